"""The whole loop on a simulated person."""
