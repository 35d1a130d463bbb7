"""What all paradigms share: a plan of trials, each a script of phases, with pause and abort."""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Generic, Literal, TypeVar

from pydantic import AfterValidator, Field

from bci_rt.extend.client import GO, Control, Message, Status
from bci_rt_paradigms.client.machine import AS_LIST, Client, Seconds, StimulusSettings
from bci_rt_paradigms.client.scene import Scene, notice
from bci_rt_paradigms.cues import codes

Trial = TypeVar("Trial")
Choice = TypeVar("Choice")

# Small delays are made up for, so that a run does not drift. After a long one, a phase is whole.
_CATCH_UP_S = 0.05
_BEFORE_CUE_S = 0.01


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("the shorter time must come first.")
    return span


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    if len(set(names)) != len(names) or len(names) < 2:
        raise ValueError("expected two different classes or more.")
    return names


Span = Annotated[tuple[Seconds, Seconds], AS_LIST, AfterValidator(_rising)]
Classes = Annotated[
    tuple[Literal["left", "right", "feet", "tongue", "rest"], ...],
    AS_LIST,
    AfterValidator(_distinct),
]
Count = Annotated[int, Field(ge=1, le=100_000)]
Share = Annotated[float, Field(ge=0, le=1)]


class ParadigmSettings(StimulusSettings):
    seed: int | None = Field(default=None, ge=0)
    """Without one, each run has a new order."""
    wait_for_keys: bool = True
    """A window waits for the space bar at the start, and for a key at the end."""
    lead_s: Seconds = 2.0
    """Before the first trial, and after a pause."""


@dataclass(frozen=True)
class Phase:
    """`picture` may be a function of the share of the phase that has passed.

    It ends early once `until` is true. From a phase that `is_after` on, the trial has been done.
    """

    duration_s: float
    picture: Scene | Callable[[float], Scene] = ()
    markers: Sequence[str] = ()
    until: Callable[[], bool] | None = None
    is_after: bool = False


Script = Iterator[Phase]


class Paradigm(Client, ABC, Generic[Trial]):
    """A trial that is interrupted is marked as rejected, and is run again after the pause."""

    listens: ClassVar[tuple[type[Message], ...]] = (Control, Status)
    beeps: ClassVar[bool] = True
    shows_cues: ClassVar[bool] = True
    waits_at_end: ClassVar[bool] = True
    instructions: tuple[str, ...] = ()

    def __init__(self, settings: ParadigmSettings) -> None:
        super().__init__(settings)
        self.seed = random.randrange(1_000_000) if settings.seed is None else settings.seed
        self.random = random.Random(self.seed)
        self.now = -math.inf
        self.n_done = 0
        self.state: Literal["waiting", "running", "paused", "ended", "aborted"] = "waiting"
        self._has_keys = settings.wait_for_keys and not settings.headless
        self._lead_s = settings.lead_s
        self._plan: Sequence[Trial] | None = None
        self._script: Script = iter(())
        self._phase, self._began = Phase(0.0), -math.inf
        self._cued_at: float | None = None
        self._server_state = "running"

    @abstractmethod
    def plan(self) -> Sequence[Trial]:
        """The trials in order. It is asked for once."""

    @abstractmethod
    def script(self, trial: Trial) -> Script:
        """It goes on after each phase has ended, with `now` set."""

    def between_trials(self) -> Script:
        """Whatever comes before the next trial. It may `end_here`."""
        return iter(())

    def after_trials(self) -> Script:
        return iter(())

    def briefing(self, footer: str) -> Scene:
        """What is shown before the start. The `footer` says how it starts."""
        return notice("Before you start", *self.instructions, "", footer)

    def end_here(self) -> None:
        self._plan = self.trials[: self.n_done]

    def scores(self) -> dict[str, Any]:
        return {}

    def closing_lines(self) -> tuple[str, ...]:
        return ()

    def hear(self, message: Message) -> None:
        """A message other than `control` and `status`."""

    def answer(self, key: str, now: float) -> None:
        """A key that is the subject's."""

    @property
    def trials(self) -> Sequence[Trial]:
        if self._plan is None:
            self._plan = self.plan()
        return self._plan

    @property
    def n_expected(self) -> int:
        """How many trials the subject is told of."""
        return len(self.trials)

    def balanced(self, choices: Sequence[Choice], count: int) -> list[Choice]:
        """Shuffled, with each choice as often as the others, as far as the count allows."""
        spare = self.random.sample(choices, count % len(choices))
        return self.random.sample([*choices] * (count // len(choices)) + spare, count)

    def shared_out(self, share: float, count: int) -> list[bool]:
        """Shuffled, with that share true."""
        return self.random.sample([n < round(share * count) for n in range(count)], count)

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Status):
            self._note_server(message.state, now)
        elif not isinstance(message, Control):
            self.hear(message)
        elif message.action in ("pause", "stop"):
            self._interrupt("paused", now)
        elif message.action in ("start", "resume"):
            self._start(now)
        elif message.action == "abort":
            self.finish(now)
        elif message.action in ("press", "release") and message.key:
            (self.press if message.action == "press" else self.release)(message.key.casefold(), now)

    def press(self, key: str, now: float) -> None:
        if key == "escape" or self.state == "ended":
            self.finish(now)
        elif key == "space" and self.state == "running":
            self._interrupt("paused", now)
        elif key == "space":
            self._start(now)
        elif self.state == "running":
            self.answer(key, now)

    def advance(self, now: float) -> None:
        if self.state == "waiting" and not self._has_keys:
            self._start(now)
        self.now = now
        while self.state == "running":
            end = self._began + self._phase.duration_s
            if now < end and not (self._phase.until and self._phase.until()):
                return
            self._began = end if 0 <= now - end < _CATCH_UP_S else now
            self._enter(next(self._script, None), now)

    def finish(self, now: float) -> None:
        if self.state not in ("ended", "aborted"):
            self._interrupt("aborted", now)
            self.state = "aborted"
            self.mark(codes.SESSION_END, now)
        self.is_done = True

    def scene(self, now: float) -> Scene:
        progress = f"{self.n_done} of {self.n_expected} done"
        if self.state == "waiting":
            return self.briefing("Press space to start. Space also pauses, and Escape aborts.")
        if self.state == "paused":
            lost = [f"The server is {self._server_state}."] * (self._server_state != "running")
            return notice("Paused", *lost, progress, "Space goes on. Escape aborts.")
        if self.state != "running":
            return notice("Finished", *(self.closing_lines() or (progress,)), "Press any key.")
        picture, duration_s = self._phase.picture, self._phase.duration_s
        if callable(picture):
            return picture(min(1.0, (now - self._began) / duration_s) if duration_s else 1.0)
        return picture

    def results(self) -> dict[str, Any]:
        done = {"completed": self.state == "ended", "trials": self.n_done, "seed": self.seed}
        return done | self.scores()

    def _note_server(self, state: str, now: float) -> None:
        """Nobody should sit through cues that are not recorded. One hiccup is let pass."""
        was_stalled, self._server_state = self._server_state == "stalled", state
        is_lost = state in ("stopped", "offline") or (state == "stalled" and was_stalled)
        if is_lost and self._has_keys:
            self._interrupt("paused", now)

    def _start(self, now: float) -> None:
        if self.state in ("waiting", "paused"):
            self.state, self._began, self._script = "running", now, self._remaining()
            self._phase = Phase(0.0)

    def _remaining(self) -> Script:
        yield Phase(self._lead_s, markers=("resume",) if self.n_done else ())
        while self.n_done < len(self.trials):
            yield from self.between_trials()
            if (number := self.n_done) == len(self.trials):
                break
            for phase in self.script(self.trials[number]):
                if phase.is_after:
                    self.n_done, self._cued_at = number + 1, None
                yield phase
            self.n_done, self._cued_at = number + 1, None
        yield from self.after_trials()

    def _enter(self, phase: Phase | None, now: float) -> None:
        if phase is None:
            self.state, self.is_done = "ended", not (self._has_keys and self.waits_at_end)
            self.mark(codes.SESSION_END, now)
            return
        self._phase = phase
        for label in phase.markers:
            self.mark(label, now)
            if label in codes.CUE_OF.values() or label == GO:
                self._cued_at = now

    def _interrupt(self, state: Literal["paused", "aborted"], now: float) -> None:
        if self.state != "running":
            return
        if self._cued_at is not None:
            # The code belongs before the cue of the trial that it rejects.
            self.mark(codes.REJECTED, self._cued_at - _BEFORE_CUE_S)
            self.mark(codes.TRIAL_END, now)
        self.state, self._cued_at = state, None
        self.mark("pause" if state == "paused" else "abort", now)
        self.say(state, "amber")
