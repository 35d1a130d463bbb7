"""The pure core: blocks and markers in, messages out."""
