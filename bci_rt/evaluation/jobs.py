"""One fold: train without some trials, and push their runs through the engine with no cues."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from bci_rt.dsp.kernel import single_threaded
from bci_rt.engine.engine import Engine
from bci_rt.evaluation.choices import Asker
from bci_rt.evaluation.workers import Outcome, collecting
from bci_rt.messages import OK, Choice, Command, Decision
from bci_rt.model.model import Model
from bci_rt.model.recipe import Recipe
from bci_rt.stream.recording import ArrayRecording, Recording, RecordingLike, open_recording
from bci_rt.stream.types import Block, FloatArray, IndexArray
from bci_rt.training.decoder.control import UNSCORED, hop_roles
from bci_rt.training.decoder.questions import Answered
from bci_rt.training.material import gather
from bci_rt.training.population.summary import Population
from bci_rt.training.population.use import informer
from bci_rt.training.train import fit_model
from bci_rt.training.trials import IGNORED, Trial, find_trials


@dataclass(frozen=True)
class Fold:
    """`tested` are decoded. With `trials`, they are the same runs as `training`, and those trials
    are held out. With `opening_s`, so much of the first tested run is only used to re-centre on.
    """

    person: str
    training: Sequence[RecordingLike]
    tested: Sequence[RecordingLike]
    prior: Sequence[RecordingLike] = ()
    trials: frozenset[Trial] = frozenset()
    opening_s: float = 0.0

    def opened(self) -> list[list[Recording]]:
        """The `training`, `tested` and `prior` recordings."""
        return [[*map(open_recording, files)] for files in (self.training, self.tested, self.prior)]


@dataclass(frozen=True)
class Job:
    fold: Fold
    recipe: Recipe
    labels: Mapping[str, Sequence[str]]
    control: bool
    false_per_minute: float | None
    n_trials: int | None
    population: Population | None = None
    is_asked: bool = False


@dataclass(frozen=True)
class DecodedRun:
    """`probabilities` are NaN where a window was refused. `scored` are places in `trials`."""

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


def run_job(job: Job) -> Outcome[DecodedRun]:
    fold, outcome, settings = job.fold, Outcome[DecodedRun](), job.recipe.settings
    with collecting(outcome.warnings), single_threaded():
        training, tested, prior = fold.opened()
        # What opening a file has to say was said when the folds were made.
        outcome.warnings.clear()
        n_trials = job.n_trials
        if fold.opening_s:
            training, n_trials = [_opening(tested[0], fold.opening_s)], 0
        material = gather(
            training,
            prior,
            job.labels,
            settings,
            n_trials=n_trials,
            held_out=fold.trials,
            inform=informer(None if prior else job.population, job.recipe, [*training, *tested]),
            may_be_few=n_trials is not None,
        )
        calibrate = job.control or job.is_asked
        model = fit_model(job.recipe, material, job.false_per_minute, calibrate=calibrate)
        for run, recording in enumerate(tested):
            trials = find_trials(run, recording, job.labels, settings)
            first_s = 0.0 if run else fold.opening_s
            scored = [
                place
                for place, trial in enumerate(trials)
                if trial.label != IGNORED
                and trial.start >= first_s
                and (trial in fold.trials or not fold.trials)
            ]
            if scored or not fold.trials:
                decoded = _decode(fold.person, recording, model, trials, scored, job.is_asked)
                decoded.roles[decoded.times < first_s + bool(first_s) * model.window_s] = UNSCORED
                if fold.trials:
                    _hide_training(decoded, model.window_s)
                outcome.runs.append(decoded)
    return outcome


def _decode(
    person: str,
    recording: Recording,
    model: Model,
    trials: list[Trial],
    scored: list[int],
    is_asked: bool,
) -> DecodedRun:
    engine, decisions, commands = Engine(recording.spec, [model]), list[Decision](), []
    asker = Asker([trials[place] for place in scored if is_asked], model.classes)
    choices = list[Choice]()
    for piece in chain(asker.markers(), recording.blocks()):
        for message in engine.push(piece):
            if isinstance(message, Decision):
                decisions.append(message)
            elif isinstance(message, Command):
                commands.append(
                    (len(decisions) - 1, message.time, model.classes.index(message.label))
                )
            elif isinstance(message, Choice):
                choices.append(message)
    answered = asker.answers([*choices, *engine.finish()])
    times = np.array([each.time for each in decisions])
    values = np.array([list(each.probabilities.values()) for each in decisions])
    values = values.reshape(-1, len(model.classes))
    values[[each.quality != OK for each in decisions]] = np.nan
    roles = hop_roles(times, trials, model.classes, model.window_s)
    # A refused window is no proof of keeping still.
    roles[((roles >= 0) & ~np.isin(roles, scored)) | ((roles < 0) & np.isnan(values[:, 0]))] = (
        UNSCORED
    )
    hop_s = engine.settings.hop_samples(recording.spec.rate_hz) / recording.spec.rate_hz
    population = model.recipe.get("population")
    return DecodedRun(
        person, times, values, commands, roles, trials, scored, hop_s, population, answered
    )


def _hide_training(run: DecodedRun, window_s: float) -> None:
    """Only this fold's stretch counts, and no window that reaches into a training trial."""
    cues = np.array([trial.cue for trial in run.trials])
    owners = np.maximum(cues.searchsorted(run.times, "right") - 1, 0)
    run.roles[~np.isin(owners, run.scored) & (run.roles < 0)] = UNSCORED
    for place, trial in enumerate(run.trials):
        if place not in run.scored and trial.label != IGNORED:
            seen = slice(*run.times.searchsorted([trial.start, trial.stop + window_s - run.hop_s]))
            run.probabilities[seen] = np.nan
            run.roles[seen] = np.where(run.roles[seen] < 0, UNSCORED, run.roles[seen])


def _opening(recording: Recording, duration_s: float) -> Recording:
    parts = []
    for piece in recording.blocks():
        if isinstance(piece, Block):
            parts.append(piece.samples[piece.times < duration_s])
            if piece.times[-1] >= duration_s:
                break
    events = [event for event in recording.events if event.time < duration_s]
    return ArrayRecording(recording.spec, np.vstack(parts), events)
