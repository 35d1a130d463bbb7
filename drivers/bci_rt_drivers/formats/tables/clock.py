"""A table's or an array's column of times: its unit, and the sampling rate that it gives."""

import logging
import re

import numpy as np

from bci_rt.extend.formats import NEAR, USUAL_HZ, FloatArray, UserError
from bci_rt_drivers.formats import stamps as timing

logger = logging.getLogger(__name__)

# Unix time is told by its size: in seconds, milliseconds, microseconds or nanoseconds.
_UNIX_S = (1e8, 1e10)
_SECONDS_IN = dict.fromkeys(("s", "sec", "seconds"), 1.0) | {
    "ms": 1e-3,
    "msec": 1e-3,
    "us": 1e-6,
    "μs": 1e-6,
}
# No EEG is sampled slower than this, so longer steps cannot be in seconds.
_LONGEST_STEP_S = 0.2
# A rate that lies further below a usual one is not put down to lost rows.
_MOST_LOST_SHARE = 0.3
_NEAR_BETWEEN_LOSSES = 0.02
_LEAST_ROWS = 100


def unix_unit_s(values: FloatArray) -> float | None:
    """The seconds in one unit, if these have the size of Unix times."""
    known = values[np.isfinite(values)]
    middle = float(np.median(known)) if len(known) else 0.0
    units_s = (10.0**-digits for digits in (0, 3, 6, 9))
    return next((each for each in units_s if _UNIX_S[0] < middle * each < _UNIX_S[1]), None)


def in_seconds(
    file: str, stamps: FloatArray, header: str, rate_hz: float | None
) -> FloatArray | None:
    if (whole := timing.filled(np.where(np.abs(stamps) < 1e20, stamps, np.nan))) is None:
        return None
    words = re.split(r"[\s_()\[\]]+", header.casefold())
    stated = next((_SECONDS_IN[word] for word in words if word in _SECONDS_IN), None)
    if unit_s := stated or unix_unit_s(whole):
        return whole * unit_s
    if (per_unit := timing.measured_rate(whole)) is None:
        return None
    if rate_hz is not None:
        # Milliseconds, or a count of samples.
        factors = (1.0, 1e-3, 1e-6, 1 / rate_hz)
        return whole * min(factors, key=lambda each: abs(np.log(per_unit / each / rate_hz)))
    if 1 / per_unit < _LONGEST_STEP_S:
        return whole
    if abs(per_unit - 1) < 0.01:
        return None
    logger.warning(
        "the times in %s are taken for milliseconds. If they are not, give --rate.", file
    )
    return whole / 1000


def rate_of(file: str, stamps: FloatArray) -> float:
    """Many small losses lower the mean rate, so one that no amplifier has is not believed."""
    mean_hz = timing.measured_rate(stamps)
    if mean_hz is None or len(stamps) < _LEAST_ROWS or _usual_near(mean_hz, NEAR):
        return timing.nominal_rate(file, stamps)
    usual_hz = _usual_near(_rate_between_losses(stamps, mean_hz), _NEAR_BETWEEN_LOSSES)
    if usual_hz and (1 - _MOST_LOST_SHARE) * usual_hz < mean_hz < usual_hz:
        logger.warning(
            "the times in %s give %.1f rows a second, which is taken for %g Hz with rows lost. "
            "--rate overrides that.",
            file,
            mean_hz,
            usual_hz,
        )
        return usual_hz
    above = [hz for hz in USUAL_HZ if (1 - _MOST_LOST_SHARE) * hz < mean_hz < hz]
    is_round = abs(mean_hz - round(mean_hz, -1)) < 0.001 * mean_hz
    if above and not is_round and not _is_steady(stamps, mean_hz):
        raise UserError(
            f"the times in {file} are uneven, and give {mean_hz:.1f} rows a second. That may be "
            f"{above[0]:g} Hz with rows lost. Give the amplifier's sampling rate with --rate."
        )
    return timing.nominal_rate(file, stamps)


def tell_of_unplaced_losses(file: str, stamps: FloatArray, rate_hz: float, n_placed: int) -> None:
    """`n_placed` samples were lost in gaps that have been found."""
    n_spanned = (stamps[-1] - stamps[0]) * rate_hz + 1
    n_missing = n_spanned - len(stamps) - n_placed
    if max(NEAR * n_spanned, rate_hz / 2) < n_missing < _MOST_LOST_SHARE * n_spanned:
        logger.warning(
            "at %g Hz, %s lacks about %d rows (%.0f%%) whose places its times do not show. Its "
            "events stay on their rows.",
            rate_hz,
            file,
            n_missing,
            100 * n_missing / n_spanned,
        )


def _usual_near(rate_hz: float, tolerance: float) -> float | None:
    usual_hz = min(USUAL_HZ, key=lambda each: abs(each - rate_hz))
    return float(usual_hz) if abs(rate_hz / usual_hz - 1) < tolerance else None


def _rate_between_losses(stamps: FloatArray, mean_hz: float) -> float:
    """From row to row, or from lump to lump if they came in lumps, without the longer steps."""
    steps_s = np.diff(stamps)
    firsts = np.arange(len(stamps))
    if np.median(steps_s) < 0.5 / mean_hz:
        firsts = np.flatnonzero(steps_s > 1.5 / mean_hz) + 1
    if len(firsts) < 10:
        return mean_hz
    n_rows, spans_s = np.diff(firsts), np.diff(stamps[firsts])
    usual_s = np.median(spans_s / n_rows)
    is_whole = np.abs(spans_s / n_rows - usual_s) < 0.45 * usual_s
    return float(n_rows[is_whole].sum() / spans_s[is_whole].sum()) if is_whole.any() else mean_hz


def _is_steady(stamps: FloatArray, rate_hz: float) -> bool:
    """Whether, but for jitter and a few pauses, each part of the file keeps to this rate."""
    parts = np.array_split(stamps - np.arange(len(stamps)) / rate_hz, 16)
    drifts_s = np.abs(np.diff([part.min() for part in parts]))
    return bool(np.quantile(drifts_s, 0.75) < max(0.5, 0.001 * len(parts[0])) / rate_hz)
