"""Detectors that need no model."""
