"""Markers from an amplifier's digital inputs."""

import numpy as np

from bci_rt.stream.labels import label_text
from bci_rt.stream.types import FloatArray, Marker


class TriggerEdges:
    """A marker wherever an input changes to a value other than 0."""

    def __init__(self) -> None:
        self._previous: FloatArray | None = None

    def find(self, values: FloatArray, times: FloatArray) -> list[Marker]:
        """`values` is `(n_samples, n_inputs)`."""
        previous = values[:1] if self._previous is None else self._previous
        self._previous = values[-1:]
        if not np.count_nonzero(values):
            return []
        changed = values != np.concatenate((previous, values[:-1]))
        rows, columns = np.nonzero(changed & (values != 0) & np.isfinite(values))
        return [
            Marker(times.item(row), label_text(values.item(row, column)))
            for row, column in zip(rows, columns, strict=True)
        ]
