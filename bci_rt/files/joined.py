"""A recording joined into one piece, for formats that cannot store a gap."""

from dataclasses import dataclass

import numpy as np

from bci_rt.stream.recording import Recording
from bci_rt.stream.types import FloatArray, Gap, Marker

# MNE's name for the seam between two stretches.
SEAM = "EDGE boundary"


@dataclass(frozen=True)
class Joined:
    """Each gap is closed and marked, and the events stay aligned with their samples."""

    samples: FloatArray
    events: list[Marker]

    @classmethod
    def of(cls, recording: Recording) -> "Joined":
        rate_hz, count, seams = recording.spec.rate_hz, 0, []
        samples = np.empty((recording.n_samples, len(recording.spec.channels)))
        times = np.empty(recording.n_samples)
        for piece in recording.blocks():
            if isinstance(piece, Gap):
                seams.append(count / rate_hz)
                continue
            place = slice(count, count := count + len(piece.times))
            samples[place], times[place] = piece.samples, piece.times
        moved = np.interp(
            [e.time for e in recording.events], times[:count], np.arange(count) / rate_hz
        )
        events = [
            Marker(time, each.label, each.duration_s)
            for time, each in zip(moved.tolist(), recording.events, strict=True)
        ]
        marked = {round(each.time * rate_hz) for each in events if each.label == SEAM}
        events += [
            Marker(time, SEAM) for time in seams if time and round(time * rate_hz) not in marked
        ]
        return cls(samples[:count], sorted(events, key=lambda event: event.time))
