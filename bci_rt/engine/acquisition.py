"""The intake: blocks of any size go into the ring, and detectors run on their own grids."""

from collections.abc import Callable, Sequence
from typing import Protocol

from bci_rt.engine.eeg_check import EegCheck
from bci_rt.engine.quality import QualityGate
from bci_rt.messages import Message
from bci_rt.stream.ring import RingBuffer
from bci_rt.stream.types import Block, FloatArray, StreamSpec

# Twice the longest hop. Detectors keep their own filtered windows, so they look back one hop.
RING_S = 4.0


class Detector(Protocol):
    @property
    def due(self) -> int:
        """The count of samples at which it next has work."""

    def step(self, time: float, age_s: float) -> Sequence[Message]:
        """Called when exactly `due` samples are in. `time` and `age_s` are the newest one's."""


class Acquisition:
    """The raw signal and its quality, shared by all detectors.

    `followers` are given all samples and their times, as soon as the gate has seen them.
    """

    def __init__(self, stream: StreamSpec, artefact_uv: float, checks_eeg: bool = False) -> None:
        self.stream = stream
        self.gate = QualityGate(stream, artefact_uv)
        self.eeg_check = EegCheck(stream) if checks_eeg and EegCheck.suits(stream) else None
        self._capacity = round(RING_S * stream.rate_hz) + 2
        self.ring = RingBuffer(self._capacity, len(stream.channels))
        self.followers: list[Callable[[FloatArray, FloatArray], None]] = []

    def feed(self, block: Block, detectors: Sequence[Detector], now: float | None) -> list[Message]:
        """Take a block, stopping at each sample where a detector is due.

        A detector never sees a later sample, and sees the same ones however the input was cut.
        """
        ring, samples, check = self.ring, block.samples, self.eeg_check
        if samples.shape != (len(block.times), len(self.stream.channels)):
            raise ValueError(
                f"a block of {len(block.times)} times and {len(self.stream.channels)} channels "
                f"cannot have the shape {samples.shape}"
            )
        messages: list[Message] = []
        first = ring.count
        end = first + len(samples)
        while (start := ring.count) < end:
            stop = min(end, start + self._capacity if check is None else check.due)
            for detector in detectors:
                stop = min(stop, detector.due)
            ring.write(samples[start - first : stop - first])
            self.gate.inspect(newest := ring.since(start))
            if check is not None and check.due == stop:
                began = stop - check.span_samples
                check.take(ring.since(began), self.gate.gap_at > began)
            for follow in self.followers:
                follow(newest, block.times[start - first : stop - first])
            for detector in detectors:
                if detector.due == stop:
                    time = block.times.item(stop - first - 1)
                    messages += detector.step(time, 0.0 if now is None else now - time)
        return messages
