"""Handling a sender's own timestamps. Steady ones are kept, and jittery ones are replaced."""

import math
from operator import sub

import numpy as np

from bci_rt.device.jumps import ClockJumps
from bci_rt.device.lumps import LONGEST_LUMP_S
from bci_rt.device.timeline import OPENING_S, Timeline
from bci_rt.stream.types import Block, FloatArray, Gap, IndexArray

_EXACT_S = 2e-5
_WHOLE_S = 1e-6
_EXACT_FOR_S = 1.0
# Roughness is a decaying count of the blocks in which a step is off by half a sample.
_FADE_S = 2.0
_ROUGH, _SMOOTH = 2.5, 0.02
# Samples that were stamped as a lump was unpacked lie this share of a period apart, or less. The
# stamps of a fast replay can lie close too, but they are even.
_BUNCHED, _BUNCHED_IF_UNEVEN = 1 / 20, 1 / 4


class SenderStamps:
    """If `dejitter` is None, the timestamps are smoothed only while they are uneven.

    A stream with a counter is always smoothed. A sender that `may_be_fast` is a replay, whose
    timestamps can be arbitrarily close together.
    """

    def __init__(
        self,
        name: str,
        rate_hz: float,
        gap_s: float,
        dejitter: bool | None = None,
        counter_modulus: int | None = None,
        may_be_fast: bool = False,
    ) -> None:
        self._bunched = 0.0 if may_be_fast else _BUNCHED
        self.jumps = ClockJumps(name, 1 / rate_hz, gap_s)
        self._period_s, self._gap_s = 1 / rate_hz, gap_s
        self.timeline = Timeline(rate_hz, gap_s, counter_modulus)
        self._is_forced = dejitter is not None or counter_modulus is not None
        self._smoothing = bool(dejitter) or counter_modulus is not None
        self._previous: float | None = None
        self._step_s: float | None = None
        self._newest_time = -math.inf
        self._exact_for_s, self._always_exact = 0.0, True
        self._roughness = 0.0
        self._now = 0.0
        self._opening: list[tuple[Block, float, IndexArray | None]] | None = (
            None if self._is_forced else []
        )

    def push(
        self, block: Block, now: float, counters: IndexArray | None = None
    ) -> list[Block | Gap]:
        """The block's times must be on this computer's clock, but for jumps."""
        if self._opening is None:
            return self._push(block, now, counters)
        self._opening.append((block, now, counters))
        return self._end_opening() if now - self._opening[0][1] > OPENING_S else []

    def note_silence(self, silent_s: float) -> list[Block | Gap]:
        """Note a silence of `silent_s`, and return the held samples that can now be released."""
        items = self._end_opening() if silent_s > OPENING_S else []
        return items + self._noted(self.timeline.note_silence(silent_s))

    def _end_opening(self) -> list[Block | Gap]:
        """Check the first timestamps before releasing any, since times cannot go back later."""
        if not self._opening:
            return []
        opening, self._opening = self._opening, None
        steps_s = np.diff(np.concatenate([block.times for block, _, _ in opening]))
        steps_s = steps_s[(steps_s > -LONGEST_LUMP_S) & (steps_s < self._period_s + self._gap_s)]
        if len(steps_s) and self._is_bunched(steps_s.min(), np.median(steps_s) - steps_s.min()):
            self._roughness, self._smoothing = _ROUGH, True
        return [item for each in opening for item in self._push(*each)]

    def _push(self, block: Block, now: float, counters: IndexArray | None) -> list[Block | Gap]:
        self._now = now
        if self.jumps.offset_s:
            block = Block(block.samples, block.times + self.jumps.offset_s)
        stamps = block.times.tolist()
        before = [] if self._previous is None else [self._previous]
        steps_s = list(map(sub, stamps[1 - len(before) :], before + stamps))
        if self._is_plain(steps_s):
            items = self._take(block.samples, block.times, steps_s, counters)
        else:
            items = self._take_apart(block, now, counters)
        self.jumps.note_heard(now)
        return items

    def flush(self) -> list[Block | Gap]:
        return self._end_opening() + self._noted(self.timeline.flush())

    def note_break(self) -> None:
        """The sender was lost, and the next one has a clock of its own."""
        self.timeline.note_break()
        self.jumps.offset_s = 0.0

    def _is_plain(self, steps_s: list[float]) -> bool:
        if not steps_s:
            return True
        longest_s = max(steps_s)
        if longest_s > self._period_s + self._gap_s or min(steps_s) < -self._gap_s:
            return False
        return not self._n_lost_exactly(longest_s)

    def _n_lost_exactly(self, step_s: float) -> int:
        """Where the stamps are exact, a step of whole samples is a loss however short it is."""
        if self._smoothing or not self._step_s or self._exact_for_s < _EXACT_FOR_S:
            return 0
        n_steps = round(step_s / self._step_s)
        return max(0, n_steps - 1) if abs(step_s - n_steps * self._step_s) < _WHOLE_S else 0

    def _take_apart(
        self, block: Block, now: float, counters: IndexArray | None
    ) -> list[Block | Gap]:
        items: list[Block | Gap] = []
        times, start = block.times.copy(), 0
        while start < len(times):
            stop = start + 1
            while stop < len(times) and self._is_plain([times.item(stop) - times.item(stop - 1)]):
                stop += 1
            steps_s = (times[start + 1 : stop] - times[start : stop - 1]).tolist()
            if self._previous is not None:
                step_s = times.item(start) - self._previous
                if self._is_plain([step_s]):
                    steps_s.insert(0, step_s)
                else:
                    items += self._cross(self._previous, times[start:], now)
            cut = slice(start, stop)
            some_counters = None if counters is None else counters[cut]
            items += self._take(block.samples[cut], times[cut], steps_s, some_counters)
            start = stop
        return items

    def _cross(self, previous: float, times: FloatArray, now: float) -> list[Block | Gap]:
        """Deal with the step from `previous` to `times`, which are corrected if it is a jump."""
        step_s = times.item(0) - previous
        if correction_s := self.jumps.correction_s(
            previous, times.item(0), now, self.timeline.lump_s
        ):
            times += correction_s
            if not self._smoothing:
                return [Gap()]
            items = self.flush()
            self.timeline.note_break()
            return items
        if step_s <= self._period_s + self._gap_s and (n_lost := self._n_lost_exactly(step_s)):
            return [Gap(n_lost)]
        if step_s > 0 and not self._smoothing and (self._is_forced or self._is_loss(step_s)):
            return [Gap(round(step_s / self._period_s) - 1)]
        # Stamps that were taken at sending cannot tell a loss from a delay, but the timeline can.
        self._roughness += _ROUGH
        self._start_smoothing()
        return []

    def _is_loss(self, step_s: float) -> bool:
        """The stamps within one chunk are exact too, so exactness must outlast any chunk."""
        if self._exact_for_s > LONGEST_LUMP_S:
            return True
        usual_s = self._step_s or self._period_s
        is_whole = abs(step_s - round(step_s / usual_s) * usual_s) < _WHOLE_S
        return is_whole and (self._always_exact or self._exact_for_s >= _EXACT_FOR_S)

    def _is_bunched(self, shortest_s: float, spread_s: float) -> bool:
        is_uneven = spread_s > shortest_s / 10
        return shortest_s <= self._period_s * (_BUNCHED_IF_UNEVEN if is_uneven else self._bunched)

    def _take(
        self,
        samples: FloatArray,
        times: FloatArray,
        steps_s: list[float],
        counters: IndexArray | None,
    ) -> list[Block | Gap]:
        if steps_s and not (self._is_forced and self._smoothing):
            self._judge(steps_s)
        self._previous = times.item(-1)
        items: list[Block | Gap] = []
        if self._smoothing and not self._is_forced and self._roughness < _SMOOTH:
            items = self.flush()
            self._smoothing = times.item(0) <= self._newest_time
        if self._smoothing:
            timed = self.timeline.push(samples, self._previous, counters, self._now)
            return items + self._noted(timed)
        self._newest_time = self._previous
        return [*items, Block(samples, times)]

    def _judge(self, steps_s: list[float]) -> None:
        span_s = len(steps_s) * self._period_s
        usual_s = steps_s[0] if self._step_s is None else self._step_s
        shortest_s = min(steps_s)
        spread_s = max(usual_s, *steps_s) - min(usual_s, shortest_s)
        self._step_s = steps_s[-1]
        if spread_s < _EXACT_S:
            self._exact_for_s += span_s
        else:
            self._exact_for_s, self._always_exact = 0.0, False
        self._roughness *= math.exp(-span_s / _FADE_S)
        is_bunched = self._is_bunched(shortest_s, spread_s)
        self._roughness += _ROUGH if is_bunched else spread_s > self._period_s / 2
        if self._roughness >= _ROUGH:
            self._roughness = _ROUGH
            self._start_smoothing()

    def _start_smoothing(self) -> None:
        if not self._smoothing and not self._is_forced:
            self._smoothing = True
            if self._newest_time > -math.inf:
                self.timeline.resume(self._newest_time)

    def _noted(self, items: list[Block | Gap]) -> list[Block | Gap]:
        if items and isinstance(last := items[-1], Block):
            self._newest_time = last.times.item(-1)
        return items
