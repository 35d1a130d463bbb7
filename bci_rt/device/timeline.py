"""Combines the counter and the clock to turn packets into timestamped blocks and counted gaps.

Late samples may be the start of a backlog, or may follow a loss that the counter cannot show. They
are held until that is clear: a backlog catches up, and a loss does not. In a stream with lumps, a
sample counts as late only if it is later than the lumps usually are.
"""

import math
from dataclasses import dataclass
from itertools import accumulate

from bci_rt.device.clock import SampleClock
from bci_rt.device.counter import PacketCounter, Stretch
from bci_rt.device.lumps import PAUSE_S, Lumps, UsualLateness
from bci_rt.stream.types import Block, FloatArray, Gap, IndexArray

OPENING_S = 0.1
"""The first samples wait this long for others, in case they are only the head of a lump."""
_LONGEST_OPENING_S = 1.0
_FLUSH_AFTER_S = 1.0
_HOLD_S = 0.2
# This many lumps must stay late to prove a loss. Fewer are needed if their ends are punctual.
_HELD_LUMPS, _HELD_SCATTERED_LUMPS = 2, 4
_LONGEST_HOLD_S = 5.0
_CATCHING_UP_S = 0.02
_NEAR_A_TURN_S = 0.04
# If the counter is unbroken, a delay shorter than this is not treated as a loss.
_PAUSE_S = 0.5
_LONGEST_UNSEEN_LOSS_S = 2.5


@dataclass(slots=True)
class _Arrival:
    stretches: list[Stretch]
    time: float
    lateness_s: float


class Timeline:
    """`gap_s` is the shortest loss to detect from timing alone."""

    def __init__(self, rate_hz: float, gap_s: float, counter_modulus: int | None = None) -> None:
        self._rate_hz, self._gap_s = rate_hz, gap_s
        self._counter = PacketCounter(counter_modulus) if counter_modulus else None
        self._clock: SampleClock | None = None
        self._n_given = self._n_seen = 0
        self._held: list[_Arrival] = []
        self._lateness_s = self._usual_lateness_s = 0.0
        self._least_lateness_s, self._waiting_since = math.inf, 0
        self._is_broken = False
        self._lumps, self._usual = Lumps(), UsualLateness()
        self._n_held_lumps = 0
        self._is_opening, self._is_in_lump = True, False

    @property
    def lump_s(self) -> float:
        """The usual time between lumps, or 0 for a smooth stream."""
        return self._lumps.period_s

    def resume(self, time: float) -> None:
        """Continue from an earlier sample that was given this time."""
        self._clock = SampleClock(self._rate_hz, self._n_given - 1, time)
        self._clock.newest_time, self._lateness_s = time, 0.0
        self._is_opening = False
        self._usual.note(0.0)

    def note_break(self) -> None:
        """What comes next is from a new connection, so its counter says nothing about the loss."""
        self._is_broken = self._clock is not None

    def push(
        self,
        samples: FloatArray,
        arrival: float,
        counters: IndexArray | None = None,
        received: float | None = None,
    ) -> list[Block | Gap]:
        """`arrival` is the last sample's time. If the sender stamped it, `received` is our own."""
        if self._counter is None or counters is None:
            stretches = [Stretch(samples)]
        elif not (stretches := self._counter.split(samples, counters)):
            return []
        now = arrival if received is None else received
        items = self._end_lump() if self._lumps.note(now, len(samples) / self._rate_hz) else []
        self._is_in_lump = True
        return items + self._take(stretches, arrival)

    def note_silence(self, silent_s: float) -> list[Block | Gap]:
        """Note a silence of `silent_s`, and return the held samples that can now be released."""
        if silent_s > _FLUSH_AFTER_S + self._lumps.pause_s:
            return self.flush()
        return self._end_lump() if silent_s > PAUSE_S else []

    def flush(self) -> list[Block | Gap]:
        """Give up waiting, and hand over what is held."""
        if self._clock is None or not self._held:
            return []
        if self._is_opening:
            self._clock = self._opening_clock()
        elif self._held[-1].lateness_s - self._usual_lateness_s > self._least_loss_s:
            self._place_losses(self._clock)
        held, self._held, self._n_held_lumps, self._is_opening = self._held, [], 0, False
        stretches = [stretch for arrival in held for stretch in arrival.stretches]
        # A backlog says nothing about the device's clock, except where it ends.
        return self._give(self._clock, stretches, held[-1].time)

    @property
    def _least_loss_s(self) -> float:
        return self._gap_s + (self._usual.end_s if self.lump_s else 0.0)

    def _take(self, stretches: list[Stretch], arrival: float) -> list[Block | Gap]:
        if self._is_broken:
            stretches[0].n_lost, self._is_broken = 0, False
        for stretch in stretches:
            self._n_seen += len(stretch.samples) + (stretch.n_lost or 0)
        clock = self._clock = self._clock or SampleClock(self._rate_hz, self._n_seen - 1, arrival)
        clock.lump_s = lump_s = self._lumps.period_s
        self._doubt_counter(clock, stretches, arrival)
        lateness_s = clock.lateness_s(self._n_seen - 1, arrival)
        new = _Arrival(stretches, arrival, lateness_s)
        if self._is_opening:
            return self._open(new)
        usual_s = self._usual.head_s if lump_s else self._lateness_s
        if not self._held and lateness_s - usual_s <= self._gap_s:
            return self._give(clock, stretches, arrival)
        self._held.append(new)
        if lump_s:
            self._usual_lateness_s, self._lateness_s = 0.0, lateness_s
            must_wait = lateness_s > self._least_loss_s
        else:
            must_wait = self._must_wait(lateness_s)
        return [] if must_wait else self.flush()

    def _open(self, new: _Arrival) -> list[Block | Gap]:
        """Hold the first samples while they come faster than time passes."""
        if self._held and new.lateness_s - self._held[-1].lateness_s > self._gap_s:
            n_new = sum(len(each.samples) + (each.n_lost or 0) for each in new.stretches)
            self._n_seen -= n_new
            return self.flush() + self._take(new.stretches, new.time)
        self._held.append(new)
        least_s = min(each.lateness_s for each in self._held)
        caught_up = next(e for e in self._held if e.lateness_s < least_s + _CATCHING_UP_S)
        is_patient = new.time - self._held[0].time < _LONGEST_OPENING_S
        return [] if is_patient and new.time - caught_up.time < OPENING_S else self.flush()

    def _opening_clock(self) -> SampleClock:
        """A clock whose line passes through the earliest of the first arrivals."""
        last, least_s = self._held[-1], min(each.lateness_s for each in self._held)
        return SampleClock(self._rate_hz, self._n_seen - 1, last.time - last.lateness_s + least_s)

    def _end_lump(self) -> list[Block | Gap]:
        """The end of a lump is the moment at which a loss shows."""
        items: list[Block | Gap] = []
        if self._is_in_lump and self._held:
            self._n_held_lumps += 1
            is_punctual = self._usual.end_s < self._gap_s / 2
            n_needed = _HELD_LUMPS if is_punctual else _HELD_SCATTERED_LUMPS
            if self._is_opening or (self.lump_s and self._n_held_lumps >= n_needed):
                items = self.flush()
        self._is_in_lump = False
        self._usual.end_lump(self.lump_s)
        return items

    def _give(
        self, clock: SampleClock, stretches: list[Stretch], arrival: float
    ) -> list[Block | Gap]:
        self._usual.note(clock.lateness_s(self._n_seen - 1, arrival))
        self._lateness_s = clock.observe(self._n_seen - 1, arrival)
        items: list[Block | Gap] = []
        for stretch in stretches:
            if stretch.n_lost is not None:
                items.append(Gap(stretch.n_lost))
                self._n_given += stretch.n_lost
            times = clock.stamp(self._n_given, len(stretch.samples), stretch.n_lost is None)
            items.append(Block(stretch.samples, times))
            self._n_given += len(times)
        return items

    def _doubt_counter(self, clock: SampleClock, stretches: list[Stretch], arrival: float) -> None:
        """A long loss for which no time has passed is a counter that was reset or damaged."""
        for stretch in stretches:
            if not stretch.n_lost or self._counter is None:
                continue
            lost_s = stretch.n_lost * clock.period_s
            is_long = lost_s > _LONGEST_UNSEEN_LOSS_S or stretch.n_lost > self._counter.modulus / 2
            if is_long and clock.lateness_s(self._n_seen - 1, arrival) < -self._gap_s:
                self._n_seen -= stretch.n_lost
                stretch.n_lost = 0

    def _must_wait(self, lateness_s: float) -> bool:
        has_stepped = lateness_s - self._lateness_s > self._gap_s
        if len(self._held) == 1:
            self._usual_lateness_s = self._lateness_s
        self._lateness_s = lateness_s
        if lateness_s - self._usual_lateness_s <= self._gap_s:
            return False
        # Losses that follow each other closely would otherwise keep the samples back for ever.
        is_patient = self._held[-1].time - self._held[0].time < _LONGEST_HOLD_S
        if (has_stepped and is_patient) or lateness_s < self._least_lateness_s - _CATCHING_UP_S:
            self._least_lateness_s, self._waiting_since = lateness_s, self._n_seen
        return self._n_seen - self._waiting_since < _HOLD_S * self._rate_hz

    def _place_losses(self, clock: SampleClock) -> None:
        """Count each rise in lateness that was never made up as a loss."""
        floors_s = list(accumulate((each.lateness_s for each in reversed(self._held)), min))[::-1]
        # Until the rate is learnt, the arrivals drift away from the line without any loss.
        explained_s = self._usual_lateness_s if self._usual_lateness_s > self._gap_s / 2 else 0.0
        for place, floor_s in enumerate(floors_s):
            lost_s = floor_s - explained_s
            if lost_s <= self._least_loss_s or self._goes_on(floors_s[place : place + 2]):
                continue
            later = [each for arrival in self._held[place:] for each in arrival.stretches]
            stretch = next((each for each in later if each.n_lost is not None), later[0])
            if n_lost := self._count(lost_s, clock.period_s, stretch.n_lost is not None):
                stretch.n_lost = (stretch.n_lost or 0) + n_lost
                self._n_seen += n_lost
            explained_s = floor_s

    def _goes_on(self, floors_s: list[float]) -> bool:
        """A loss that takes the end of one lump and the head of the next lies between the two."""
        return bool(self.lump_s) and floors_s[-1] - floors_s[0] > self._least_loss_s

    def _count(self, lost_s: float, period_s: float, is_break: bool) -> int:
        if self._counter is not None:
            turn_s = self._counter.modulus * period_s
            n_turns = round(lost_s / turn_s)
            near_s = _NEAR_A_TURN_S + self._least_loss_s - self._gap_s
            if n_turns and abs(lost_s - n_turns * turn_s) < near_s:
                return n_turns * self._counter.modulus
            if not is_break and lost_s < _PAUSE_S:
                return 0
        return round(lost_s / period_s)
