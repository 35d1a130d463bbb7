"""Getting to microvolts, also when the unit is missing or wrong."""

import logging
import unicodedata

import numpy as np

from bci_rt.stream.types import FloatArray

logger = logging.getLogger(__name__)

_MICROVOLTS_PER = {"v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "nv": 1e-3, "nanovolt": 1e-3}
# Streams written from MNE give the unit as a power of ten of the volt.
_MICROVOLTS_PER |= {"0": 1e6, "-3": 1e3, "-9": 1e-3}

# EEG varies by 1 to 10,000 µV, drift included. These bounds lie well outside that on both sides,
# yet a factor of a million carries any real EEG past one of them.
_LEAST_SPREAD_UV = 0.02
_MOST_SPREAD_UV = 200_000.0


def microvolts_per(unit: str) -> float:
    """The factor from a declared unit to microvolts. An unknown unit counts as microvolts."""
    return _MICROVOLTS_PER.get(unit.strip().casefold().removesuffix("s"), 1.0)


def parse_unit(text: str) -> float | None:
    """The factor from a unit that the user typed to microvolts, or None if it is not a unit."""
    word = unicodedata.normalize("NFKC", text).strip().casefold().removesuffix("s")
    if word in ("uv", "μv", "muv", "microvolt"):
        return 1.0
    try:
        return float(word) if 0 < float(word) < np.inf else None
    except ValueError:
        return _MICROVOLTS_PER.get(word)


def unit_correction(eeg_uv: FloatArray, name: str) -> float | None:
    """The factor that undoes a mix-up of volts and microvolts, with a warning if it is not 1.

    `eeg_uv` is `(n_samples, n_channels)`. The result is None if the signal is too flat to judge.
    """
    finite = eeg_uv[:, np.isfinite(eeg_uv).any(axis=0)]
    if not finite.size:
        return None
    finite = np.where(np.isfinite(finite), finite, np.nan)
    # The median deviation, because neither an artefact nor a flat stretch should decide this.
    spread = np.nanmedian(np.abs(finite - np.nanmedian(finite, axis=0)), axis=0)
    spread = spread[spread > 0]
    if not spread.size:
        return None
    if np.quantile(spread, 0.25, method="lower") > _MOST_SPREAD_UV:
        factor, meant = 1e-6, "microvolts"
    elif np.quantile(spread, 0.75, method="higher") < _LEAST_SPREAD_UV:
        factor, meant = 1e6, "volts"
    else:
        return 1.0
    logger.warning(
        "'%s' has no unit or a wrong one: it would vary by %.2g µV. Its values are taken as %s."
        " If that is wrong for a file, give --unit.",
        name,
        np.median(spread),
        meant,
    )
    return factor
