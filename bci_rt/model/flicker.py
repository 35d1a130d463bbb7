"""Flicker (SSVEP): each class's frequency, and the lines in the spectrum that stand for it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from bci_rt.errors import UserError
from bci_rt.model.model import Model
from bci_rt.stream.types import StreamSpec

MAINS_HZ = (50.0, 60.0)
# Above this share of the sampling rate, an amplifier's own filter leaves little.
HIGHEST_SHARE = 0.45
_IN_NAME = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(?:hz)?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    """One harmonic of the frequency of the class numbered `label`. The fundamental is the first."""

    label: int
    harmonic: int
    hz: float


@dataclass(frozen=True)
class Flicker:
    """`rest`, if it is among the `n_classes`, has no line."""

    lines: tuple[Line, ...]
    n_classes: int
    window_s: float


def frequency_in(name: str) -> float | None:
    """That of a name such as `13`, `8.57` or `13 Hz`."""
    found = _IN_NAME.fullmatch(name)
    return float(found[1]) if found else None


def frequencies_of(model: Model) -> Mapping[str, float]:
    """By class. It is empty unless the model decodes flicker."""
    stored = model.recipe.get("frequencies_hz")
    if not isinstance(stored, Mapping):
        return {}
    return {name: hz for name, hz in stored.items() if isinstance(hz, int | float)}


def check_rate(frequencies_hz: Mapping[str, float], stream: StreamSpec, hint: str = "") -> None:
    """Resampling cannot bring back a frequency that the stream never held."""
    highest_hz = HIGHEST_SHARE * stream.rate_hz
    for name, hz in frequencies_hz.items():
        if hz > highest_hz:
            raise UserError(
                f"the class '{name}' flickers at {hz:g} Hz, but '{stream.name}' is sampled at "
                f"{stream.rate_hz:g} Hz, which carries frequencies up to {highest_hz:g} Hz. Use a "
                f"lower frequency or a higher rate.{hint.format(name)}"
            )
