"""`sim`: the simulated person as a source. It answers the markers of the rig."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from pydantic import Field

from bci_rt.extend.driver import (
    SIMULATED,
    Block,
    CapOptions,
    Channel,
    FloatArray,
    Marker,
    StreamSpec,
    UserError,
    lsl_clock,
    normalise_name,
    sleep_until,
)
from bci_rt_drivers.person import SimulatedPerson
from bci_rt_drivers.wishes import Wishes

_BLOCK_S = 1 / 32
_ROWS = [row + place for row in ("FC", "C", "CP") for place in "531z246"]


class SimOptions(CapOptions):
    seed: int = Field(default=0, ge=0)
    skill: float = Field(default=0.7, ge=0, le=1)
    rate_hz: float = Field(default=256.0, ge=100, le=20_000)
    channels: str = ",".join(["AFz", "Fz", *_ROWS, "Pz"])
    wants: str = ""
    """The options of a menu that the person goes for, the most wanted first. In the speller, a
    text to spell."""
    paced: bool = True
    """If false, blocks come as fast as they are read, and their times run ahead of the clock."""


def open_source(argument: str, options: Mapping[str, str]) -> "SimSource":
    if argument:
        raise UserError(f"'sim' takes options, as in sim?seed=3, but no argument ('{argument}').")
    return SimSource(SimOptions.parse(options, "source 'sim'"))


class PacedPerson(ABC):
    """A source whose signal is made as it is needed, in real time unless it is not `paced`."""

    def __init__(self, spec: StreamSpec, paced: bool) -> None:
        self.spec, self._paced = spec, paced
        self._block_samples, self._n_made = round(_BLOCK_S * spec.rate_hz), 0
        self._began: float | None = None
        self._waiting: Block | None = None

    @abstractmethod
    def generate(self, n_samples: int) -> FloatArray: ...

    def read(self, timeout_s: float) -> Block | None:
        if self._waiting is None:
            numbers = self._n_made + np.arange(self._block_samples)
            times = self._start() + numbers / self.spec.rate_hz
            self._waiting = Block(self.generate(self._block_samples), times)
            self._n_made += self._block_samples
        if self._paced and not sleep_until(self._waiting.times[-1], lsl_clock, timeout_s):
            return None
        block, self._waiting = self._waiting, None
        return block

    def close(self) -> None:  # noqa: B027
        """There is nothing to release."""

    def _start(self) -> float:
        if self._began is None:
            self._began = lsl_clock()
        return self._began


class SimSource(PacedPerson):
    origin = SIMULATED

    def __init__(self, options: SimOptions) -> None:
        names = [normalise_name(name) for name in options.channels.split(",")]
        if cap := options.load_cap():
            names = [channel.name for channel in cap.channels.values() if channel.type == "eeg"]
        spec = StreamSpec("sim", options.rate_hz, tuple(map(Channel, names)))
        super().__init__(spec, options.paced)
        self._person = SimulatedPerson(names, options.rate_hz, options.skill, options.seed)
        self._person.wishes = Wishes(options.wants.split(","))

    def generate(self, n_samples: int) -> FloatArray:
        return self._person.generate(n_samples)

    def respond(self, marker: Marker) -> None:
        """A person sees a cue when it is shown: one stamped on another clock counts as now."""
        now_s = self._person.n_samples / self.spec.rate_hz
        time_s = marker.time - self._start()
        self._person.cue(marker.label, time_s if abs(time_s - now_s) < 1.0 else now_s)

    def note_command(self, command_id: int, label: str) -> None:
        self._person.note_command(command_id, label)
