"""The sampling rates that amplifiers have."""

USUAL_HZ = (
    100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048,
)  # fmt: skip
NEAR = 0.012
"""A device's clock, and a short measurement of it, may be off by this share."""


def usual_rate(rate_hz: float) -> float:
    """The rate that devices have near a measured one or, if there is none, that one rounded."""
    usual = min(USUAL_HZ, key=lambda each: abs(each - rate_hz))
    return float(usual if abs(usual / rate_hz - 1) < NEAR else f"{rate_hz:.5g}")
