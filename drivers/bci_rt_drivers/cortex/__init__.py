"""Emotiv's headsets, through the Cortex service."""
