"""Questions put to the engine in a held-out run, and how they came out."""

from collections.abc import Iterable, Sequence

from bci_rt.engine.choices.scores import OFFER_S
from bci_rt.messages import Choice, Message
from bci_rt.stream.labels import REST
from bci_rt.stream.types import Marker
from bci_rt.training.decoder.questions import Answered, Script, scripts_for
from bci_rt.training.trials import Trial


def markers_of(script: Script, name: str, trials: Sequence[Trial]) -> list[Marker]:
    offers = [Marker(trials[at].cue, f"offer/{name}/{option}") for at, option in script.offers]
    last = trials[script.offers[-1][0]]
    return [
        Marker(offers[0].time, f"ask/{name}/{','.join(script.options)}"),
        *offers,
        Marker(min(last.cue + OFFER_S, last.stop), f"close/{name}"),
    ]


class Asker:
    """The questions overlap, but the engine answers each one as if it were alone."""

    def __init__(self, trials: Sequence[Trial], classes: Sequence[str]) -> None:
        scripts = scripts_for([classes[trial.label] != REST for trial in trials])
        self._scripts = {str(number): script for number, script in enumerate(scripts)}
        self._trials = trials

    def markers(self) -> list[Marker]:
        return [
            marker
            for name, script in self._scripts.items()
            for marker in markers_of(script, name, self._trials)
        ]

    def answers(self, messages: Iterable[Message]) -> list[Answered]:
        answered = []
        for each in messages:
            if isinstance(each, Choice) and each.final:
                script = self._scripts[each.question]
                n_offers = sum(self._trials[at].cue < each.time for at, _ in script.offers)
                answered.append(Answered(script, each.option, n_offers))
        return answered
