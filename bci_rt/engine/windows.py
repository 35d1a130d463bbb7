"""Sliding windows of clean, filtered signal. Training and live decoding both get theirs here."""

from collections.abc import Sequence

import numpy as np

from bci_rt.dsp.resample import resampler_for
from bci_rt.engine.acquisition import Acquisition
from bci_rt.messages import NOT_EEG
from bci_rt.model.pipeline import Consumer
from bci_rt.stream.channels import find_columns
from bci_rt.stream.types import FloatArray


class WindowFeed:
    """Moves one pipeline along the ring, a hop at a time.

    A hop with a fault never reaches the filters, which would ring with it long after it had left
    the window. They start afresh on the next clean hop, and the window has to fill again; until
    then `fault` holds the reason and the channels. So it does if the feed is made in mid-stream.
    Signal that is not EEG does the filters no harm, so they run on while it is refused.
    """

    def __init__(
        self,
        acquisition: Acquisition,
        pipeline: Consumer,
        channels: Sequence[str],
        rate_hz: float,
        hop_samples: int,
    ) -> None:
        stream = acquisition.stream
        self._resampler = resampler_for(stream, rate_hz)
        columns = find_columns(channels, stream)
        self._columns = np.array(columns, dtype=np.int64)
        self._takes_all = columns == list(range(len(stream.channels)))
        self._ring, self._gate = acquisition.ring, acquisition.gate
        self._eeg_check = acquisition.eeg_check
        self._pipeline = pipeline
        self._hop_samples = hop_samples
        self.due = (self._ring.count // hop_samples + 1) * hop_samples
        if self._resampler is not None:
            self._resampler.restart(self.due - hop_samples)
        self.fault: tuple[str, tuple[str, ...]] | None = None
        if self._ring.count:
            self.fault = "loading", ()

    def advance(self) -> FloatArray | None:
        """Take the hop that ends at `due`. Gives the window if it is full and clean."""
        start = self.due - self._hop_samples
        fault = self._gate.fault_after(start, self._columns)
        if fault is not None:
            self.fault = fault
            self._pipeline.reset()
            if self._resampler is not None:
                self._resampler.restart(self.due)
            self.due += self._hop_samples
            return None
        self.due += self._hop_samples
        samples = self._ring.since(start)
        if not self._takes_all:
            samples = samples.take(self._columns, axis=1)
        if self._resampler is not None:
            samples = self._resampler.process(samples)
        window = self._pipeline.advance(samples)
        if self._eeg_check is not None and self._eeg_check.finding and window is not None:
            self.fault = NOT_EEG, ()
            return None
        return window
