"""`evaluate` for recipes that answer markers."""

import logging
from collections.abc import Callable, Mapping, Sequence

from bci_rt.errors import UserError
from bci_rt.evaluation.events.jobs import EventJob, run_event_job
from bci_rt.evaluation.events.splits import make_event_folds
from bci_rt.evaluation.results import Evaluation, EventResult
from bci_rt.evaluation.scores.detector import measure_detector
from bci_rt.evaluation.splits import Entry, by_person
from bci_rt.evaluation.workers import Workers
from bci_rt.model.recipe import EventSettings, Recipe
from bci_rt.training.events.material import resolve_event_classes
from bci_rt.training.trials import ClassesLike

logger = logging.getLogger(__name__)


def compare_detectors(
    sets: Mapping[str, Sequence[Entry]],
    prior: Sequence[Entry],
    classes: ClassesLike,
    recipes: Sequence[tuple[Recipe, EventSettings]],
    split: str,
    n_folds: int,
    n_trials: int | None,
    workers: Workers,
) -> tuple[tuple[EventResult, ...], Callable[[Evaluation], str]]:
    """The results, and what makes their report."""
    work: list[tuple[tuple[str, int], EventJob]] = []
    methods, named = {}, {}
    for name, entries in sets.items():
        named[name] = resolve_event_classes(classes, recipes[0][1], [e.recording for e in entries])
        for number, (recipe, settings) in enumerate(recipes):
            folds, methods[name] = make_event_folds(
                entries, prior, named[name], settings, split, n_folds
            )
            work += [
                ((name, number), EventJob(fold, recipe, settings, named[name], n_trials))
                for fold in folds
            ]
    jobs = dict(work)
    results = tuple(
        measure_detector(key[0], jobs[key], methods[key[0]], folds)
        for key, folds in workers.run(run_event_job, work).items()
    )

    def report(evaluation: Evaluation) -> str:
        from bci_rt.evaluation.events.report import render
        from bci_rt.evaluation.report.waves import average_waves

        waves = {}
        for name, entries in sets.items():
            first = next(iter(by_person(entries, across=split in ("people", "within")).values()))
            try:
                waves[name] = average_waves([e.recording for e in first], named[name], *recipes[0])
            except UserError as error:
                logger.warning(
                    "the report has the scores, but no pictures of the signal: %s", error
                )
        return render(evaluation, waves)

    return results, report
