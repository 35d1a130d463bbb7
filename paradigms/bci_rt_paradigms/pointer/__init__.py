"""The head pointer."""
