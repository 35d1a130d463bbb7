"""Events from arrays: a code for each sample, a label for each epoch, or a table of them."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from bci_rt.extend.formats import FloatArray, Marker, UserError, label_text
from bci_rt_drivers.formats.stored import StoredRecording
from bci_rt_drivers.formats.tables.events import LEAST_HELD_S, Onset, without_idle

# OpenViBE's converter: rows of a time in seconds, a code and a duration.
STIMULATIONS = "stims"


class ArrayEvents:
    """`stamps` are the samples' times in seconds, if known. Samples count from `first`."""

    def __init__(
        self, recording: StoredRecording, stamps: FloatArray | None, n_epochs: int, first: int
    ) -> None:
        self._recording, self._stamps = recording, stamps
        self._n_epochs, self._first = n_epochs, first

    def read(self, name: str, arrays: Sequence[np.ndarray]) -> list[Marker]:
        """`name` is that of the first array."""
        one, *more = (each.squeeze() for each in arrays)
        n_samples = self._recording.n_samples
        if not one.size:
            return []
        if name == STIMULATIONS and not more and one.shape[-1:] == (3,) and _is_numeric(one):
            times, codes, durations_s = one.reshape(-1, 3).T.astype(float)
            return [*map(Marker, self._at_seconds(times), _labels(codes), durations_s.tolist())]
        if not more and one.ndim == 2 and one.shape[1] in (2, 3) and len(one) < n_samples:
            one, more = one[:, 0], [one[:, -1]]
        labels = _labels(more[0] if more else one)
        if len(more) == 1 and one.size == len(labels) and _is_numeric(one):
            places = one.ravel().astype(float)
            if not np.any(places % 1):
                return [*map(Marker, self._at_samples(places - self._first), labels)]
        elif not more and len(labels) == self._n_epochs > 1:
            starts = np.arange(self._n_epochs) * (n_samples // self._n_epochs)
            return [*map(Marker, self._at_samples(starts), labels)]
        elif not more and len(labels) == n_samples:
            return self._changes(name, labels)
        raise UserError(
            f"the events of {self._recording.spec.name} must be a code for each of its "
            f"{n_samples} samples, a label for each epoch, a table of sample numbers and codes, "
            "or two arrays, as in --events pos,labels."
        )

    def _changes(self, name: str, labels: Sequence[str]) -> list[Marker]:
        onsets, row, rate_hz = [], 0, self._recording.spec.rate_hz
        for label, rows in groupby(labels):
            n_rows = sum(1 for _ in rows)
            if label not in ("", "nan"):
                onsets.append(Onset(row, label, n_rows=n_rows))
            row += n_rows
        onsets = without_idle(name, onsets, len(labels), rate_hz)
        times = self._at_samples(np.array([each.row for each in onsets]))
        held_s = (each.n_rows / rate_hz for each in onsets)
        durations_s = (each * (each >= LEAST_HELD_S) for each in held_s)
        return [*map(Marker, times, (each.label for each in onsets), durations_s)]

    def _at_samples(self, numbers: np.ndarray) -> list[float]:
        return [*map(float, self._recording.times_of(numbers))]

    def _at_seconds(self, times: FloatArray) -> list[float]:
        if self._stamps is None:
            return [*map(float, times)]
        rows = self._stamps.searchsorted(times).clip(0, len(self._stamps) - 1)
        return [*map(float, self._recording.times_of(rows) + times - self._stamps[rows])]


def _is_numeric(array: np.ndarray) -> bool:
    return array.dtype.kind in "fiu"


def _labels(values: np.ndarray) -> list[str]:
    return [label_text(each) for each in values.ravel().tolist()]
