"""`evaluate`: held-out runs through the engine, their scores, and the report."""
