"""Signals, processes and clients for the tests."""
