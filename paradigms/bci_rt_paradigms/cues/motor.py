"""`motor`: movements on command, by choice and held, each answered by feedback."""

import math
from typing import Annotated, Any

from pydantic import Field

from bci_rt.extend.client import FEEDBACK, Decision, Message
from bci_rt_paradigms.client.machine import AS_LIST, Seconds, ratio
from bci_rt_paradigms.client.scene import Scene, box, notice
from bci_rt_paradigms.cues import codes, pictures
from bci_rt_paradigms.cues.ballot import Ballot
from bci_rt_paradigms.cues.paradigm import (
    Count,
    Paradigm,
    ParadigmSettings,
    Phase,
    Script,
    Span,
)

_CLASSES = {1: ("left", "right", "feet"), 2: ("left", "right"), 3: ("left", "right", "feet")}
_TASKS = {
    1: "Move what the arrow shows.",
    2: "A small ship means the right hand, and a large one the left.",
    3: "Move what the arrow shows, and hold it until the bar is full.",
}
_SHIP_SIZE = {"right": 0.14, "left": 0.36}


class MotorSettings(ParadigmSettings):
    stages: Annotated[tuple[Annotated[int, Field(ge=1, le=3)], ...], AS_LIST] = Field(
        default=(1, 2, 3), min_length=1
    )
    trials: Count = 30
    """In each stage."""
    imagined: bool = False
    """No key is needed, and the server's model, if there is one, gives the feedback."""
    keys: Annotated[tuple[str, str, str], AS_LIST] = ("left", "right", "down")
    """For the left hand, the right hand and the foot switch."""
    briefing_s: Seconds = 5.0
    cross_s: Seconds = 2.0
    answer_s: Seconds = 4.0
    """The longest wait for a key, and the length of an imagined movement."""
    hold_s: Seconds = 4.0
    feedback_after_s: Seconds = 0.5
    feedback_s: Seconds = 1.0
    pause_s: Span = (1.0, 2.0)


class Motor(Paradigm[tuple[int, str]]):
    Settings = MotorSettings
    listens = (*Paradigm.listens, Decision)
    instructions = ("Each stage begins with its own instruction.",)

    def __init__(self, settings: MotorSettings) -> None:
        super().__init__(settings)
        self._settings = settings
        self._class_of = dict(zip(settings.keys, _CLASSES[1], strict=True))
        self._moved: str | None = None
        self._is_held = False
        self._ballot = Ballot((), math.inf)
        self._verdicts: list[bool] = []

    def plan(self) -> list[tuple[int, str]]:
        stages, n_trials = self._settings.stages, self._settings.trials
        return [(n, name) for n in stages for name in self.balanced(_CLASSES[n], n_trials)]

    def script(self, trial: tuple[int, str]) -> Script:
        (stage, name), s = trial, self._settings
        if not self.n_done % s.trials:
            how = "Only imagine it." if s.imagined else f"Keys: {', '.join(s.keys)}"
            yield Phase(
                s.briefing_s, notice(f"Stage {stage}", _TASKS[stage], how), [f"stage/{stage}"]
            )
        yield Phase(s.cross_s, pictures.CROSS, [codes.TRIAL_START, codes.CROSS, codes.BEEP])
        shown = pictures.ship(0, 0, _SHIP_SIZE[name]) if stage == 2 else pictures.cue(name)
        self.say(f"{self.n_done + 1:>3} of {len(self.trials)}: stage {stage}, {name}")
        self._moved, self._is_held = None, False
        yield from (self._imagined if s.imagined else self._executed)(stage, name, shown)
        answer = self._ballot.winner if s.imagined else self._moved
        yield Phase(s.feedback_after_s, pictures.CROSS)
        is_right = None if answer is None and s.imagined else answer == name
        markers = [codes.DISCRETE_FEEDBACK]
        if is_right is not None:
            self._verdicts.append(is_right)
            code, truth = (codes.HIT, "correct") if is_right else (codes.MISS, "error")
            markers += code, f"{FEEDBACK}/{truth}"
        yield Phase(s.feedback_s, pictures.verdict(is_right), markers, is_after=True)
        yield Phase(self.random.uniform(*s.pause_s), markers=[codes.TRIAL_END])

    def hear(self, message: Message) -> None:
        if isinstance(message, Decision):
            self._ballot.add(message)

    def answer(self, key: str, now: float) -> None:
        if key in self._class_of:
            self.mark(f"key:{key}", now)
            if self._moved is None:
                self._moved, self._is_held = self._class_of[key], True

    def release(self, key: str, now: float) -> None:
        self._is_held &= self._class_of.get(key) != self._moved

    def scores(self) -> dict[str, Any]:
        n_right = sum(self._verdicts)
        return {"right": n_right, "accuracy": ratio(n_right, len(self._verdicts))}

    def closing_lines(self) -> tuple[str, ...]:
        return (f"{sum(self._verdicts)} of {len(self._verdicts)} right",) if self._verdicts else ()

    def _executed(self, stage: int, name: str, shown: Scene) -> Script:
        s = self._settings
        yield Phase(s.answer_s, shown, [codes.CUE_OF[name]], lambda: self._moved is not None)
        if stage == 3 and self._moved == name:
            yield Phase(
                s.hold_s, lambda share: _held(shown, share), until=lambda: not self._is_held
            )
            self._moved = name if self._is_held else None

    def _imagined(self, stage: int, name: str, shown: Scene) -> Script:
        duration_s = self._settings.hold_s if stage == 3 else self._settings.answer_s
        self._ballot = Ballot(_CLASSES[stage], self.now + duration_s / 2)
        picture = (lambda share: _held(shown, share)) if stage == 3 else shown
        yield Phase(duration_s, picture, [codes.CUE_OF[name]])


def _held(shown: Scene, share: float) -> Scene:
    return *shown, box(-0.5, 0.75, 0.5, 0.8, "line"), box(-0.5, 0.75, share - 0.5, 0.8, "green")
