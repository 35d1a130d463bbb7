"""The cursor task."""
