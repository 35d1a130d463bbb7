"""The signal of an emulated cap: a looped recording, or the simulated subject."""

import logging
from collections import deque
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.signal import resample_poly

from bci_rt.extend.driver import Block, FloatArray, Marker, Recording, UserError, listing
from bci_rt.extend.dsp import rate_ratio
from bci_rt_drivers.person import SimulatedPerson

logger = logging.getLogger(__name__)


class Wearer(Protocol):
    def take(self, n_samples: int) -> tuple[FloatArray, list[Marker]]:
        """The next microvolts, and the events among them, in seconds from the first."""

    def see(self, label: str) -> None:
        """A cue is shown. This may be called from any thread."""


class RecordedWearer:
    """`signal` is the recording on the cap's channels at the device's rate, without its offsets."""

    def __init__(self, recording: Recording, names: Sequence[str], rate_hz: float) -> None:
        columns = _columns(recording, names)
        blocks = [each for each in recording.blocks() if isinstance(each, Block)]
        signal = np.nan_to_num(np.vstack([each.samples[:, columns] for each in blocks]))
        ratio = rate_ratio(recording.spec.rate_hz, rate_hz)
        signal -= np.median(signal, axis=0)
        self.signal: FloatArray = resample_poly(
            signal, ratio.numerator, ratio.denominator, padtype="edge"
        )
        # The emulator plays on through a recording's gaps, so events go by the sample.
        times = np.concatenate([each.times for each in blocks])
        self._events = [
            (round(int(times.searchsorted(event.time - 1e-9)) * ratio), event)
            for event in recording.events
        ]
        self._rate_hz, self._position = rate_hz, 0

    def take(self, n_samples: int) -> tuple[FloatArray, list[Marker]]:
        length, first = len(self.signal), self._position
        self._position = (first + n_samples) % length
        events = [
            Marker(row / self._rate_hz, event.label, event.duration_s)
            for sample, event in self._events
            if sample < length and (row := (sample - first) % length) < n_samples
        ]
        return self.signal[np.arange(first, first + n_samples) % length], events

    def see(self, label: str) -> None:
        """A recording does not answer cues."""


class SimulatedWearer:
    def __init__(self, names: Sequence[str], rate_hz: float, seed: int) -> None:
        self._person = SimulatedPerson(names, rate_hz, 0.7, seed)
        self._offsets = SimulatedPerson(names, rate_hz, 0.0, seed).generate(256).mean(axis=0)
        self._rate_hz = rate_hz
        self._cues: deque[str] = deque()

    def take(self, n_samples: int) -> tuple[FloatArray, list[Marker]]:
        while self._cues:
            self._person.cue(self._cues.popleft(), self._person.n_samples / self._rate_hz)
        return self._person.generate(n_samples) - self._offsets, []

    def see(self, label: str) -> None:
        self._cues.append(label)


def _columns(recording: Recording, names: Sequence[str]) -> list[int]:
    spec = recording.spec
    by_name = {spec.channels[column].name.casefold(): column for column in spec.eeg_columns}
    if all(name.casefold() in by_name for name in names):
        return [by_name[name.casefold()] for name in names]
    if not spec.eeg_columns:
        raise UserError(f"'{spec.name}' has no EEG channel to play.")
    columns = [spec.eeg_columns[place % len(spec.eeg_columns)] for place in range(len(names))]
    logger.warning(
        "'%s' lacks some of the cap's channels, so its own channels are played in order: %s.",
        spec.name,
        listing(spec.channels[column].name for column in columns),
    )
    return columns
