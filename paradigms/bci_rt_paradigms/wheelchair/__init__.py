"""The wheelchair controller, and a simulated chair for it to drive."""
