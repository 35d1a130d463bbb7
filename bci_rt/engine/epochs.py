"""Epochs of filtered signal, cut at any moment of the recent past. Training gets its here too."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bci_rt.dsp.resample import resampler_for
from bci_rt.engine.acquisition import RING_S, Acquisition
from bci_rt.engine.quality import REASONS
from bci_rt.messages import NOT_EEG
from bci_rt.model.pipeline import EpochPipeline
from bci_rt.stream.channels import find_columns
from bci_rt.stream.ring import RingBuffer
from bci_rt.stream.types import FloatArray

GAP, LATE = "gap", "late"


@dataclass(frozen=True, slots=True, order=True)
class Span:
    """An epoch's place: the stream's samples `first` to `end`, and its first filtered sample."""

    end: int
    first: int
    filtered: int


@dataclass(frozen=True, slots=True)
class Refusal:
    reason: str
    channels: tuple[str, ...] = ()


class EpochFeed:
    """Filters each sample once, and keeps `history_s` of them with their times and faults.

    Nothing here knows of markers until an epoch is asked for, so an epoch is the same whenever its
    marker comes. A faulty sample never reaches the filters, which start afresh after it.
    """

    def __init__(
        self,
        acquisition: Acquisition,
        pipeline: EpochPipeline,
        channels: Sequence[str],
        rate_hz: float,
        start_s: float,
        history_s: float,
    ) -> None:
        stream = acquisition.stream
        self._resampler = resampler_for(stream, rate_hz)
        self._columns = np.array(find_columns(channels, stream), dtype=np.int64)
        self._names = [stream.channels[column].name for column in self._columns]
        self._gate, self._stages = acquisition.gate, pipeline.signal_stages
        self._eeg_check = acquisition.eeg_check
        self._n_bands, self._length, self._n_outputs = pipeline.epoch_shape
        self._start, self._stream_start = round(start_s * rate_hz), round(start_s * stream.rate_hz)
        self._delay = pipeline.delay_samples
        self._half_period_s = 0.5 / stream.rate_hz
        kept_s = max(history_s, RING_S) + (self._length + self._delay) / rate_hz + 1
        capacity = round(kept_s * stream.rate_hz)
        first, width = acquisition.ring.count, self._n_bands * self._n_outputs
        self._times = RingBuffer(capacity, 1, first=first)
        self._faults = RingBuffer(capacity, len(channels), np.int8, first)
        self._filtered = RingBuffer(
            round((kept_s + 1) * rate_hz), width, first=self._n_filtered(first)
        )
        # The numbers of the samples that follow a gap. The first sample is one.
        self._gaps = [first]
        self._restart(first)
        self._clean_from = 0
        self.newest_time = -np.inf
        self.lag_s = self.span_at(0).end / stream.rate_hz
        self._gate.is_tracing = True

    @property
    def count(self) -> int:
        return self._times.count

    def span_at(self, onset: int) -> Span:
        first = onset + self._stream_start
        if self._resampler is None:
            return Span(first + self._delay + self._length, first, first + self._delay)
        filtered = self._resampler.output_of(onset) + self._start + self._delay
        return Span(self._resampler.n_inputs(filtered + self._length), first, filtered)

    def locate(self, time: float) -> Span | Refusal:
        """The epoch of the sample nearest to a time that is not after `newest_time`."""
        oldest = self._times.oldest
        times = self._times.since(oldest)[:, 0]
        place = int(times.searchsorted(time))
        ahead_s = times.item(place) - time
        if oldest + place in self._gaps:
            return self.span_at(oldest + place) if ahead_s <= self._half_period_s else Refusal(GAP)
        if not place:
            return Refusal(LATE)
        return self.span_at(oldest + place - (time - times.item(place - 1) < ahead_s))

    def cut(self, span: Span) -> FloatArray | Refusal:
        """`(n_bands, n_samples, n_channels)`, valid until more samples come."""
        if any(span.first < gap < span.end for gap in self._gaps):
            return Refusal(GAP)
        if span.first < self._times.oldest:
            return Refusal(LATE)
        if span.first < self._clean_from:
            worst = self._faults.between(span.first, span.end).max(axis=0)
            if worst.any():
                return Refusal(REASONS[worst.max()], self.names_of(worst > 0))
        if self._eeg_check is not None and self._eeg_check.was_refusing(span.end):
            return Refusal(NOT_EEG)
        rows = self._filtered.between(span.filtered, span.filtered + self._length)
        return rows.reshape(self._length, self._n_bands, self._n_outputs).swapaxes(0, 1)

    def names_of(self, is_bad: np.ndarray) -> tuple[str, ...]:
        """No names if the flags are those of components, and not of channels."""
        if len(is_bad) != len(self._names):
            return ()
        return tuple(self._names[column] for column in np.flatnonzero(is_bad))

    def follow(self, samples: FloatArray, times: FloatArray) -> None:
        """Must be given all samples, as a follower of the acquisition."""
        start = self._times.count
        if start > self._gaps[-1] and self._gate.gap_at > start:
            self._gaps = [*(gap for gap in self._gaps if gap >= self._times.oldest), start]
            self._restart(start)
        self._times.write(times[:, np.newaxis])
        self.newest_time = times.item(-1)
        self._faults.write(faults := self._gate.trace.take(self._columns, axis=1))
        samples = samples.take(self._columns, axis=1)
        if self._gate.newest_fault_at <= start:
            self._filter(samples)
            return
        is_faulty = faults.max(axis=1) > 0
        edges = [0, *(np.flatnonzero(np.diff(is_faulty)) + 1).tolist(), len(samples)]
        for first, end in pairwise(edges):
            if is_faulty[first]:
                self._skip_to(start + end)
            else:
                self._filter(samples[first:end])

    def _filter(self, samples: FloatArray) -> None:
        values = (samples if self._resampler is None else self._resampler.process(samples))[None]
        for stage in self._stages:
            values = stage.process(values)
        width = self._n_bands * self._n_outputs
        self._filtered.write(values.swapaxes(0, 1).reshape(-1, width))

    def _skip_to(self, count: int) -> None:
        self._filtered.write(np.zeros((self._n_filtered(count) - self._filtered.count, 1)))
        self._clean_from = count
        self._restart(count)

    def _n_filtered(self, count: int) -> int:
        return count if self._resampler is None else self._resampler.n_outputs(count)

    def _restart(self, count: int) -> None:
        for stage in self._stages:
            stage.reset()
        if self._resampler is not None:
            self._resampler.restart(count)
