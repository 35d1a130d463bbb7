"""The input side: stream types, channel names, the ring buffer, sources and recordings."""
