"""What flows in: stream types, channel names, the ring buffer, sources and recordings."""
