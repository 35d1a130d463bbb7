"""Cue protocols and other clients of a bci-rt server."""
