"""`cursor`: reach a target, step by step or gliding. Places are complex numbers, in steps."""

import math
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

from bci_rt.extend.client import (
    FEEDBACK,
    Choice,
    Command,
    Control,
    Decision,
    Erd,
    ErrP,
    Message,
    listing,
    name_key,
)
from bci_rt_paradigms.client.freshness import DecisionWatch, Switch, is_fresh
from bci_rt_paradigms.client.machine import ratio
from bci_rt_paradigms.client.scene import Disc, Path, Point, Scene, Shape, Text
from bci_rt_paradigms.cues import codes
from bci_rt_paradigms.cues.paradigm import Paradigm, Phase, Script
from bci_rt_paradigms.cursor.asking import StepAsker
from bci_rt_paradigms.cursor.settings import VECTORS, CursorSettings, Direction

_SPARE_STEPS = 2
_TARGET_RADIUS, _TRAIL_STEP = 0.5, 0.2
_CUE_EVERY_S = 4.0
# A command this soon after a target appears comes from earlier imagery, so it is ignored.
_REACTION_S = 0.5
_TIMEOUT_S, _MAX_AGE_S, _UNDO_WITHIN_S = 0.25, 1.0, 3.0
_NOTICE_S = 1.0
_LONGEST_GLIDE_S = 0.1


@dataclass
class Attempt:
    """One trial. `steps` holds each step that can still be undone, and whether it was wrong."""

    target: complex
    began: float
    place: complex = 0j
    travelled: float = 0.0
    took_s: float | None = None
    trail: list[complex] = field(default_factory=lambda: [0j])
    steps: dict[int, tuple[complex, bool]] = field(default_factory=dict)


class CursorTask(Paradigm[complex]):
    Settings = CursorSettings
    listens = (*Paradigm.listens, Decision, Command, Choice, Erd, ErrP)
    beeps = False
    instructions = ("Bring the white cursor into the ring.",)

    def __init__(self, settings: CursorSettings) -> None:
        super().__init__(settings)
        self._settings = settings
        self._undoes = not settings.is_labelled if settings.undo is None else settings.undo
        self._holds_pointer = settings.pointer
        self._watch = DecisionWatch(_TIMEOUT_S, _MAX_AGE_S)
        self._switch = Switch(settings.switch)
        self._attempt, self._is_open = Attempt(0j, math.inf), False
        self._attempts: list[Attempt] = []
        self._counts = dict.fromkeys(("steps", "wrong_steps", "undone", "undone_though_right"), 0)
        self._commanded_at = self._stepped_at = -math.inf
        self._cued: tuple[Direction | None, float] = None, -math.inf
        self._undone: tuple[complex, float] = 0j, -math.inf
        self._asker = StepAsker(self, settings) if settings.steering == "choices" else None
        self.speaks = self._has_checked_classes = self._asker is not None

    @property
    def pointer(self) -> Point | None:
        is_held = self._holds_pointer and self.state == "running"
        return self._point(self._attempt.place) if is_held else None

    def plan(self) -> list[complex]:
        s, slant = self._settings, max(1, round(self._settings.steps / math.sqrt(2)))
        targets = [s.steps * VECTORS[each] for each in s.directions]
        if s.dimensions == 2:
            targets += [slant * complex(x, y) for x in (-1, 1) for y in (-1, 1)]
        return self.balanced(targets, s.trials)

    def script(self, trial: complex) -> Script:
        s, attempt = self._settings, Attempt(trial, self.now)
        self._attempt, self._is_open, self._stepped_at = attempt, True, self.now
        self._cued = None, -math.inf
        timeout_s = s.timeout_s * (s.steps * len(s.directions) if self._asker else 1)
        yield Phase(timeout_s, self._picture, [codes.TRIAL_START], self._has_arrived)
        self._is_open = False
        self._attempts.append(attempt)
        if is_hit := self._has_arrived():
            attempt.took_s = self.now - attempt.began
            self.say(f"target {self.n_done + 1} reached in {attempt.took_s:.1f} s", "green")
        else:
            self.say(f"target {self.n_done + 1} missed", "amber")
        markers = codes.HIT if is_hit else codes.MISS, codes.TRIAL_END
        yield Phase(s.pause_s, self._picture, markers, is_after=True)

    def press(self, key: str, now: float) -> None:
        if key == "escape" and self._holds_pointer:
            self._holds_pointer = False
            self.say("the pointer is released", "amber")
        else:
            super().press(key, now)

    def take(self, message: Message, now: float) -> None:
        super().take(message, now)
        if isinstance(message, Decision):
            self._watch.take(message, now)
            self._check_classes(message)
        elif isinstance(message, Choice) and self._asker is not None:
            self._asker.take(message, now)
        elif isinstance(message, Command) and self._is_steering() and self._asker is None:
            self._obey(message, now)
        elif isinstance(message, ErrP) and self._is_steering() and self._undoes:
            self._undo(message, now)
        elif isinstance(message, Erd):
            is_going = self.state == "running"
            if (wish := self._switch.wish(message, is_going, now)) != is_going:
                super().take(Control(now, "resume" if wish else "pause"), now)

    def advance(self, now: float) -> None:
        s, before = self._settings, self.now
        if self._is_steering() and s.continuous and not self._watch.lapse(now):
            self._glide(min(now - before, _LONGEST_GLIDE_S))
        elif self._is_steering() and s.auto_s and now - self._stepped_at >= s.auto_s:
            self._step(self._counts["steps"] + 1, VECTORS[self._wanted()], now)
        if self.state != "running":
            self._is_open = False
        super().advance(now)
        if self._asker is not None:
            self._ask(self._asker, now)
        elif self._is_steering() and s.auto_s is None:
            self._cue(now)

    def scores(self) -> dict[str, Any]:
        hits = [each for each in self._attempts if each.took_s is not None]
        scores = {
            "hits": len(hits),
            "hit_rate": ratio(len(hits), len(self._attempts)),
            "time_to_target_s": ratio(sum(each.took_s or 0.0 for each in hits), len(hits), 2),
            "path_efficiency": round(fmean(map(self._efficiency, hits)), 3) if hits else None,
        }
        return scores if self._settings.continuous else scores | self._counts

    def closing_lines(self) -> tuple[str, ...]:
        scores = self.scores()
        lines = [f"{scores['hits']} of {self.n_done} targets reached"]
        if scores["hits"]:
            time_s, efficiency = scores["time_to_target_s"], scores["path_efficiency"]
            lines.append(f"{time_s:.1f} s each, with a path efficiency of {efficiency:.0%}")
        return tuple(lines)

    def _ask(self, asker: StepAsker, now: float) -> None:
        if not self._is_steering():
            asker.abandon(now)
        elif direction := asker.advance(self._wanted(), now):
            self._step(self._counts["steps"] + 1, VECTORS[direction], now)

    def _is_steering(self) -> bool:
        return self.state == "running" and self._is_open and not self._has_arrived()

    def _has_arrived(self) -> bool:
        return abs(self._attempt.target - self._attempt.place) <= _TARGET_RADIUS

    def _wanted(self) -> Direction:
        """The direction to cue. The current one is kept while it still leads to the target."""
        way, cued = self._attempt.target - self._attempt.place, self._cued[0]
        if cued is not None and (way / VECTORS[cued]).real > _TARGET_RADIUS / 2:
            return cued
        return max(self._settings.directions, key=lambda each: (way / VECTORS[each]).real)

    def _cue(self, now: float) -> None:
        """Send a marker for the class that is needed, so that the recording can train a model."""
        wanted, (cued, cued_at) = self._wanted(), self._cued
        if wanted != cued or now - cued_at >= _CUE_EVERY_S:
            name = next(name for name, each in self._settings.map.items() if each == wanted)
            self.mark(codes.CUE_OF.get(name, name), now)
            self._cued = wanted, now

    def _vector_of(self, label: str) -> complex:
        direction = self._settings.map.get(name_key(label))
        return VECTORS[direction] if direction in self._settings.directions else 0j

    def _check_classes(self, decision: Decision) -> None:
        reachable = {self._vector_of(name) for name in decision.probabilities}
        missing = [each for each in self._settings.directions if VECTORS[each] not in reachable]
        if missing and not self._has_checked_classes and self._settings.auto_s is None:
            self.say(
                f"none of the model's classes ({listing(decision.probabilities)}) moves the "
                f"cursor {' or '.join(missing)}: see --map",
                "red",
            )
        self._has_checked_classes = True

    def _obey(self, command: Command, now: float) -> None:
        s, earliest = self._settings, max(self._commanded_at, self._attempt.began + _REACTION_S)
        if s.continuous or s.auto_s or command.time <= earliest:
            return
        if is_fresh(command.time, now, _MAX_AGE_S) and (vector := self._vector_of(command.label)):
            self._commanded_at = command.time
            self._step(command.id, vector, now)

    def _step(self, number: int, vector: complex, now: float) -> None:
        attempt, s = self._attempt, self._settings
        vector *= -1 if self.random.random() < s.errors else 1
        way = attempt.target - attempt.place
        is_wrong = abs(way - vector) > abs(way)
        attempt.steps[number], self._stepped_at = (self._move(vector), is_wrong), now
        self._undone = 0j, -math.inf
        self._counts["steps"] += 1
        self._counts["wrong_steps"] += is_wrong
        truth = ("/error" if is_wrong else "/correct") if s.is_labelled else ""
        self.mark(f"{FEEDBACK}/{number}{truth}", now)
        direction = next(name for name, each in VECTORS.items() if each == vector)
        self.say(f"step {number}: {direction}{', wrong' * is_wrong}", "red" if is_wrong else "dim")

    def _undo(self, answer: ErrP, now: float) -> None:
        steps, number = self._attempt.steps, answer.command_id
        if answer.detected and number in steps and is_fresh(answer.time, now, _UNDO_WITHIN_S):
            moved, was_wrong = steps.pop(number)
            self._undone = self._attempt.place, now
            self._move(-moved)
            self._counts["undone"] += 1
            self._counts["undone_though_right"] += not was_wrong
            self.mark(f"undo/{number}", now)
            caught = "error potential" if was_wrong else "false alarm"
            self.say(f"{caught}: step {number} undone", "violet")

    def _glide(self, duration_s: float) -> None:
        shares = self._watch.newest.probabilities if self._watch.newest else {}
        pull = sum(share * self._vector_of(name) for name, share in shares.items())
        self._move(pull * self._settings.speed * duration_s)

    def _move(self, vector: complex) -> complex:
        """Move the cursor and return the actual movement, which is shorter at the edge."""
        attempt, edge = self._attempt, self._settings.steps + _SPARE_STEPS
        wanted = attempt.place + vector
        reached = complex(*(min(max(part, -edge), edge) for part in (wanted.real, wanted.imag)))
        moved, attempt.place = reached - attempt.place, reached
        attempt.travelled += abs(moved)
        if abs(reached - attempt.trail[-1]) > _TRAIL_STEP:
            attempt.trail.append(reached)
        return moved

    def _efficiency(self, hit: Attempt) -> float:
        along_axes = abs(hit.target.real) + abs(hit.target.imag)
        return (abs(hit.place) if self._settings.continuous else along_axes) / hit.travelled

    def _point(self, place: complex) -> Point:
        reach = 1.2 if self._settings.dimensions == 1 else 0.8
        place *= reach / (self._settings.steps + _SPARE_STEPS)
        return place.real, place.imag

    def _picture(self, share: float) -> Scene:
        attempt, edge = self._attempt, self._settings.steps + _SPARE_STEPS
        size, rows = self._point(1)[0], range(-edge, edge + 1)
        places = [
            complex(x, y) for x in rows for y in (rows if self._settings.dimensions > 1 else [0])
        ]
        colour = "blue" if self._is_open else "amber" if attempt.took_s is None else "green"
        shapes: list[Shape] = [
            *(Disc(*self._point(each), 0.06 * size, "line") for each in places),
            Disc(*self._point(attempt.target), _TARGET_RADIUS * size, colour, 0.09 * size),
            Path(tuple(map(self._point, attempt.trail)), "line", 0.12 * size),
            Text(0, 0.92, f"target {len(self._attempts) + self._is_open}", 0.05, "dim"),
        ]
        left, undone_at = self._undone
        if self.now - undone_at < _NOTICE_S:
            shapes.append(Disc(*self._point(left), 0.28 * size, "violet", 0.05 * size))
            shapes.append(Text(0, -0.92, "undone", 0.07, "violet"))
        elif self._settings.auto_s is None and (doubt := self._watch.lapse(self.now)):
            shapes.append(Text(0, -0.92, doubt, 0.05, "amber"))
        elif self._holds_pointer:
            shapes.append(Text(0, -0.92, "Escape releases the pointer", 0.05, "dim"))
        if self._asker is not None:
            shapes += self._asker.picture(*self._point(attempt.place), size)
        return *shapes, Disc(*self._point(attempt.place), 0.3 * size)
