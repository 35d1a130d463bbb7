"""The chair that drives itself: plans, routes, junctions and the simulated flat."""
