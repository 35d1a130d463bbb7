"""One fold: train without some events, and have the engine answer them with their labels hidden."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from bci_rt.dsp.kernel import single_threaded
from bci_rt.engine.engine import Engine
from bci_rt.evaluation.jobs import Fold
from bci_rt.evaluation.workers import Outcome, collecting
from bci_rt.messages import EventAnswer
from bci_rt.model.model import MARKER_OF, Model
from bci_rt.model.recipe import EventSettings, Recipe
from bci_rt.stream.recording import Recording
from bci_rt.stream.types import Marker
from bci_rt.training.events.fit import fit_detector
from bci_rt.training.events.material import EventClasses, find_events, gather_events
from bci_rt.training.trials import Trial


@dataclass(frozen=True)
class EventJob:
    fold: Fold
    recipe: Recipe
    settings: EventSettings
    classes: EventClasses
    n_trials: int | None


@dataclass(frozen=True)
class AnsweredFold:
    person: str
    is_positive: list[bool]
    answers: list[EventAnswer]


def run_event_job(job: EventJob) -> Outcome[AnsweredFold]:
    fold, settings, outcome = job.fold, job.settings, Outcome[AnsweredFold]()
    with collecting(outcome.warnings), single_threaded():
        training, tested, prior = fold.opened()
        outcome.warnings.clear()
        material = gather_events(
            training,
            prior,
            job.classes,
            job.recipe,
            settings,
            n_trials=job.n_trials,
            held_out=fold.trials,
        )
        model = fit_detector(job.recipe, settings, material)
        trials = find_events(tested, job.classes, settings)
        scored = [each for each in trials if each in fold.trials or not fold.trials]
        answers = [
            answer
            for run, recording in enumerate(tested)
            for answer in _answers(
                recording, model, MARKER_OF[settings.event], [t for t in scored if t.run == run]
            )
        ]
        if answers:
            is_positive = [each.label == 0 for each in scored]
            outcome.runs.append(AnsweredFold(fold.person, is_positive, answers))
    return outcome


def _answers(
    recording: Recording, model: Model, neutral: str, trials: Sequence[Trial]
) -> Iterator[EventAnswer]:
    """In the order of the trials."""
    if not trials:
        return
    engine = Engine(recording.spec, [model])
    markers = [Marker(trial.cue, f"{neutral}/#{place}") for place, trial in enumerate(trials)]
    messages = [each for marker in markers for each in engine.push(marker)]
    for piece in recording.blocks():
        messages += engine.push(piece)
    found = {e.marker: e for e in (*messages, *engine.finish()) if isinstance(e, EventAnswer)}
    yield from (found[marker.label] for marker in markers)
