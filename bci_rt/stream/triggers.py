"""Markers from digital inputs and trigger channels, in a live stream and in a file alike."""

import re

import numpy as np

from bci_rt.stream.labels import label_text
from bci_rt.stream.types import Channel, FloatArray, Marker, StreamSpec

_CODES = 1 << 16  # BioSemi keeps the amplifier's own state in the higher bits.
# EmotivPRO sends its marker codes in these channels, which are not typed as triggers.
_EMOTIV_MARKERS = re.compile(r"MarkerValueInt|MARKER_?HARDWARE|HardwareMarker", re.IGNORECASE)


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


def gives_events(channel: Channel) -> bool:
    return channel.type == "stim" or _EMOTIV_MARKERS.fullmatch(channel.name) is not None


class TriggerChannels:
    """A marker wherever a trigger channel changes to a code above its idle one.

    The code is in the lowest 16 bits, and the idle code is the lowest so far.
    """

    def __init__(self, spec: StreamSpec) -> None:
        self.columns = [n for n, channel in enumerate(spec.channels) if gives_events(channel)]
        self._idle = np.full((1, len(self.columns)), float(_CODES))
        self._edges = TriggerEdges()

    def look_ahead(self, samples: FloatArray) -> None:
        """Learn the idle codes in advance, which is possible only for a file."""
        self._idle = np.vstack((self._idle, self._codes(samples))).min(axis=0, keepdims=True)

    def find(self, samples: FloatArray, times: FloatArray) -> list[Marker]:
        """`samples` is `(n_samples, n_channels)`, with all of the stream's channels."""
        if not self.columns or not len(times):
            return []
        codes = self._codes(samples)
        idle = np.minimum(np.minimum.accumulate(codes), self._idle)
        self._idle = idle[-1:]
        return self._edges.find(np.where(codes > idle, codes, 0.0), times)

    def _codes(self, samples: FloatArray) -> FloatArray:
        values = samples[:, self.columns]
        codes: FloatArray = np.rint(np.where(np.isfinite(values), values, 0.0)) % _CODES
        return codes
