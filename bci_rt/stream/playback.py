"""Recordings played against a clock, as if an amplifier were sending them."""

import math
import random
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from pydantic import Field

from bci_rt.errors import UserError, listing
from bci_rt.settings import Settings
from bci_rt.stream.recording import Recording, interleaved
from bci_rt.stream.source import REPLAYED
from bci_rt.stream.types import Block, Gap, Item, Marker

SPEED_RANGE = (0.1, 1000.0)
_BLOCK_S = 1 / 32
# LSL cannot mark a gap. Receivers detect one from a timestamp step of at least this length.
_PAUSE_AT_GAP_S = 0.25
_SEEN_EXACT_S = 1.1


class Mischief(Settings):
    """Simulated faults of an amplifier's link. Samples that do arrive keep their true times."""

    block_samples: int | None = Field(default=None, ge=1, le=1_000_000)
    jitter_s: float = Field(default=0.0, ge=0, le=60)
    """Each block is delayed by up to this long."""
    loss: float = Field(default=0.0, ge=0, lt=1)
    """The share of blocks that are lost."""
    stall_s: float = Field(default=0.0, ge=0, le=3600)
    """The length of a stall. The delayed samples all arrive when it ends."""
    stall_every_s: float = Field(default=10.0, gt=0)
    """The mean time between stalls."""
    seed: int = Field(default=0, ge=0)


class _Link:
    """Decides when each block arrives. Each kind of fault has its own random generator."""

    def __init__(self, mischief: Mischief) -> None:
        self._mischief, self._stall_at = mischief, math.nan
        self._jitter, self._loss, self._stalls = (
            random.Random(3 * mischief.seed + n) for n in range(3)
        )

    def arrival(self, due: float) -> float | None:
        """The block's arrival time, or None if it is lost."""
        m = self._mischief
        if math.isnan(self._stall_at) or due >= self._stall_at + m.stall_s:
            self._stall_at = due + self._stalls.uniform(0.5, 1.5) * m.stall_every_s
        arrival = due + self._jitter.uniform(0, m.jitter_s)
        if due >= self._stall_at:
            arrival = max(arrival, self._stall_at + m.stall_s)
        return None if self._loss.random() < m.loss else arrival


class Playback:
    """A source that plays recordings one after another, with a gap between them.

    Each sample is stamped with the time on `clock` at which it is due, so the timestamps always
    rise. Every deadline counts from the start, so late wake-ups do not add up.
    """

    origin = REPLAYED

    def __init__(
        self,
        recordings: Sequence[Recording],
        clock: Callable[[], float],
        speed: float = 1.0,
        loop: bool = False,
        mischief: Mischief | None = None,
    ) -> None:
        if not SPEED_RANGE[0] <= speed <= SPEED_RANGE[1]:
            raise UserError(
                f"the speed is {speed:g}, but it must lie between {SPEED_RANGE[0]:g} and "
                f"{SPEED_RANGE[1]:g}."
            )
        _check_alike(recordings)
        self.spec = recordings[0].spec
        self._recordings, self._clock, self._speed, self._loop = recordings, clock, speed, loop
        self._mischief = mischief or Mischief()
        self.n_dropped = 0
        self._items = self._stamped_items()
        self._waiting: tuple[float, Item] | None = None

    def read(self, timeout_s: float) -> Item | None:
        self._waiting = self._waiting or next(self._items, None)
        if self._waiting is None:
            raise EOFError
        due, item = self._waiting
        if not sleep_until(due, self._clock, timeout_s):
            return None
        self._waiting = None
        return item

    def close(self) -> None:
        self._items, self._waiting = iter(()), None

    def _stamped_items(self) -> Iterator[tuple[float, Item]]:
        origin = due = math.nan
        usual = max(1, round(_BLOCK_S * self.spec.rate_hz * max(1.0, self._speed / 8)))
        block_samples, link, n_lost = (
            self._mischief.block_samples or usual,
            _Link(self._mischief),
            0,
        )
        for number, recording in enumerate(self._sequence()):
            if number:
                origin = due + _PAUSE_AT_GAP_S
                yield due, Gap()
            for item in interleaved(_recut(recording, block_samples), recording.events):
                if math.isnan(origin):
                    # Start the clock only now, since finding the first sample may have taken a
                    # while.
                    origin = due = self._clock()
                if isinstance(item, Block):
                    times = origin + item.times / self._speed
                    due = times.item(-1)
                    if (arrival := link.arrival(due)) is None:
                        n_lost, self.n_dropped = n_lost + len(times), self.n_dropped + len(times)
                        continue
                    yield from [(due, Gap(n_lost))] * bool(n_lost)
                    yield arrival, Block(item.samples, times)
                    n_lost = 0
                elif isinstance(item, Marker):
                    stamp = origin + item.time / self._speed
                    yield stamp, Marker(stamp, item.label, item.duration_s / self._speed)
                else:
                    # A reader can count a loss from exact timestamps. Any other gap needs a pause.
                    if not item.n_lost or due - origin < _SEEN_EXACT_S:
                        origin += _PAUSE_AT_GAP_S
                    yield due, item

    def _sequence(self) -> Iterator[Recording]:
        yield from self._recordings
        while self._loop:
            yield from self._recordings


def _recut(recording: Recording, size: int) -> Iterator[Block | Gap]:
    """Cut into blocks of `size` samples. The last one before a gap or the end may be shorter."""
    left: list[Block] = []
    for piece in recording.blocks():
        if isinstance(piece, Gap):
            yield from left
            yield piece
            left = []
            continue
        samples, times = piece.samples, piece.times
        if left:
            samples, times = np.vstack((left[0].samples, samples)), np.append(left[0].times, times)
        n_whole = len(times) // size * size
        yield from (
            Block(samples[n : n + size], times[n : n + size]) for n in range(0, n_whole, size)
        )
        left = [Block(samples[n_whole:], times[n_whole:])] * (n_whole < len(times))
    yield from left


def sleep_until(due: float, clock: Callable[[], float], timeout_s: float) -> bool:
    """Sleep until `due` or the timeout, whichever is first. Return whether `due` was reached."""
    wait_s = due - clock()
    if wait_s > 0:
        time.sleep(min(wait_s, timeout_s))
    return wait_s <= timeout_s


def _check_alike(recordings: Sequence[Recording]) -> None:
    first, *others = (recording.spec for recording in recordings)
    names = [channel.name for channel in first.channels]
    for other in others:
        other_names = [channel.name for channel in other.channels]
        if (other.rate_hz, other_names) != (first.rate_hz, names):
            raise UserError(
                f"'{other.name}' ({other.rate_hz:g} Hz: {listing(other_names, 8)}) cannot follow "
                f"'{first.name}' ({first.rate_hz:g} Hz: {listing(names, 8)}) in one stream. "
                "Files that are played together must have the same rate and channels."
            )
