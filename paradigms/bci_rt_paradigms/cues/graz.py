"""`graz`: a cross, an arrow, and some seconds of imagery, with or without a feedback bar."""

import math
from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from bci_rt.extend.client import Decision, Message, fold_keys
from bci_rt_paradigms.client.freshness import DecisionWatch
from bci_rt_paradigms.client.machine import Seconds, ratio
from bci_rt_paradigms.client.scene import Path, Scene, Text, notice, placed
from bci_rt_paradigms.cues import codes, pictures
from bci_rt_paradigms.cues.ballot import Ballot
from bci_rt_paradigms.cues.instructions import PRACTICE_MARKERS, graz_lines, graz_page, task_words
from bci_rt_paradigms.cues.paradigm import (
    Classes,
    Count,
    Paradigm,
    ParadigmSettings,
    Phase,
    Script,
    Span,
)

_LATE = {"cross_at_s": 2.0, "cue_at_s": 3.0, "arrow_s": 1.0, "end_at_s": 7.0, "trials": 40}
_OPENINGS = {
    codes.EYES_OPEN: ("Keep your eyes open", "Look at the cross."),
    codes.EYES_CLOSED: ("Close your eyes", "Open them at the next beep."),
    codes.EYES_MOVING: ("Move your eyes", "Look around, and blink."),
}
# The windows that count end in this last part of the imagery: from 2.5 s of 4.
_SCORED_FROM = 0.625
_BAR_TIMEOUT_S, _BAR_AGE_S = 0.5, 1.0


class GrazSettings(ParadigmSettings):
    classes: Classes = ("left", "right")
    trials: Count = 48
    feedback: bool = False
    late: bool = False
    """The variant with the cross at 2 s, the arrow from 3 to 4 s, the end at 7 s and 40 trials."""
    cross_at_s: Seconds = 0.0
    cue_at_s: Seconds = 2.0
    arrow_s: Seconds = 1.25
    end_at_s: Seconds = 6.0
    pause_s: Span = (1.5, 3.5)
    opening: bool = False
    """Begin with eyes open, closed and moving."""
    opening_s: tuple[Seconds, Seconds, Seconds] = (120.0, 60.0, 60.0)

    @model_validator(mode="before")
    @classmethod
    def _fill_in_the_variant(cls, values: Any) -> Any:
        folded = fold_keys(values) if isinstance(values, Mapping) else {}
        is_late = str(folded.get("late")).casefold() in ("true", "1", "yes", "on")
        return _LATE | folded if is_late else values

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not self.cross_at_s <= self.cue_at_s < self.cue_at_s + self.arrow_s <= self.end_at_s:
            raise ValueError(
                "the cross must come before the cue, and the arrow be over by end_at_s."
            )
        return self


class Graz(Paradigm[str]):
    Settings = GrazSettings
    listens = (*Paradigm.listens, Decision)

    def __init__(self, settings: GrazSettings) -> None:
        super().__init__(settings)
        self._settings = settings
        self.instructions = graz_lines(settings.classes)
        self._openings = [*zip(_OPENINGS, settings.opening_s, strict=True)] * settings.opening
        self._watch = DecisionWatch(_BAR_TIMEOUT_S, _BAR_AGE_S)
        self._ballot = Ballot((), math.inf)
        self._n_right = self._n_answered = 0

    def plan(self) -> list[str]:
        return self.balanced(self._settings.classes, self._settings.trials)

    def script(self, trial: str) -> Script:
        s = self._settings
        yield from self._opening()
        yield Phase(s.cross_at_s, markers=[codes.TRIAL_START])
        yield Phase(s.cue_at_s - s.cross_at_s, pictures.CROSS, [codes.CROSS, codes.BEEP])
        imagery_s = s.end_at_s - s.cue_at_s
        self._ballot = Ballot(s.classes, self.now + _SCORED_FROM * imagery_s)
        self.say(f"{self.n_done + 1:>3} of {self.n_expected}: {trial}")
        yield Phase(s.arrow_s, pictures.cue(trial), [codes.CUE_OF[trial]])
        markers, after = [codes.TRIAL_END], Scene()
        if s.feedback:
            yield Phase(imagery_s - s.arrow_s, lambda _: self._bar(), [codes.CONTINUOUS_FEEDBACK])
            winner = self._ballot.winner
            self._n_answered += winner is not None
            self._n_right += winner == trial
            markers[:0] = [] if winner is None else [codes.HIT if winner == trial else codes.MISS]
            after = pictures.verdict(None if winner is None else winner == trial)
        else:
            yield Phase(imagery_s - s.arrow_s, pictures.CROSS)
        pause_s = self.random.uniform(*s.pause_s)
        yield Phase(pause_s, lambda share: after if share < 0.3 else (), markers, is_after=True)

    def briefing(self, footer: str) -> Scene:
        return graz_page(self._settings.classes, self._settings.feedback, footer)

    def practice(self) -> Script:
        """One trial of each class, with a line that says what to do at each moment."""
        s = self._settings
        for name in s.classes:
            self.say(f"practice: {name}")
            look, do = (Text(0, 0.8, e, 0.08) for e in ("Look at the cross.", task_words(name)))
            yield Phase(s.cue_at_s - s.cross_at_s, (*pictures.CROSS, look), [codes.BEEP])
            yield Phase(s.arrow_s, (*pictures.cue(name), do), PRACTICE_MARKERS)
            going = Text(0, 0.68, "Keep it up until the cross goes.", 0.06, "dim")
            yield Phase(s.end_at_s - s.cue_at_s - s.arrow_s, (*pictures.CROSS, do, going))
            yield Phase(s.pause_s[1], (Text(0, 0.8, "Stop, and blink.", 0.08),), [codes.TRIAL_END])

    def hear(self, message: Message) -> None:
        if isinstance(message, Decision):
            self._watch.take(message, max(self.now, message.time))
            self._ballot.add(message)

    def scores(self) -> dict[str, Any]:
        if not self._settings.feedback:
            return {}
        return {
            "right": self._n_right,
            "undecided": self.n_done - self._n_answered,
            "accuracy": ratio(self._n_right, self.n_done),
            "chance": ratio(1, len(self._settings.classes)),
        }

    def closing_lines(self) -> tuple[str, ...]:
        if not self._settings.feedback:
            return ()
        if not self._n_answered:
            return ("No score: the server has no model for these classes, or the signal was bad.",)
        share, chance = self._n_right / self.n_done, 1 / len(self._settings.classes)
        return (
            f"{self._n_right} of {self.n_done} right: {share:.0%}, where chance is {chance:.0%}",
        )

    def _opening(self) -> Script:
        while self._openings:
            code, duration_s = self._openings[0]
            told_s = min(4.0, duration_s)
            self.say(_OPENINGS[code][0])
            yield Phase(told_s, notice(*_OPENINGS[code]), [codes.BEEP])
            yield Phase(duration_s, pictures.CROSS, [code])
            del self._openings[0]

    def _bar(self) -> Scene:
        """It points to the class that leads, and is as long as its lead."""
        newest = self._watch.newest
        if newest is None or self._watch.doubt(self.now):
            return pictures.CROSS
        shares = {name.casefold(): share for name, share in newest.probabilities.items()}
        ranked = sorted((shares.get(name, 0.0), name) for name in self._settings.classes)
        (second, _), (first, leader) = ranked[-2:]
        if leader not in pictures.ANGLE_OF:
            return pictures.CROSS
        length = 0.9 * (first - second)
        corners = (0, -0.07), (length, -0.07), (length, 0.07), (0, 0.07)
        return Path(placed(corners, 0, 0, 1, pictures.ANGLE_OF[leader]), "green"), *pictures.CROSS
