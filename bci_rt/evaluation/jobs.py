"""One fold's work: train without the held-out trials, and replay their runs."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from bci_rt.dsp.kernel import single_threaded
from bci_rt.evaluation.replay import DecodedRun, replay
from bci_rt.evaluation.splits import Fold
from bci_rt.stream.recording import ArrayRecording, Recording, open_recording
from bci_rt.stream.types import Block
from bci_rt.training.decoder.control import UNSCORED
from bci_rt.training.train import Plan
from bci_rt.training.trials import IGNORED, find_trials

# The replayed runs of a fold, and the warnings that it gave.
Outcome = tuple[list[DecodedRun], list[str]]


@dataclass(frozen=True)
class Job:
    fold: Fold
    plan: Plan
    asks_questions: bool


def run_job(job: Job) -> Outcome:
    fold, plan, runs, warnings = job.fold, job.plan, [], list[str]()
    with _collecting(warnings), single_threaded():
        training, tested, prior = (
            [*map(open_recording, files)] for files in (fold.training, fold.tested, fold.prior)
        )
        # Any warnings about the files were already given when the folds were made.
        warnings.clear()
        if fold.opening_s:
            training, plan = [_opening(tested[0], fold.opening_s)], replace(plan, n_trials=0)
        model = plan.fit(training, prior, fold.trials, tested)
        for run, recording in enumerate(tested):
            trials = find_trials(run, recording, plan.labels, plan.recipe.settings)
            first_s = 0.0 if run else fold.opening_s
            # An epoch that begins before its run still counts, as an undecidable event.
            scored = [
                place
                for place, trial in enumerate(trials)
                if trial.label != IGNORED
                and (trial.start >= first_s or model.event)
                and (trial in fold.trials or not fold.trials)
            ]
            if fold.trials and not scored:
                continue
            decoded = replay(fold.person, recording, model, trials, scored, job.asks_questions)
            if first_s:
                decoded.roles[decoded.times < first_s + model.window_s] = UNSCORED
            if fold.trials:
                decoded.hide_training(model.window_s)
            runs.append(decoded)
    return runs, warnings


@contextmanager
def _collecting(told: list[str]) -> Iterator[None]:
    """Collect warnings in `told`, since a worker's log would be lost and folds repeat them."""
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: told.append(record.getMessage())  # type: ignore[method-assign]
    package = logging.getLogger("bci_rt")
    package.addHandler(handler)
    package.propagate = False
    try:
        yield
    finally:
        package.removeHandler(handler)
        package.propagate = not any(type(each) is logging.Handler for each in package.handlers)


def _opening(recording: Recording, duration_s: float) -> Recording:
    parts = []
    for piece in recording.blocks():
        if isinstance(piece, Block):
            parts.append(piece.samples[piece.times < duration_s])
            if piece.times[-1] >= duration_s:
                break
    events = [event for event in recording.events if event.time < duration_s]
    return ArrayRecording(recording.spec, np.vstack(parts), events)
