"""Pushing a held-out run through the live engine, which is not told the true classes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from bci_rt.engine.engine import Engine
from bci_rt.evaluation.choices import Asker
from bci_rt.messages import OK, Command, Decision, EventAnswer
from bci_rt.model.model import MARKER_OF, Model
from bci_rt.model.recipe import Recipe
from bci_rt.stream.recording import Recording
from bci_rt.stream.types import FloatArray, IndexArray, Marker
from bci_rt.training.decoder.control import UNSCORED, hop_roles
from bci_rt.training.decoder.questions import Answered
from bci_rt.training.trials import IGNORED, Trial


@dataclass(frozen=True)
class DecodedRun:
    """What the engine said in one run. `scored` are indices into `trials`.

    A decoder gives `probabilities` at `times`, which are NaN where a window was refused. A detector
    gives one of the `answers` for each scored trial.
    """

    person: str
    times: FloatArray
    probabilities: FloatArray
    commands: list[tuple[int, float, int]]
    roles: IndexArray
    trials: list[Trial]
    scored: list[int]
    hop_s: float
    population: Mapping[str, Any] | None = None
    answered: Sequence[Answered] = ()
    """The questions that were put to a decoder, with their outcomes."""
    answers: Sequence[EventAnswer] = ()

    def hide_training(self, window_s: float) -> None:
        """Keep only the scored trials' stretch, without windows that reach into another trial."""
        cues = np.array([trial.cue for trial in self.trials])
        owners = np.maximum(cues.searchsorted(self.times, "right") - 1, 0)
        self.roles[~np.isin(owners, self.scored) & (self.roles < 0)] = UNSCORED
        scored = set(self.scored)
        for place, trial in enumerate(self.trials):
            if place not in scored and trial.label != IGNORED:
                last_s = trial.stop + window_s - self.hop_s
                seen = slice(*self.times.searchsorted([trial.start, last_s]))
                self.probabilities[seen] = np.nan
                self.roles[seen] = np.where(self.roles[seen] < 0, UNSCORED, self.roles[seen])


@dataclass(frozen=True)
class Replays:
    """All the decoded runs of one recipe on one set of recordings, by fold."""

    set_name: str
    recipe: Recipe
    classes: tuple[str, ...]
    method: str
    folds: Sequence[Sequence[DecodedRun]]

    @property
    def runs(self) -> list[DecodedRun]:
        return [run for fold in self.folds for run in fold]

    @property
    def by_person(self) -> dict[str, list[DecodedRun]]:
        people = dict.fromkeys(run.person for run in self.runs if run.person)
        return {person: [run for run in self.runs if run.person == person] for person in people}


def replay(
    person: str,
    recording: Recording,
    model: Model,
    trials: list[Trial],
    scored: list[int],
    asks_questions: bool = False,
) -> DecodedRun:
    """A detector gets a neutral marker at each scored event. A decoder gets only the questions."""
    asker = Asker([trials[place] for place in scored if asks_questions], model.classes)
    events = []
    if model.event:
        events = [Marker(trials[n].cue, f"{MARKER_OF[model.event.kind]}/#{n}") for n in scored]
    engine = Engine(recording.spec, [model])
    pieces = chain(events, asker.markers(), recording.blocks())
    messages = [message for piece in pieces for message in engine.push(piece)]
    messages += engine.finish()

    decisions, commands, answer_to = list[Decision](), [], {}
    for each in messages:
        if isinstance(each, Decision):
            decisions.append(each)
        elif isinstance(each, Command):
            commands.append((len(decisions) - 1, each.time, model.classes.index(each.label)))
        elif isinstance(each, EventAnswer):
            answer_to[each.marker] = each
    times = np.array([each.time for each in decisions])
    probabilities = np.array([list(each.probabilities.values()) for each in decisions])
    probabilities = probabilities.reshape(-1, len(model.classes))
    probabilities[[each.quality != OK for each in decisions]] = np.nan
    roles = hop_roles(times, trials, model.classes, model.window_s)
    roles[(roles >= 0) & ~np.isin(roles, scored)] = UNSCORED
    # A refused window does not show that the decoder would have given no command at rest.
    roles[(roles < 0) & np.isnan(probabilities[:, 0])] = UNSCORED
    return DecodedRun(
        person,
        times,
        probabilities,
        commands,
        roles,
        trials,
        scored,
        hop_s=engine.settings.hop_samples(recording.spec.rate_hz) / recording.spec.rate_hz,
        population=model.recipe.get("population"),
        answered=asker.answers(messages),
        answers=[answer_to[each.label] for each in events],
    )
