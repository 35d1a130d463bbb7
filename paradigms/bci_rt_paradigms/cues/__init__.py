"""The cue paradigms."""
