"""Clients live in other packages, and are reached through the entry points `bci_rt.clients`."""

from bci_rt.plugins import load_plugin


def demo(duration_s: float = 40.0, *, headless: bool = False, seed: int = 0) -> None:
    """Calibrate on a simulated person, train, serve, and show the live loop for `duration_s`."""
    load_plugin("client", "demo")(duration_s, headless=headless, seed=seed)
