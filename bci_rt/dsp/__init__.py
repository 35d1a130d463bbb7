"""Causal signal processing, as small compiled kernels that carry their state."""
