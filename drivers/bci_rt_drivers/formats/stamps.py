"""From a file's time stamps and counter to its rate, its gaps and the places of its markers."""

import logging
from itertools import pairwise

import numpy as np

from bci_rt.extend.formats import NEAR, FloatArray, IndexArray, UserError, usual_rate

logger = logging.getLogger(__name__)

# As live: with uneven stamps, this is the shortest loss that the clock alone is trusted to show.
_LEAST_GAP_S = 0.1
# Samples that came late, in a burst, have caught up within this.
_CATCH_UP_S = 2.0
_LONGEST_PAUSE_S = 86_400.0
_KNOT_S = 5.0
# Stamps to judge by. Hours of them would take hundreds of megabytes in passing.
_ENOUGH = 1 << 17
# A step of this many times the usual jitter is no jitter.
_JITTERS = 10
# The earliest stamps of a few lumps are needed to tell where the signal stands.
_LUMPS_TO_CATCH_UP = 4
_LONGEST_LUMP_S = 2.5
# A loss among lumps must pass their usual scatter by this factor.
_SCATTERS = 1.25
# A program takes no longer than this to stamp and send one sample of a lump.
_UNPACKING_S = 2e-4
# Stamps that are on average later than their earliest by this were taken on arrival.
_ARRIVAL_S = 0.02


def filled(stamps: FloatArray) -> FloatArray | None:
    """With those that are missing interpolated, or None if there are not two."""
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < 2:
        return None
    return (
        stamps
        if len(known) == len(stamps)
        else np.interp(np.arange(len(stamps)), known, stamps[known])
    )


def measured_rate(stamps: FloatArray) -> float | None:
    """That between the gaps. None if the stamps do not rise."""
    reach, stride = max(1, min(len(stamps) // 4, 1000)), _stride(stamps)
    span = float(np.median(stamps[reach::stride] - stamps[:-reach:stride]))
    if _is_even(steps := _some_steps(stamps)):
        span = reach * float(np.median(steps))
    if lumpy_period := _period_of_lumps(steps):
        span = reach * lumpy_period
    if not 0 < span < np.inf:
        return None
    edges = [0, *_jumps(stamps, reach / span), len(stamps)]
    longest = max((stamps[a:b] for a, b in pairwise(edges)), key=len)
    if len(longest) < 3 * stride:
        return reach / span
    numbers = np.arange(0, len(longest), stride)
    size = max(2, round(_LONGEST_LUMP_S * reach / span))
    if lumpy_period and len(longest) >= 3 * size:
        parts = range(0, len(longest) - size + 1, size)
        numbers = np.array(
            [a + _levelled(longest[a : a + size], reach / span).argmin() for a in parts]
        )
    slope = np.polyfit(numbers, longest[numbers] - longest[0], 1)[0]
    return float(1 / slope) if slope > 0 else None


def nominal_rate(name: str, stamps: FloatArray) -> float:
    """A device's clock is a little off, and its files must still agree with each other."""
    if (rate_hz := measured_rate(stamps)) is None:
        raise UserError(f"the times in {name} do not rise, so they give no rate. Give --rate.")
    if abs(rate_hz - round(rate_hz)) * len(stamps) < 0.1 * rate_hz and round(rate_hz):
        return float(round(rate_hz))
    nominal = usual_rate(rate_hz)
    if abs(nominal / rate_hz - 1) > 1e-3:
        logger.warning(
            "the times in %s give %.2f Hz, which is taken for %g Hz. --rate overrides that.",
            name,
            rate_hz,
            nominal,
        )
    return nominal


def find_breaks(
    name: str, rate_hz: float, stamps: FloatArray | None, counter: FloatArray | None = None
) -> dict[int, int]:
    """The samples lost before each sample that follows a gap, or 0 if that is not known.

    A counter is exact, but hides whole rounds of itself; those are left to the stamps.
    """
    breaks = {} if stamps is None else _jumps(stamps, rate_hz)
    if counter is not None and (counted := _counted(counter)) is not None:
        lost, one_round = counted
        if stamps is not None and sum(lost.values()) > _most_lost(stamps, rate_hz):
            # The counter is garbled: it shows where something is wrong, but not how much.
            breaks = dict.fromkeys(lost, 0) | breaks
        else:
            breaks = lost | {at: n for at, n in breaks.items() if not n or n > one_round / 2}
    if breaks:
        logger.warning(
            "%s has %d gaps, with about %d samples lost.", name, len(breaks), sum(breaks.values())
        )
    return breaks


def sample_numbers(
    stamps: FloatArray, breaks: dict[int, int], rate_hz: float, moments: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """For each moment, the sample at it, and how many seconds it lies outside that one's stretch.

    The stamps are smoothed first, so that their jitter does not move a marker. Stamps that were
    taken on arrival are late but never early, so there the earliest ones count.
    """
    knots, level = [], np.min if _are_arrivals(stamps, rate_hz) else np.mean
    for first, end in pairwise([0, *sorted(breaks), len(stamps)]):
        n_parts = min(end - first, max(1, round((end - first) / rate_hz / _KNOT_S)))
        edges = np.linspace(first, end, n_parts + 1).astype(int).tolist()
        inner = [
            ((a + b - 1) / 2, level(_levelled(stamps[a:b], rate_hz))) for a, b in pairwise(edges)
        ]
        slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(inner)] or [1 / rate_hz]
        knots += [(first, inner[0][1] - (inner[0][0] - first) * slopes[0]), *inner]
        knots += [(end - 1, inner[-1][1] + (end - 1 - inner[-1][0]) * slopes[-1])]
    numbers, times = np.array(knots).T
    times = np.maximum.accumulate(times)
    found = np.interp(moments, times, numbers)
    is_in_gap = np.isin(np.floor(found) + 1, [*breaks]) & (found % 1 > 1e-6)
    found = np.where(is_in_gap, np.floor(found), found)
    outside_s = moments - np.interp(found, numbers, times)
    is_outside = is_in_gap | (moments < times[0]) | (moments > times[-1])
    return found, np.where(is_outside, outside_s, 0.0)


def _levelled(stamps: FloatArray, rate_hz: float) -> FloatArray:
    """What each of some stamps says of the time of the middle one."""
    return stamps - (np.arange(len(stamps)) - (len(stamps) - 1) / 2) / rate_hz


def _are_arrivals(stamps: FloatArray, rate_hz: float) -> bool:
    if np.median(_some_steps(stamps) if len(stamps) > 1 else np.inf) < 0.25 / rate_hz:
        return True
    size = max(2, round(_LONGEST_LUMP_S * rate_hz))
    firsts = range(0, len(stamps), size * _stride(stamps))
    parts = (_levelled(stamps[first : first + size], rate_hz) for first in firsts)
    return bool(np.median([part.mean() - part.min() for part in parts]) > _ARRIVAL_S)


def _most_lost(stamps: FloatArray, rate_hz: float) -> float:
    return float((np.ptp(stamps) * (1 + NEAR) + _CATCH_UP_S) * rate_hz - len(stamps))


def _stride(stamps: FloatArray) -> int:
    return 1 + len(stamps) // _ENOUGH


def _some_steps(stamps: FloatArray) -> FloatArray:
    """From the middle of a long file. Every nth step could miss bursts of that period."""
    first = max(0, (len(stamps) - _ENOUGH) // 2)
    return np.diff(stamps[first : first + _ENOUGH])


def _is_even(steps: FloatArray) -> bool:
    low, middle, high = np.percentile(steps, [10, 50, 80])
    return bool(middle > 0 and high - low < 0.01 * middle)


def _jumps(stamps: FloatArray, rate_hz: float) -> dict[int, int]:
    """A loss is a step in the stamps that the following ones do not make up for."""
    if len(stamps) < 2:
        return {}
    period_s, excess = 1 / rate_hz, np.diff(stamps)
    excess -= period_s
    least_s = _least_step_s(_some_steps(stamps), period_s)
    places = np.flatnonzero((excess > least_s) | (excess < -_CATCH_UP_S)) + 1

    def least_lateness(first: int, end: int) -> float:
        part = stamps[first:end]
        return float(np.min(part - period_s * np.arange(first, first + len(part))))

    reach, lump, usual_s = max(1, round(_CATCH_UP_S * rate_hz)), 0, 0.0
    if _comes_in_lumps(stamps, places, rate_hz):
        lump = _lump_samples(places)
        reach = max(reach, _LUMPS_TO_CATCH_UP * lump)
        # A loss only ever makes the lumps later, so how much earlier they get is their scatter.
        ends_s = [least_lateness(a, b) for a, b in pairwise(places[:_ENOUGH].tolist())]
        least_s += _SCATTERS * max(0.0, float(np.percentile(-np.diff(ends_s), 95)))
        usual_s = float(np.percentile(excess[places - 1], 90))
    jumps: dict[int, int] = {}
    since = before = 0
    for at in places.tolist():
        step_s = least_lateness(at, at + reach) - least_lateness(max(since, at - reach), at)
        if excess[at - 1] < 0 or excess[at - 1] > _LONGEST_PAUSE_S:
            jumps[at], since = 0, at
        elif not lump and step_s > least_s:
            jumps[at], since = max(1, round(min(step_s, excess[at - 1]) * rate_hz)), at
        # The recording may have ended before its last lump had caught up.
        elif step_s > least_s and (at + 2 * lump < len(stamps) or step_s > usual_s + least_s):
            # A loss that takes the end of one lump and the head of the next lies between the two.
            is_the_same = jumps.get(before) and at - before < lump
            n_earlier = jumps.pop(before) if is_the_same else 0
            jumps[at], since = n_earlier + max(1, round(step_s * rate_hz)), at
        before = at
    return jumps


def _least_step_s(steps: FloatArray, period_s: float) -> float:
    """The shortest step, beyond the period, that is no jitter."""
    if np.median(steps) < period_s / 4:
        return max(period_s / 2, _LEAST_GAP_S)
    if _is_even(steps):
        # The stamps within a chunk are even, but the chunks may jitter. That shows as steps back.
        back_s = period_s - steps[(steps < period_s / 2) & (steps > -_CATCH_UP_S)]
        jitter_s = float(back_s.max()) if len(back_s) > 1 else 0.0
    else:
        jitter_s = float(np.percentile(np.abs(steps - period_s), 98))
    return max(period_s / 2, min(_LEAST_GAP_S, _JITTERS * jitter_s))


def _period_of_lumps(steps: FloatArray) -> float | None:
    """If the stamps all but stand still within lumps: the period that whole lumps give."""
    usual = float(np.median(steps))
    ends = np.flatnonzero(steps > _LEAST_GAP_S + usual)
    if len(ends) < _LUMPS_TO_CATCH_UP or (_is_even(steps) and usual > _UNPACKING_S):
        return None
    elapsed, lag = np.cumsum(steps)[ends] - steps[ends], min(len(ends) // 2, 8)
    period = float(np.median((elapsed[lag:] - elapsed[:-lag]) / (ends[lag:] - ends[:-lag])))
    return period if period > 4 * usual else None


def _lump_samples(places: IndexArray) -> int:
    return int(np.median(np.diff(places)))


def _comes_in_lumps(stamps: FloatArray, places: IndexArray, rate_hz: float) -> bool:
    """Whether the steps at these places are many, and mostly made up for by shorter ones."""
    if len(places) < _LUMPS_TO_CATCH_UP or _lump_samples(places) > 2 * _LONGEST_LUMP_S * rate_hz:
        return False
    excess = _some_steps(stamps) - 1 / rate_hz
    return bool(-excess[excess < -0.25 / rate_hz].sum() > _LEAST_GAP_S * _LUMPS_TO_CATCH_UP)


def counter_step(values: FloatArray) -> int | None:
    """By how much these count up, going round or not, or None if they are no counter."""
    if (
        len(values) < 3
        or not np.isfinite(values).all()
        or np.any(values % 1)
        or np.ptp(values) > 2**40
    ):
        return None
    steps = np.diff(values)
    step = np.median(steps)
    return int(step) if step in (1, 2) and np.mean(steps == step) > 0.8 else None


def _counted(counter: FloatArray) -> tuple[dict[int, int], float] | None:
    """The losses that a counter shows, and how many samples one round of it has."""
    if (step := counter_step(counter)) is None:
        return None
    steps = np.diff(counter).astype(np.int64)
    wraps = steps[steps < -8 * step]
    one_round = np.inf
    if len(wraps):
        values, counts = np.unique(wraps, return_counts=True)
        modulus = max(step - int(values[counts.argmax()]), int(np.ptp(counter)) + 1)
        # The first EPOC gives every 129th count to its battery, and some programs leave it out.
        steps = np.where((steps == 2 - modulus) & (modulus == 129), step, steps % modulus)
        one_round = modulus / step
    lost = steps // step - 1
    is_known = (lost > 0) & (lost < min(one_round - 8, 10**7))
    places = np.flatnonzero(steps != step)
    return dict(
        zip((places + 1).tolist(), (lost * is_known)[places].tolist(), strict=True)
    ), one_round
