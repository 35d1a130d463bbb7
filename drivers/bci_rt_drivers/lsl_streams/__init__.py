"""What the `lsl` source needs to know about streams."""
