"""A sign of life for a rig that is run by flashes, and so has no decisions to give one."""

import numpy as np

from bci_rt.engine.acquisition import Acquisition
from bci_rt.engine.settings import EngineSettings
from bci_rt.messages import NOT_EEG, OK, STALE, Signal
from bci_rt.model.model import Model
from bci_rt.stream.channels import find_columns


class SignalWatch:
    """It judges the last epoch's length of a model's channels, as a decision judges its window."""

    def __init__(self, acquisition: Acquisition, model: Model, settings: EngineSettings) -> None:
        stream = acquisition.stream
        self._acquisition, self._max_age_s = acquisition, settings.max_age_s
        self._columns = np.array(find_columns(model.channels, stream), dtype=np.int64)
        self._span_samples = round(model.window_s * stream.rate_hz)
        self._hop_samples, self._due = settings.hop_samples(stream.rate_hz), self._span_samples

    def report(self, time: float, age_s: float) -> Signal | None:
        """At most one for each hop. `time` and `age_s` are those of the newest sample."""
        count, check = self._acquisition.ring.count, self._acquisition.eeg_check
        if count < self._due:
            return None
        self._due = (count // self._hop_samples + 1) * self._hop_samples
        fault = self._acquisition.gate.fault_after(count - self._span_samples, self._columns)
        if fault is None and check is not None and check.finding:
            fault = NOT_EEG, ()
        return Signal(time, count, *(fault or (STALE if age_s > self._max_age_s else OK, ())))
