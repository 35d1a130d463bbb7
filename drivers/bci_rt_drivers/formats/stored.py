"""What all readers give: numbered samples that are read in pieces, with breaks between them."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bci_rt.extend.formats import (
    VOLTAGE_TYPES,
    Block,
    FloatArray,
    Gap,
    IndexArray,
    Marker,
    StreamSpec,
    TriggerChannels,
    UserError,
    check_channels,
    check_rate,
    unit_correction,
)

_PIECE_S, _MOST_PIECE_VALUES = 10.0, 1 << 21
_BREAK = re.compile(r"New Segment|(EDGE |BAD )?boundary$|BAD_ACQ_SKIP|32766$")


class StoredRecording:
    """`read(start, stop)` gives `(n_samples, n_channels)`, which `scale` brings to microvolts.

    `breaks` has the number of samples lost before each sample that follows a gap, or 0. Times count
    the lost samples too. Unless the unit `is_sure`, a mix-up of volts and microvolts is put right.
    """

    def __init__(
        self,
        spec: StreamSpec,
        n_samples: int,
        read: Callable[[int, int], FloatArray],
        scale: FloatArray | float = 1.0,
        is_sure: bool = False,
        breaks: Mapping[int, int] | None = None,
    ) -> None:
        check_channels(spec.name, len(spec.channels))
        check_rate(spec.name, spec.rate_hz)
        if n_samples < 1:
            raise UserError(f"{spec.name} has a header, but no samples.")
        self.spec, self.n_samples, self._read = spec, n_samples, read
        self.events: list[Marker] = []
        self.is_named = False
        """Whether its reader has applied the user's channel names already."""
        self._breaks = dict(sorted((breaks or {}).items()))
        self._firsts = np.array([0, *self._breaks])
        self._n_skipped = np.cumsum([0, *self._breaks.values()])
        most = _MOST_PIECE_VALUES // len(spec.channels)
        self._piece_samples = max(1, min(round(_PIECE_S * spec.rate_hz), most))
        self._scale = np.ones(len(spec.channels)) * scale
        is_voltage = [each.type in VOLTAGE_TYPES for each in spec.channels]
        self._scale[is_voltage] *= 1.0 if is_sure else self._unit_correction()
        channels = (
            replace(each, limits=each.limits and (factor * each.limits[0], factor * each.limits[1]))
            for each, factor in zip(spec.channels, self._scale.tolist(), strict=True)
        )
        self.spec = replace(spec, channels=tuple(channels))

    def times_of(self, numbers: IndexArray | FloatArray) -> FloatArray:
        """Of sample numbers, which need not be whole."""
        places = np.maximum(self._firsts.searchsorted(np.rint(numbers), "right") - 1, 0)
        times: FloatArray = (numbers + self._n_skipped[places]) / self.spec.rate_hz
        return times

    def take_events(self, events: Sequence[Marker]) -> "StoredRecording":
        """These, and those of its trigger channels. An event that both have counts once."""
        known = {(round(each.time * self.spec.rate_hz), each.label) for each in events}
        triggers = (
            each
            for each in self._triggers()
            if (round(each.time * self.spec.rate_hz), each.label) not in known
        )
        finite = (each for each in events if np.isfinite(each.time + each.duration_s))
        self.events = sorted([*finite, *triggers], key=lambda event: event.time)
        return self

    def blocks(self) -> Iterator[Block | Gap]:
        breaks = dict.fromkeys(self._marked_breaks(), 0) | self._breaks
        starts = sorted({*breaks, *range(0, self.n_samples, self._piece_samples)})
        for start, stop in pairwise([*starts, self.n_samples]):
            if start in breaks:
                yield Gap(breaks[start])
            yield Block(self._scaled(start, stop), self.times_of(np.arange(start, stop)))

    def _marked_breaks(self) -> Iterator[int]:
        beginnings = self.times_of(self._firsts)
        for event in self.events:
            if _BREAK.match(event.label):
                is_span = event.label == "BAD_ACQ_SKIP"
                for time in (event.time, event.time + is_span * event.duration_s):
                    place = max(0, int(beginnings.searchsorted(time + 1e-9)) - 1)
                    number = round(time * self.spec.rate_hz) - int(self._n_skipped[place])
                    yield from [number] * (0 < number < self.n_samples)

    def _scaled(self, start: int, stop: int) -> FloatArray:
        with np.errstate(all="ignore"):
            return np.ascontiguousarray(self._read(start, stop) * self._scale, dtype=np.float64)

    def _pieces(self) -> Iterator[tuple[int, FloatArray]]:
        for start in range(0, self.n_samples, self._piece_samples):
            yield start, self._scaled(start, min(self.n_samples, start + self._piece_samples))

    def _unit_correction(self) -> float:
        """Judged on the first piece that varies, so that a cut-off file reads the same."""
        if columns := self.spec.eeg_columns:
            for _, samples in self._pieces():
                if factor := unit_correction(samples[:, columns], self.spec.name):
                    return factor
        return 1.0

    def _triggers(self) -> Iterator[Marker]:
        triggers = TriggerChannels(self.spec)
        for start, samples in self._pieces() if triggers.columns else ():
            triggers.look_ahead(samples)
            yield from triggers.find(samples, self.times_of(np.arange(start, start + len(samples))))
