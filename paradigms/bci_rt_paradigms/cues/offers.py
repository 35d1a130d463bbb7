"""`offers`: imagery against rest, with cues that look and sound like a menu's offers."""

from functools import partial
from typing import Any

from bci_rt.extend.client import GO, REST, Decision, Message
from bci_rt_paradigms.client.machine import Seconds, Sound, ratio
from bci_rt_paradigms.client.scene import Scene, Text
from bci_rt_paradigms.cues import codes
from bci_rt_paradigms.cues.ballot import Ballot
from bci_rt_paradigms.cues.instructions import PRACTICE_MARKERS, offers_page, task_words
from bci_rt_paradigms.cues.paradigm import Count, Paradigm, ParadigmSettings, Phase, Script, Span
from bci_rt_paradigms.menu.file import load_menu
from bci_rt_paradigms.menu.option import Option
from bci_rt_paradigms.menu.picture import large, offer_scene
from bci_rt_paradigms.menu.question import OFFER_S

ROUND = 8
_SCORED_FROM_S = 2.5


class OffersSettings(ParadigmSettings):
    trials: Count = 64
    feedback: bool = False
    """Let the bars grow with the server's decisions, as they do in a menu."""
    title_s: Seconds = 3.0
    """For how long the option to choose is shown, before each round of eight offers."""
    pause_s: Span = (0.5, 1.0)

    @property
    def classes(self) -> tuple[str, ...]:
        return GO, REST


class Offers(Paradigm[str]):
    """Each round has two options, and either may be the wanted one. So the picture and the sound
    of an offer say nothing about its class, and neither does the offer before it.
    """

    Settings = OffersSettings
    listens = (*Paradigm.listens, Decision)
    beeps, speaks = False, True
    instructions = (
        "You will be told which of two things to choose.",
        "While it is on offer, imagine squeezing both hands, again and again.",
        "While the other one is on offer, rest. Keep your eyes and your jaw still.",
    )

    def __init__(self, settings: OffersSettings) -> None:
        super().__init__(settings)
        self._settings = settings
        self._all = [each.option for each in load_menu("flat").item]
        self._round: int | None = None
        self._pair, self._wanted = self._all[:2], self._all[0]
        self._votes: dict[str, int] = {}
        self._ballot = Ballot((), 0.0)
        self._n_right = self._n_answered = 0

    @property
    def expected_sounds(self) -> list[Sound]:
        return [Sound(each.text) for each in self._all]

    def plan(self) -> list[str]:
        n_trials = self._settings.trials
        sizes = (min(ROUND, n_trials - first) for first in range(0, n_trials, ROUND))
        return [trial for size in sizes for trial in self.balanced((GO, REST), size)]

    def script(self, trial: str) -> Script:
        if self._round != self.n_done // ROUND:
            yield from self._begin_round()
        (offered,) = (each for each in self._pair if (each == self._wanted) == (trial == GO))
        self._ballot = Ballot((GO, REST), self.now + _SCORED_FROM_S)
        self.say(f"{self.n_done + 1:>3} of {self.n_expected}: {trial}")
        self.sounds.append(Sound(offered.text, place=self._pair.index(offered)))
        yield Phase(OFFER_S, lambda share: self._picture(offered, share), [trial])
        if self._settings.feedback and (winner := self._ballot.winner) is not None:
            self._n_answered += 1
            self._n_right += winner == trial
            (liked,) = (each for each in self._pair if (each == offered) == (winner == GO))
            self._votes[liked.id] += 1
        pause_s = self.random.uniform(*self._settings.pause_s)
        yield Phase(pause_s, self._picture(None, 0.0), [codes.TRIAL_END], is_after=True)

    def briefing(self, footer: str) -> Scene:
        return offers_page(footer)

    def practice(self) -> Script:
        """The wanted option and then the other, with a line that says what to do."""
        yield from self._begin_round()
        self._round = None
        for offered in sorted(self._pair, key=lambda each: each != self._wanted):
            name = GO if offered == self._wanted else REST
            self.say(f"practice: {name}")
            self.sounds.append(Sound(offered.text, place=self._pair.index(offered)))
            yield Phase(OFFER_S, partial(self._coached, offered, name), PRACTICE_MARKERS)
            yield Phase(self._settings.pause_s[1], self._picture(None, 0.0), [codes.TRIAL_END])

    def hear(self, message: Message) -> None:
        if isinstance(message, Decision):
            self._ballot.add(message)

    def scores(self) -> dict[str, Any]:
        found = {"right": self._n_right, "accuracy": ratio(self._n_right, self._n_answered)}
        return found if self._settings.feedback else {}

    def _begin_round(self) -> Script:
        self._pair = self.random.sample(self._all, 2)
        self._wanted = self.random.choice(self._pair)
        self._votes = {each.id: 0 for each in self._pair}
        self.sounds.append(Sound(f"Choose: {self._wanted.text}"))
        told = Text(0, 0.87, "Choose this one", 0.12), *large(self._wanted, "green")
        yield Phase(self._settings.title_s, told, [codes.TRIAL_START])
        self._round = self.n_done // ROUND

    def _coached(self, offered: Option, name: str, share: float) -> Scene:
        return *self._picture(offered, share), Text(0, 0.73, task_words(name), 0.07, "green")

    def _picture(self, offered: Option | None, share: float) -> Scene:
        shares = {name: n_votes / ROUND for name, n_votes in self._votes.items()}
        return offer_scene(f"Choose: {self._wanted.text}", self._pair, offered, share, shares)
