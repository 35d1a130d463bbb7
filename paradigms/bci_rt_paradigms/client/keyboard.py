"""Single keys from a terminal. The server reads them too, so they live in the core."""

from bci_rt.extend.rig import terminal_keys

__all__ = ["terminal_keys"]
