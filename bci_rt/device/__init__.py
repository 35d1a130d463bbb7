"""Shared by all amplifier drivers: smooth timestamps, counting lost samples, and reconnection."""
