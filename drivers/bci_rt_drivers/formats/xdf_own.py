"""The XDF files that `serve --record` writes, whole or cut off."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from bci_rt.extend.formats import Block, FloatArray, Gap, IndexArray, Marker, UserError
from bci_rt_drivers.formats.marker_clocks import offset_or_warn
from bci_rt_drivers.formats.true_rate import true_rate
from bci_rt_drivers.formats.xdf_chunks import CutShortError, numbers
from bci_rt_drivers.formats.xdf_contents import Contents
from bci_rt_drivers.formats.xdf_messages import read_messages

_PIECE_S = 10.0
_LONGEST_PAUSE_S = 86_400.0


class XdfRecording:
    """Times count samples, lost ones included, as in any other file. Markers are moved to match.

    So a run that was replayed at another speed, or whose clock drifted, reads like any other.
    """

    def __init__(self, path: Path, marker_offset_s: float | None = None) -> None:
        contents = Contents(path)
        if contents.spec is None or not contents.stamps:
            n_markers = len(contents.markers)
            raise UserError(f"{path} holds no signal (and {n_markers} markers, which pyxdf reads).")
        self._path, self._chunks = path, contents.signal
        self.spec = contents.spec
        self.engine_settings, self.model_hashes = contents.settings, contents.model_hashes
        stamps = np.concatenate(contents.stamps)
        self.n_samples = len(stamps)
        # A file that was rescued from a full disk counts on from the part before it.
        first = contents.totals.get("eeg", self.n_samples) - self.n_samples
        self._gaps: Counter[int] = Counter()
        for sample, n_lost, _ in contents.pairs["gaps"]:
            if 0 <= sample - first < self.n_samples:
                self._gaps[sample - first] += int(n_lost)
        rate_hz = true_rate(path.name, self.spec.rate_hz, stamps, sorted(self._gaps))
        self.spec = replace(self.spec, rate_hz=rate_hz)
        contents.markers = offset_or_warn(path.name, contents.markers, stamps, marker_offset_s)
        self._breaks = np.array([0, *sorted(self._gaps)])
        self._n_skipped = np.cumsum([0, *(self._pause(stamps, at) for at in self._breaks[1:])])
        self._backlog = {
            start: (stop, self._received(stamps[start:stop], start, received))
            for sample, size, received in contents.pairs["backlog"]
            if 0 <= (start := sample - first) < (stop := start + int(size)) <= self.n_samples
        }
        self.events = self._events(contents, np.maximum.accumulate(np.nan_to_num(stamps)))

    def blocks(self) -> Iterator[Block | Gap]:
        ends = (stop for stop, _ in self._backlog.values())
        edges = np.array(sorted({*self._gaps, *self._backlog, *ends}), dtype=np.int64)
        first = 0
        for samples in self._pieces():
            end = first + len(samples)
            inside = edges[edges.searchsorted(first, "right") : edges.searchsorted(end)]
            for start, stop in pairwise([first, *inside.tolist(), end]):
                if start in self._gaps:
                    yield Gap(self._gaps[start])
                received = self._backlog[start][1] if start in self._backlog else None
                times = self._times(np.arange(start, stop))
                yield Block(samples[start - first : stop - first], times, received)
            first = end

    def messages(self) -> Iterator[str]:
        return read_messages(self._path)

    def _pieces(self) -> Iterator[FloatArray]:
        """Whole chunks, so that no block of the live run is split between two pieces."""
        parts: list[FloatArray] = []
        try:
            with self._path.open("rb") as file:
                for chunk in self._chunks:
                    parts.append(numbers(chunk.read(file), len(self.spec.channels))[1])
                    if sum(map(len, parts)) >= _PIECE_S * self.spec.rate_hz:
                        yield np.concatenate(parts)
                        parts = []
        except (OSError, CutShortError) as error:
            raise UserError(f"{self._path} was changed or removed while it was read.") from error
        if parts:
            yield np.concatenate(parts)

    def _times(self, samples: IndexArray) -> FloatArray:
        n_skipped = self._n_skipped[self._breaks.searchsorted(samples, "right") - 1]
        times: FloatArray = (samples + n_skipped) / self.spec.rate_hz
        return times

    def _pause(self, stamps: FloatArray, sample: int) -> int:
        """The length of a gap in samples, going by the stamps if it was not counted."""
        if not sample or self._gaps[sample]:
            return self._gaps[sample] if sample else 0
        step_s = stamps.item(sample) - stamps.item(sample - 1)
        return max(0, round(step_s * self.spec.rate_hz) - 1) if 0 < step_s < _LONGEST_PAUSE_S else 0

    def _received(self, stamps: FloatArray, start: int, received: float) -> float:
        """A time of arrival under which the same samples are stale as were live."""
        max_age_s = self.engine_settings.get("max_age_s", 1.0)
        n_stale = int(np.count_nonzero(received - stamps > max_age_s))
        last_stale = self._times(np.array([start + max(0, n_stale - 1)])).item()
        if n_stale == len(stamps):
            return float(last_stale + received - stamps[-1])
        return float(last_stale + max_age_s + 0.5 / self.spec.rate_hz)

    def _events(self, contents: Contents, stamps: FloatArray) -> list[Marker]:
        first = contents.totals.get("markers", len(contents.markers)) - len(contents.markers)
        durations_s = {number - first: value for number, value, _ in contents.pairs["durations"]}
        events = []
        for number, (stamp, label) in enumerate(contents.markers):
            if math.isfinite(stamp):
                time = self._time_at(stamps, stamp)
                end = self._time_at(stamps, stamp + durations_s.get(number, 0.0))
                events.append(Marker(time, label, round(end - time, 6)))
        return sorted(events, key=lambda event: event.time)

    def _time_at(self, stamps: FloatArray, stamp: float) -> float:
        after = int(stamps.searchsorted(stamp))
        around = np.array([max(after - 1, 0), min(after, len(stamps) - 1)])
        outside_s = stamp - min(max(stamp, stamps.item(0)), stamps.item(-1))
        return float(np.interp(stamp, stamps[around], self._times(around))) + outside_s
