"""Tells drift, which a tracker should follow, from a state that the person holds."""

from enum import Enum, auto

import numpy as np

from bci_rt.extend.stage import FloatArray, checked

# All times are in the tracker's steps, of a second each.
_PROBABILITY_STEPS, _FEATURE_STEPS = 2.0, 4.0
# Longer than a cued trial, and than the pause after one, so that a calibration has few held states.
_TASK_HELD_FROM, _REST_HELD_FROM = 7, 12
# Nobody imagines one movement for ten minutes. It is taken for drift after all.
_LONGEST_TASK = 600
# A task that was there from the first step, or right after a jump, is more likely a new offset.
_STEPS_WITHOUT = 5
# Without a rest class some task always leads, and mostly because of the very offset to be tracked.
_LEAD_OVER_CHANCE, _LEAD_WITHOUT_REST = 0.2, 0.3
_SURE, _SURE_WITHIN = 0.9, 12
# In a calibration, a person imagines for about half of the time.
_USUAL_TASK_SHARE = 0.55


class Verdict(Enum):
    FREE = auto()
    JUMPED = auto()
    NEWLY_HELD = auto()
    TASK_HELD = auto()
    REST_HELD = auto()


class HoldWatch:
    """`patterns` `(n_classes, n_features)` are the classes' mean features, and `rest` is the place
    of that class, or -1. `scatter` is how far one window usually lies from its class's mean.

    `n_steps` is for how long one class has been in the lead.
    """

    def __init__(
        self, n_features: int, patterns: FloatArray, rest: FloatArray, scatter: FloatArray
    ) -> None:
        patterns = checked(patterns, "patterns", None, n_features)
        n_classes = len(patterns)
        self._rest = round(checked(rest, "rest").item())
        if not -1 <= self._rest < n_classes:
            raise ValueError("'rest' is not one of the classes")
        self._scatter = checked(scatter, "scatter").item()
        self._basis = np.linalg.svd(patterns, full_matrices=False)[2]
        self._reach = self._scatter + 2 * np.linalg.norm(patterns, axis=1).max()
        self._level = 1 / n_classes + (_LEAD_WITHOUT_REST if self._rest < 0 else _LEAD_OVER_CHANCE)
        self._features = np.zeros(n_features)
        self._probabilities = np.full(n_classes, 1 / n_classes)
        self._steps_without = np.zeros(n_classes)
        self._steps_since_sure, self._task_share = np.full(2, np.inf), _USUAL_TASK_SHARE
        self._leader: int | None = None
        self.n_steps = 0
        self._patterns = patterns

    def judge(self, features: FloatArray, probabilities: FloatArray) -> Verdict:
        """Take one step's window, and what the classifier made of it."""
        self._features += (features - self._features) / _FEATURE_STEPS
        self._probabilities += (probabilities - self._probabilities) / _PROBABILITY_STEPS
        self._task_share += (1 - probabilities[self._rest] - self._task_share) / _SURE_WITHIN
        self._steps_since_sure += 1
        if probabilities.max() > _SURE:
            self._steps_since_sure[int(probabilities.argmax() == self._rest)] = 0
        if self._has_jumped():
            self._steps_without[:] = 0
            self._leader, self.n_steps = None, 0
            return Verdict.JUMPED
        self._steps_without += self._probabilities < self._level
        leader = self._find_leader()
        self.n_steps = self.n_steps + 1 if leader is not None and leader == self._leader else 0
        self._leader = leader
        held_from = _REST_HELD_FROM if leader == self._rest else _TASK_HELD_FROM
        if self.n_steps <= held_from:
            return Verdict.NEWLY_HELD if self.n_steps == held_from else Verdict.FREE
        if leader == self._rest:
            return Verdict.REST_HELD
        if self.n_steps > _LONGEST_TASK:
            self._steps_without[leader] = 0
        return Verdict.TASK_HELD

    def explained(self, verdict: Verdict, probabilities: FloatArray) -> FloatArray:
        """The part of a window that is the person's own doing, and so is no drift.

        Someone who steers imagines for more of the time than they did in calibration. Without this,
        the reference would move toward imagery, and their weaker efforts would pass for rest. It
        takes a decoder that has lately been sure of both rest and a task: one that is off centre
        would explain away the very drift that put it there.
        """
        if verdict is Verdict.REST_HELD:
            return np.asarray(self._patterns[self._rest])
        is_centred = self._rest >= 0 and max(self._steps_since_sure) < _SURE_WITHIN
        is_busy = is_centred and self._task_share > _USUAL_TASK_SHARE
        return np.asarray(is_busy * probabilities @ self._patterns)

    def _has_jumped(self) -> bool:
        """Whether the signal is somewhere that no class explains, as after moving the cap."""
        along = self._basis @ self._features
        explained = float(along @ along)
        unexplained = float(self._features @ self._features) - explained
        return bool(unexplained > self._scatter**2 or explained > self._reach**2)

    def _find_leader(self) -> int | None:
        best = int(self._probabilities.argmax())
        # Most people's probabilities waver, so a task keeps the lead more easily than it wins it.
        goes_on = best == self._leader and best != self._rest and self._steps_without[best]
        if goes_on and self._rest >= 0:
            return best
        if self._probabilities[best] < self._level:
            return None
        return best if best == self._rest or self._steps_without[best] >= _STEPS_WITHOUT else None
