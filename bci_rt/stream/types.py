"""The values that sources and recordings hand to the engine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IndexArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class Channel:
    """One column of a stream.

    `type` is `eeg`, `eog`, `ecg` or `emg` (all in microvolts), `stim` or `misc`. `limits` are the
    lowest and highest value that the amplifier can give, where they are known.
    """

    name: str
    type: str = "eeg"
    limits: tuple[float, float] | None = None


@dataclass(frozen=True, slots=True)
class StreamSpec:
    """What a stream or recording holds."""

    name: str
    rate_hz: float
    channels: tuple[Channel, ...]

    @property
    def eeg_columns(self) -> list[int]:
        return [column for column, channel in enumerate(self.channels) if channel.type == "eeg"]


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive samples `(n_samples, n_channels)` and their times `(n_samples,)` in seconds.

    Samples are float64, because dry electrodes can sit on DC offsets of 330,000 µV.
    In a recording of a live run, `received` is the time at which a backlog reached the engine.
    """

    samples: FloatArray
    times: FloatArray
    received: float | None = None


@dataclass(frozen=True, slots=True)
class Marker:
    """An event, such as a cue. `duration_s` is 0 if it has none or none is known."""

    time: float
    label: str
    duration_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Gap:
    """The next block does not continue the last one. `n_lost` is 0 if the loss is unknown."""

    n_lost: int = 0


Item = Block | Marker | Gap


class Recording(Protocol):
    """Signal and events, with times in seconds from the first sample."""

    @property
    def spec(self) -> StreamSpec: ...

    @property
    def n_samples(self) -> int: ...

    @property
    def events(self) -> Sequence[Marker]:
        """The events, in order of time."""

    def blocks(self) -> Iterator[Block | Gap]:
        """The whole signal, in pieces of a size that suits the reader."""
