"""`speller`: rows and columns of letters flash, and the `p300` answers add up to a letter."""

import math
from statistics import fmean
from typing import Any

from pydantic import Field, field_validator

from bci_rt.messages import OK, P300, Message
from bci_rt.stream.labels import STIMULUS
from bci_rt_paradigms.client.machine import Seconds, ratio
from bci_rt_paradigms.client.scene import Disc, Scene, Text
from bci_rt_paradigms.cues import codes
from bci_rt_paradigms.cues.paradigm import Count, Paradigm, ParadigmSettings, Phase, Script

LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789_"
_SIDE = 6
_LINES = {
    **{f"row{n + 1}": LETTERS[_SIDE * n : _SIDE * (n + 1)] for n in range(_SIDE)},
    **{f"col{n + 1}": LETTERS[n::_SIDE] for n in range(_SIDE)},
}
_UNKNOWN = "?"
_SHOWN_LETTERS = 30
_SUREST = 1e-6


class SpellerSettings(ParadigmSettings):
    text: str = ""
    """To copy, which also labels each flash for training. Without it, the person chooses."""
    trials: Count = 10
    """The number of letters, if there is no text."""
    repeats: Count = Field(default=10, le=100)
    """How often each row and column flashes for one letter."""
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


class Speller(Paradigm[str | None]):
    Settings = SpellerSettings
    listens = (*Paradigm.listens, P300)
    instructions = ("Look at one letter, and count silently how often it flashes.",)

    def __init__(self, settings: SpellerSettings) -> None:
        super().__init__(settings)
        self._settings = settings
        self._answers: dict[float, P300] = {}
        self._since = math.inf
        self.spelled = ""

    def plan(self) -> list[str | None]:
        return [*self._settings.text] or [None] * self._settings.trials

    def script(self, trial: str | None) -> Script:
        s, order = self._settings, self._order()
        yield Phase(s.prepare_s, self._matrix("", trial), [codes.TRIAL_START, codes.BEEP])
        self._answers, self._since = {}, self.now
        dark = self._matrix("")
        for line in order:
            truth = "" if trial is None else "/target" if trial in _LINES[line] else "/nontarget"
            yield Phase(s.flash_s, self._matrix(_LINES[line]), [f"{STIMULUS}/{line}{truth}"])
            yield Phase(s.gap_s, dark)
        yield Phase(s.answer_s, dark, until=lambda: len(self._answers) >= len(order))
        self.spelled += self._best_letter()
        self.say(f"spelled: {self.spelled}")
        yield Phase(0.0, markers=[codes.TRIAL_END], is_after=True)

    def hear(self, message: Message) -> None:
        if isinstance(message, P300) and message.time >= self._since:
            self._answers[message.time] = message

    def scores(self) -> dict[str, Any]:
        scores: dict[str, Any] = {"spelled": self.spelled.replace("_", " ")}
        if self._settings.text and self.spelled.strip(_UNKNOWN):
            n_right = sum(map(str.__eq__, self.spelled, self._settings.text))
            scores["accuracy"] = ratio(n_right, len(self.spelled))
        return scores

    def closing_lines(self) -> tuple[str, ...]:
        if self.spelled.strip(_UNKNOWN):
            return (self.spelled[-_SHOWN_LETTERS:],)
        return ("Nothing was spelled, since no P300 model answered.",)

    def _order(self) -> list[str]:
        """No line flashes twice running: the second response would be weak."""
        order: list[str] = []
        for _ in range(self._settings.repeats):
            lines = self.balanced([*_LINES], len(_LINES))
            order += lines[::-1] if order[-1:] == lines[:1] else lines
        return order

    def _best_letter(self) -> str:
        """Log odds count from their mean, so that a lost answer speaks for no line."""
        evidence: dict[str, list[float]] = {line: [] for line in _LINES}
        for answer in self._answers.values():
            line = answer.marker.partition("/")[2].partition("/")[0]
            if answer.quality == OK and line in evidence:
                probability = min(max(_SUREST, answer.probability), 1 - _SUREST)
                evidence[line].append(math.log(probability / (1 - probability)))
        if not all(evidence.values()):
            return _UNKNOWN
        usual = fmean(odds for each in evidence.values() for odds in each)
        sums = {line: sum(each) - usual * len(each) for line, each in evidence.items()}
        return max(LETTERS, key=lambda letter: sum(sums[k] for k in sums if letter in _LINES[k]))

    def _matrix(self, lit: str, wanted: str | None = None) -> Scene:
        shapes: list[Disc | Text] = []
        for number, letter in enumerate(LETTERS):
            x, y = 0.3 * (number % _SIDE - 2.5), 0.55 - 0.27 * (number // _SIDE)
            colour = "ink" if letter in lit or letter == wanted else "line"
            shapes.append(Text(x, y, letter, 0.18 if letter in lit else 0.14, colour))
            shapes += [Disc(x, y, 0.125, "blue", 0.015)] * (letter == wanted)
        first = max(0, len(self.spelled) - _SHOWN_LETTERS + 1)
        for y, text, colour in ((0.92, self._settings.text, "dim"), (0.81, self.spelled, "green")):
            for place, letter in enumerate(text[first : first + _SHOWN_LETTERS]):
                shapes.append(Text(0.06 * place - 0.85, y, letter, 0.075, colour))
        return tuple(shapes)
