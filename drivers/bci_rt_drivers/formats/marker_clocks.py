"""Markers that were stamped by another clock than their signal, and the offset that mends it."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np

from bci_rt.extend.formats import FloatArray

logger = logging.getLogger(__name__)

Marks = Sequence[tuple[float, str]]

# A program may well send a marker shortly before the amplifier starts, or after it has stopped.
_NEAR_S, _FAR_S = 5.0, 60.0
_HOUR_S = 3600.0


def on_signal_clock(
    name: str, streams: Mapping[str, Marks], stamps: FloatArray, offset_s: float | None
) -> list[tuple[float, str]]:
    """The stamps and labels of all marker streams, but for a stream that lies far from the signal.

    `offset_s` is added to the streams that miss the signal or, if none does, to all.
    """
    span = float(stamps.min()), float(stamps.max())
    times = {stream: np.array([time for time, _ in marks]) for stream, marks in streams.items()}
    times = {stream: each[np.isfinite(each)] for stream, each in times.items()}
    times = {stream: each for stream, each in times.items() if len(each)}
    astray = [stream for stream, each in times.items() if _is_astray(each, span)]
    kept = []
    for stream, found in times.items():
        added_s = offset_s if offset_s and stream in (astray or times) else 0.0
        is_lost = _distances_s(found + added_s, span).min() > _FAR_S
        if _is_astray(found + added_s, span):
            _warn(name, stream, found, added_s, span, is_lost)
        if not is_lost:
            kept += [(time + added_s, label) for time, label in streams[stream]]
    return kept


def offset_or_warn(
    name: str, marks: Marks, stamps: FloatArray, offset_s: float | None
) -> list[tuple[float, str]]:
    """For a recording that has merged its marker streams. None is left out, as none was live."""
    added_s, stamps = offset_s or 0.0, stamps[np.isfinite(stamps)]
    times = np.array([time for time, _ in marks if np.isfinite(time)])
    if not len(times) or not len(stamps):
        return list(marks)
    span = float(stamps.min()), float(stamps.max())
    is_far = _distances_s(times, span) > _FAR_S
    if is_far.any() and not offset_s:
        _warn(name, "markers", times[is_far], 0.0, span, False)
    far = set(times[is_far].tolist())
    return [(time + added_s * (not far or time in far), label) for time, label in marks]


def _distances_s(times: FloatArray, span: tuple[float, float]) -> FloatArray:
    distances_s: FloatArray = abs(times - times.clip(*span))
    return distances_s


def _is_astray(times: FloatArray, span: tuple[float, float]) -> bool:
    return bool(np.mean(_distances_s(times, span) > _NEAR_S) > 0.5)


def _warn(
    name: str,
    stream: str,
    times: FloatArray,
    added_s: float,
    span: tuple[float, float],
    is_lost: bool,
) -> None:
    distances_s = _distances_s(times + added_s, span)
    least_s, most_s = span[0] - times.min(), span[1] - times.max()
    hours_s = np.ceil(least_s / _HOUR_S) * _HOUR_S
    offered_s = hours_s if hours_s <= most_s else least_s
    fitting = (
        f"any offset from {least_s:.1f} to {most_s:.1f} s puts them all inside the signal, and "
    )
    logger.warning(
        "%s: %d of the %d markers of '%s' lie outside the signal, up to %.0f s %s it%s. They may "
        "be on another clock. To move them, give an offset such as --marker-offset=%.1f; %sonly "
        "you can know the right one.",
        name,
        np.count_nonzero(distances_s),
        len(times),
        stream,
        distances_s.max(),
        "after" if np.median(times) + added_s > span[1] else "before",
        ", and are left out" if is_lost else "",
        offered_s,
        fitting if least_s <= most_s else "",
    )
