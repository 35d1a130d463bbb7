"""Someone who walks about the simulated flat, and gives way to the chair as a person would."""

import random
from collections.abc import Callable
from itertools import pairwise

RADIUS_M = 0.22
_SPEED = 0.8
# Distances from the chair's edge: where the pedestrian reconsiders, and the closest approach.
_WARY_M, _NEAREST_M = 1.0, 0.25
_STAY_S = 3.0, 15.0

# Paths between places. A place with one path is a corner to linger in.
_PATHS = (
    (0.95 + 2.7j, 2.35 + 2.7j, 2.35 + 4.1j, 3.15 + 4.1j, 5.45 + 4j, 8.75 + 4.1j, 10.4 + 3.9j),
    (3.15 + 4.1j, 3.15 + 5.45j, 0.8 + 5.45j),
    (5.45 + 4j, 5.45 + 2.8j, 8.75 + 2.8j, 8.75 + 4.1j),
    (8.75 + 2.8j, 10.4 + 2.6j),
)
_NEXT: dict[complex, list[complex]] = {}
for _path in _PATHS:
    for _one, _other in pairwise(_path):
        _NEXT.setdefault(_one, []).append(_other)
        _NEXT.setdefault(_other, []).append(_one)


class Walker:
    def __init__(self, chance: random.Random, chair: complex) -> None:
        self._chance = chance
        self.place = self._from = chance.choice([each for each in _NEXT if abs(each - chair) > 2])
        self._to, self._stay_s = chance.choice(_NEXT[self.place]), 0.0

    def walk(self, step_s: float, gap_to_chair_m: Callable[[complex], float]) -> None:
        self._stay_s -= step_s
        if self._stay_s > 0:
            return
        way, step_m = self._to - self.place, _SPEED * step_s
        reached = self._to if abs(way) <= step_m else self.place + way * step_m / abs(way)
        gap_m = gap_to_chair_m(reached) - RADIUS_M
        if gap_m < _WARY_M and gap_m < gap_to_chair_m(self.place) - RADIUS_M:
            is_in_the_way = min(map(gap_to_chair_m, self._ahead())) < RADIUS_M + _NEAREST_M
            if is_in_the_way or gap_m < _NEAREST_M:
                self._from, self._to = self._to, self._from
                return
        self.place = reached
        if reached == self._to:
            self._go_on(gap_to_chair_m)

    def _ahead(self) -> list[complex]:
        return [self.place + (self._to - self.place) * n / 8 for n in range(1, 9)]

    def _go_on(self, gap_to_chair_m: Callable[[complex], float]) -> None:
        here = self.place
        onward = [each for each in _NEXT[here] if each != self._from]
        if not onward:
            onward, self._stay_s = [self._from], self._chance.uniform(*_STAY_S)
        elif gap_to_chair_m(here) < 2 * _WARY_M:
            onward = [
                max(_NEXT[here], key=lambda to: gap_to_chair_m(here + (to - here) / abs(to - here)))
            ]
        self._from, self._to = here, self._chance.choice(onward)
