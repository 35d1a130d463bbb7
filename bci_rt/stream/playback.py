"""Recordings played against a clock, as if an amplifier were sending them."""

import time
from collections.abc import Callable, Iterator, Sequence

from bci_rt.errors import UserError, listing
from bci_rt.stream.recording import Recording, play
from bci_rt.stream.types import Block, Gap, Item, Marker

SPEED_RANGE = (0.1, 1000.0)
_BLOCK_S = 1 / 32
# LSL has no word for a gap. Receivers see one as a step in the time stamps of at least this.
_PAUSE_AT_GAP_S = 0.25
_SEEN_EXACT_S = 1.1


class Playback:
    """A source that plays recordings one after another, with a gap at each seam.

    Times are stamped afresh: each is the moment on `clock` at which the sample is due. They always
    rise, and since every deadline counts from the start, late wake-ups do not add up.
    """

    def __init__(
        self,
        recordings: Sequence[Recording],
        clock: Callable[[], float],
        speed: float = 1.0,
        loop: bool = False,
    ) -> None:
        if not SPEED_RANGE[0] <= speed <= SPEED_RANGE[1]:
            raise UserError(
                f"the speed is {speed:g}, but it must lie between {SPEED_RANGE[0]:g} and "
                f"{SPEED_RANGE[1]:g}."
            )
        _check_alike(recordings)
        self.spec = recordings[0].spec
        self._recordings, self._clock, self._speed, self._loop = recordings, clock, speed, loop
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
        origin = due = self._clock()
        block_samples = max(1, round(_BLOCK_S * self.spec.rate_hz * max(1.0, self._speed / 8)))
        for number, recording in enumerate(self._sequence()):
            if number:
                origin = due + _PAUSE_AT_GAP_S
                yield due, Gap()
            for item in play(recording, block_samples):
                if isinstance(item, Block):
                    times = origin + item.times / self._speed
                    due = times.item(-1)
                    yield due, Block(item.samples, times)
                elif isinstance(item, Marker):
                    stamp = origin + item.time / self._speed
                    yield stamp, Marker(stamp, item.label, item.duration_s / self._speed)
                else:
                    # A counted loss shows in the stamps, once a reader has found them exact.
                    if not item.n_lost or due - origin < _SEEN_EXACT_S:
                        origin += _PAUSE_AT_GAP_S
                    yield due, item

    def _sequence(self) -> Iterator[Recording]:
        yield from self._recordings
        while self._loop:
            yield from self._recordings


def sleep_until(due: float, clock: Callable[[], float], timeout_s: float) -> bool:
    """Sleep until `due`, or for the timeout if that is shorter. Tells whether `due` has come."""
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
                "Play together only files of the same rate and channels."
            )
