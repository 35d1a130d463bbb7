"""A motor-imagery cue sequence, as a state machine that is given the time."""

import random
from collections.abc import Sequence

from bci_rt.stream.labels import REST
from bci_rt.stream.types import Marker


class CueSequence:
    """Rest and a task in turn, without end. Each round holds every class once, shuffled."""

    def __init__(
        self, classes: Sequence[str], seed: int, task_s: float = 4.0, rest_s: float = 4.0
    ) -> None:
        self._classes, self._task_s, self._rest_s = classes, task_s, rest_s
        self._random = random.Random(seed)
        self._round: list[str] = []
        self._current: Marker | None = None

    def advance(self, now: float) -> Marker | None:
        """The cue that starts now, if the last one is over."""
        current = self._current
        if current is not None and now < current.time + current.duration_s:
            return None
        if current is None or current.label != REST:
            self._current = Marker(now, REST, self._rest_s)
        else:
            self._round = self._round or self._random.sample(self._classes, len(self._classes))
            self._current = Marker(now, self._round.pop(), self._task_s)
        return self._current
