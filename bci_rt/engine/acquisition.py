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


class Leader(Detector, Protocol):
    def begin(self, time: float, age_s: float) -> None:
        """Do the urgent part of the `step` that is due, which is then called in its turn."""


class Acquisition:
    """The raw signal and its quality, shared by all detectors.

    `followers` are given all samples and their times, once the gate has seen them. Detectors
    that `may_lag` know the signal only from a follower, and never look at the ring. So the `leader`
    can begin its step ahead of theirs, even if those are due at earlier samples of the same block.
    """

    def __init__(self, stream: StreamSpec, artefact_uv: float, checks_eeg: bool = False) -> None:
        self.stream = stream
        self.gate = QualityGate(stream, artefact_uv)
        self.eeg_check = EegCheck(stream) if checks_eeg and EegCheck.suits(stream) else None
        self._capacity = round(RING_S * stream.rate_hz) + 2
        self.ring = RingBuffer(self._capacity, len(stream.channels))
        self.followers: list[Callable[[FloatArray, FloatArray], None]] = []
        self.may_lag: list[Detector] = []
        self.leader: Leader | None = None

    def feed(self, block: Block, detectors: Sequence[Detector], now: float | None) -> list[Message]:
        """Take a block, stopping at each sample where a detector is due.

        A detector never sees a later sample, and sees the same ones however the input was cut.
        """
        ring, samples, check, leader = self.ring, block.samples, self.eeg_check, self.leader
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
                if detector.due < stop and detector not in self.may_lag:
                    stop = detector.due
            ring.write(samples[start - first : stop - first])
            self.gate.inspect(newest := ring.since(start))
            if check is not None and check.due == stop:
                began = stop - check.span_samples
                check.take(ring.since(began), self.gate.gap_at > began)
            if leader is not None and leader.due == stop:
                time = block.times.item(stop - first - 1)
                leader.begin(time, 0.0 if now is None else now - time)
            times = block.times[start - first : stop - first]
            messages += self._step_through(newest, times, detectors, now)
        return messages

    def _step_through(
        self,
        samples: FloatArray,
        times: FloatArray,
        detectors: Sequence[Detector],
        now: float | None,
    ) -> list[Message]:
        """These are the ring's newest samples. Only detectors that may lag are due earlier."""
        messages: list[Message] = []
        end, trace = self.ring.count, self.gate.trace
        start = first = end - len(samples)
        while start < end:
            stop = min([end, *(detector.due for detector in detectors)])
            for follow in self.followers:
                piece = slice(start - first, stop - first)
                self.gate.trace = trace[piece]
                follow(samples[piece], times[piece])
            for detector in detectors:
                if detector.due == stop:
                    time = times.item(stop - first - 1)
                    messages += detector.step(time, 0.0 if now is None else now - time)
            start = stop
        return messages
