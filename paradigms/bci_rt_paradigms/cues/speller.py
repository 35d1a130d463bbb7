"""`speller`: rows and columns of letters flash, until the engine is sure which one is wanted."""

import math
from collections.abc import Collection
from statistics import fmean
from typing import Any, Literal

from pydantic import Field, field_validator

from bci_rt.extend.client import ANSWER, OK, P300, STIMULUS, Choice, Message
from bci_rt_paradigms.client.machine import Seconds, ratio
from bci_rt_paradigms.client.scene import Disc, Image, Scene, Shape, Text
from bci_rt_paradigms.cues import codes
from bci_rt_paradigms.cues.paradigm import Count, ParadigmSettings, Phase, Script
from bci_rt_paradigms.flashing.paradigm import FlashingParadigm
from bci_rt_paradigms.flashing.settings import FlashingSettings
from bci_rt_paradigms.menu.question import mark_abandoned

LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789_"
_SIDE = 6
_LINES = {
    **{f"row{n + 1}": LETTERS[_SIDE * n : _SIDE * (n + 1)] for n in range(_SIDE)},
    **{f"col{n + 1}": LETTERS[n::_SIDE] for n in range(_SIDE)},
}
BACKSPACE = "backspace"
# It stands beside these two rows, and flashes with both. No letter does, so it needs no line of
# its own, and flashes as often as any letter.
_BACKSPACE_LINES = ("row3", "row4")
_MOST_TRIALS_A_LETTER = 3
_UNKNOWN = "?"
_SHOWN_LETTERS = 30
_SUREST = 1e-6


class SpellerSettings(FlashingSettings, ParadigmSettings):
    text: str = ""
    """To copy, which also labels each flash for training. Without it, the person chooses."""
    trials: Count = 10
    """The number of letters, if there is no text."""
    repeats: Count = Field(default=10, le=100)
    """How often each row and column flashes for one letter, at most."""
    stop_early: bool = True
    """Whether a letter ends as soon as the engine is sure of it."""
    backspace: bool = True
    """Whether there is a backspace, if there is no text."""
    flash_s: Seconds = Field(default=0.075, ge=0.01)
    gap_s: Seconds = 0.05
    prepare_s: Seconds = 3.0
    answer_s: Seconds = 2.0
    """The longest wait for the last flash's answer."""

    @field_validator("text")
    @classmethod
    def _check_letters(cls, text: str) -> str:
        text = "_".join(text.upper().split())
        if foreign := sorted(set(text) - set(LETTERS)):
            raise ValueError(f"the matrix has A to Z, 1 to 9 and the space, but not {foreign}.")
        return text


class Speller(FlashingParadigm[str | None]):
    """Each flash has two markers. `stimulus` is for training and for the `p300` messages, and
    `flash` for the engine's choice. A letter comes from the choice or, without one, from the `p300`
    messages, and never from both.
    """

    Settings = SpellerSettings
    listens = (*FlashingParadigm.listens, P300, Choice)
    instructions: tuple[str, ...] = (
        "Look at one letter, and count silently how often it flashes.",
    )

    def __init__(self, settings: SpellerSettings) -> None:
        super().__init__(settings)
        self._settings = settings
        extra = [BACKSPACE] * (settings.backspace and not settings.text)
        self._keys = [*LETTERS, *extra]
        self._lines = {
            line: [*letters, *extra * (line in _BACKSPACE_LINES)]
            for line, letters in _LINES.items()
        }
        self._answers: dict[float, P300] = {}
        self._since = math.inf
        self._question: str | None = None
        self._choice: Choice | None = None
        self._n_asked = self._n_flashes = self._n_backspaces = 0
        self._spent_s = 0.0
        self.spelled = ""

    def plan(self) -> list[str | None]:
        return [*self._settings.text] or [None] * self._settings.trials

    def script(self, trial: str | None) -> Script:
        s, began, dark, n_flashes = self._settings, self.now, self._matrix(()), 0
        yield Phase(s.prepare_s, self._matrix((), trial), [codes.TRIAL_START, codes.BEEP])
        self._answers, self._since, self._choice = {}, self.now, None
        name = self._ask() if s.stop_early and not self.server.lacks(P300.kind) else None
        for line in self._order():
            if self._is_final():
                break
            keys, n_flashes = self._lines[line], n_flashes + 1
            truth = "" if trial is None else "/target" if trial in keys else "/nontarget"
            flash = [f"flash/{name}/{','.join(keys)}"] if name else []
            yield Phase(s.flash_s, self._matrix(keys), [f"{STIMULUS}/{line}{truth}", *flash])
            yield Phase(s.gap_s, dark)
        closing = [f"close/{name}"] if name else []
        yield Phase(s.answer_s, dark, closing, until=lambda: self._is_answered(n_flashes))
        chosen = self._choice.option if self._choice else None
        self._type(key := chosen if chosen in self._keys and chosen else self._best_key())
        self._question, self._n_flashes = None, self._n_flashes + n_flashes
        self._spent_s += self.now - began
        shown = [f"{ANSWER}/{name}/{key}"] if name and key != _UNKNOWN else []
        yield Phase(0.0, markers=[*shown, codes.TRIAL_END], is_after=True)

    def hear(self, message: Message) -> None:
        if isinstance(message, Choice):
            if message.question == self._question and not self._is_final():
                self._choice = message
        elif isinstance(message, P300) and message.time >= self._since:
            self._answers[message.time] = message

    def scores(self) -> dict[str, Any]:
        scores: dict[str, Any] = {"spelled": self.spelled.replace("_", " ")}
        if self._settings.text and self.spelled.strip(_UNKNOWN):
            n_right = sum(map(str.__eq__, self.spelled, self._settings.text))
            scores["accuracy"] = ratio(n_right, len(self.spelled))
        if self.spelled.strip(_UNKNOWN) or self._n_backspaces:
            scores["backspaces"] = self._n_backspaces
            scores["flashes_per_key"] = ratio(self._n_flashes, self.n_done, 1)
            scores["letters_per_minute"] = ratio(60 * len(self.spelled), self._spent_s, 1)
        return scores

    def closing_lines(self) -> tuple[str, ...]:
        if self.spelled.strip(_UNKNOWN) or self._n_backspaces:
            return (self.spelled[-_SHOWN_LETTERS:],)
        return ("Nothing was spelled, since no P300 model answered.",)

    def _interrupt(self, state: Literal["paused", "aborted"], now: float) -> None:
        if self._question is not None:
            mark_abandoned(self, self._question, now)
        self._question = None
        super()._interrupt(state, now)

    def _ask(self) -> str:
        self._n_asked += 1
        self._question = f"speller{self.seed}-{self._n_asked}"
        self.mark(f"ask/{self._question}/{','.join(self._keys)}", self.now)
        return self._question

    def _is_final(self) -> bool:
        return self._choice is not None and self._choice.final

    def _is_answered(self, n_flashes: int) -> bool:
        """A server that weighs no flashes, such as one of an earlier release, is not waited for."""
        if self._choice is not None and self._choice.offers:
            return self._choice.final
        return len(self._answers) >= n_flashes

    def _type(self, key: str) -> None:
        """A backspace, and the letter that it takes back, are made up for with further trials."""
        if key == BACKSPACE:
            most = _MOST_TRIALS_A_LETTER * self._settings.trials
            self._plan = [None] * min(most, len(self.trials) + 1 + bool(self.spelled))
            self._n_backspaces += 1
        self.spelled = self.spelled[:-1] if key == BACKSPACE else self.spelled + key
        self.say(f"spelled: {self.spelled}")

    def _order(self) -> list[str]:
        """No line flashes twice running: the second response would be weak."""
        order: list[str] = []
        for _ in range(self._settings.repeats):
            lines = self.balanced([*_LINES], len(_LINES))
            order += lines[::-1] if order[-1:] == lines[:1] else lines
        return order

    def _best_key(self) -> str:
        """Log odds count from their mean, so that a lost answer speaks for no line."""
        evidence: dict[str, list[float]] = {line: [] for line in _LINES}
        for answer in self._answers.values():
            line = answer.marker.partition("/")[2].partition("/")[0]
            if answer.quality == OK and line in evidence:
                probability = min(max(_SUREST, answer.probability), 1 - _SUREST)
                evidence[line].append(math.log(probability / (1 - probability)))
        # One line that was never answered can be told by ruling out the others.
        if sum(not each for each in evidence.values()) > 1:
            return _UNKNOWN
        usual = fmean(odds for each in evidence.values() for odds in each)
        sums = {line: sum(each) - usual * len(each) for line, each in evidence.items()}
        return max(self._keys, key=lambda key: sum(sums[k] for k in sums if key in self._lines[k]))

    def _matrix(self, lit: Collection[str], wanted: str | None = None) -> Scene:
        shapes: list[Shape] = []
        for number, letter in enumerate(LETTERS):
            x, y = 0.3 * (number % _SIDE - 2.5), 0.55 - 0.27 * (number // _SIDE)
            colour = "ink" if letter in lit or letter == wanted else "line"
            shapes.append(Text(x, y, letter, 0.18 if letter in lit else 0.14, colour))
            shapes += [Disc(x, y, 0.125, "blue", 0.015)] * (letter == wanted)
        if BACKSPACE in self._keys:
            size, colour = (0.24, "ink") if BACKSPACE in lit else (0.19, "line")
            shapes.append(Image(1.1, -0.125, size, "backspace", colour))
        first = max(0, len(self.spelled) - _SHOWN_LETTERS + 1)
        for y, text, colour in ((0.92, self._settings.text, "dim"), (0.81, self.spelled, "green")):
            for place, letter in enumerate(text[first : first + _SHOWN_LETTERS]):
                shapes.append(Text(0.06 * place - 0.85, y, letter, 0.075, colour))
        return tuple(shapes)
