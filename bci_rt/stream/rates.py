"""The sampling rates that amplifiers have."""

USUAL_HZ = (
    100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048,
)  # fmt: skip
NEAR = 0.012
"""The relative error allowed for a device's clock, or for a short measurement of it."""


def usual_rate(rate_hz: float) -> float:
    """The standard sampling rate near a measured one, or else the measured rate rounded."""
    usual = min(USUAL_HZ, key=lambda each: abs(each - rate_hz))
    return float(usual if abs(usual / rate_hz - 1) < NEAR else f"{rate_hz:.5g}")
