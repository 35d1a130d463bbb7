"""Views of a recording: with the user's corrections applied, or cut to an excerpt."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bci_rt.errors import UserError
from bci_rt.stream.channels import named_by_user
from bci_rt.stream.types import Block, Gap, Marker, Recording

logger = logging.getLogger(__name__)


class Adjusted:
    """A recording with the user's rate and channel names, and with `events` as its events."""

    def __init__(
        self,
        whole: Recording,
        rate_hz: float | None,
        names: Sequence[str] | None,
        events: Sequence[Marker],
    ) -> None:
        spec, self._whole, self.n_samples = whole.spec, whole, whole.n_samples
        rate_hz = rate_hz or spec.rate_hz
        if rate_hz != spec.rate_hz:
            logger.warning(
                "'%s' says %g Hz, but is read at %g Hz as you asked.",
                spec.name,
                spec.rate_hz,
                rate_hz,
            )
        self._stretch = stretch = spec.rate_hz / rate_hz
        spec = replace(spec, rate_hz=rate_hz)
        self.spec = spec if names is None else named_by_user(spec, names)
        self.events = [Marker(e.time * stretch, e.label, e.duration_s * stretch) for e in events]

    def blocks(self) -> Iterator[Block | Gap]:
        for piece in self._whole.blocks():
            yield (
                piece
                if isinstance(piece, Gap)
                else Block(piece.samples, piece.times * self._stretch)
            )


def excerpt(whole: Recording, start_s: float, stop_s: float | None) -> Recording:
    if (start_s, stop_s) == (0, None):
        return whole
    part = _Excerpt(whole, start_s, stop_s)
    # Refuse a start beyond the end now, before a reader is waiting for samples.
    if start_s * whole.spec.rate_hz >= whole.n_samples:
        next(part.blocks())
    return part


class _Excerpt:
    """The part from `start_s` to `stop_s`.

    Times restart at 0, and `n_samples` is an upper bound.
    """

    def __init__(self, whole: Recording, start_s: float, stop_s: float | None) -> None:
        self._whole, self.spec = whole, whole.spec
        self._start_s, self._stop_s = start_s, math.inf if stop_s is None else stop_s
        if not 0 <= start_s < self._stop_s or math.isinf(start_s):
            raise UserError(
                f"--start is {start_s:g} s, but it must be 0 or more, and before --stop."
            )
        span = (self._stop_s - start_s) * self.spec.rate_hz
        left = max(1, whole.n_samples - round(start_s * self.spec.rate_hz))
        self.n_samples = math.ceil(min(left, span))
        self.events = [
            replace(event, time=event.time - start_s)
            for event in whole.events
            if start_s <= event.time < self._stop_s
        ]

    def blocks(self) -> Iterator[Block | Gap]:
        has_begun, last_s = False, 0.0
        for piece in self._whole.blocks():
            if isinstance(piece, Gap):
                yield from [piece] * has_begun
                continue
            first, end = piece.times.searchsorted([self._start_s - 1e-9, self._stop_s - 1e-9])
            if first < end:
                has_begun = True
                yield Block(piece.samples[first:end], piece.times[first:end] - self._start_s)
            last_s = piece.times.max(initial=last_s)
            if end < len(piece.times):
                break
        if not has_begun:
            raise UserError(
                f"'{self.spec.name}' has no samples from --start {self._start_s:g} s on; its last "
                f"one before that is at {last_s:.1f} s."
            )
