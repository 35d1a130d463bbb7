"""`evaluate` for recipes of motor imagery."""

import logging
from collections.abc import Callable, Mapping, Sequence

from bci_rt.errors import UserError
from bci_rt.evaluation.jobs import DecodedRun, Job, run_job
from bci_rt.evaluation.results import Evaluation, Result
from bci_rt.evaluation.scores.decoder import accuracy_over_time, measure_accuracy, measure_control
from bci_rt.evaluation.splits import Entry, by_person, make_folds
from bci_rt.evaluation.workers import Workers
from bci_rt.model.recipe import Recipe
from bci_rt.training.decoder.questions import tally
from bci_rt.training.population.summary import Population
from bci_rt.training.population.use import describe_use
from bci_rt.training.validation import choices

logger = logging.getLogger(__name__)

Labels = Mapping[str, Sequence[str]]


def compare_decoders(
    sets: Mapping[str, Sequence[Entry]],
    prior: Sequence[Entry],
    labels: Mapping[str, Labels],
    recipes: Sequence[Recipe],
    split: str,
    n_folds: int,
    n_trials: int | None,
    workers: Workers,
    control: bool,
    false_per_minute: float | None,
    populations: Sequence[Population | None],
    is_asked: bool = False,
) -> tuple[tuple[Result, ...], Callable[[Evaluation], str]]:
    """The results, and what makes their report."""
    work: list[tuple[tuple[str, int], Job]] = []
    methods = {}
    for name, entries in sets.items():
        for number, each in enumerate(recipes):
            folds, methods[name] = make_folds(
                entries, prior, labels[name], each.settings, split, n_folds
            )
            plan = each, labels[name], control, false_per_minute, n_trials, populations[number]
            work += [((name, number), Job(fold, *plan, is_asked)) for fold in folds]
    results = tuple(
        _result(name, recipes[number], methods[name], runs, tuple(labels[name]), control, is_asked)
        for (name, number), runs in workers.run(run_job, work).items()
    )
    return results, lambda evaluation: _report(evaluation, sets, labels, recipes[0])


def _result(
    name: str,
    recipe: Recipe,
    method: str,
    runs: Sequence[DecodedRun],
    classes: Sequence[str],
    control: bool,
    is_asked: bool,
) -> Result:
    window_s, (among, *with_rest) = recipe.settings.window_s, choices(classes)
    if (cued := measure_accuracy(runs, classes, among, window_s)) is None:
        raise UserError(f"no held-out trial is long enough for a window of {window_s:g} s.")
    people = {
        person: measure_accuracy(
            [run for run in runs if run.person == person], classes, among, window_s
        )
        for person in dict.fromkeys(run.person for run in runs if run.person)
    }
    return Result(
        set_name=name,
        recipe=recipe.name,
        method=method,
        cued=cued,
        with_rest=measure_accuracy(runs, classes, with_rest[0], window_s) if with_rest else None,
        control=measure_control(runs) if control else None,
        over_time=accuracy_over_time(runs, among, recipe.settings.trial_s[1]),
        by_person={person: each.accuracy for person, each in people.items() if each},
        population=_population_used(runs),
        choices=tally(each for run in runs for each in run.answered) if is_asked else None,
        choices_by_person={
            person: tally(each for run in runs if run.person == person for each in run.answered)
            for person in people
            if is_asked
        },
    )


def _population_used(runs: Sequence[DecodedRun]) -> str | None:
    records = [run.population for run in runs if run.population]
    if len(texts := {describe_use(each) for each in records}) < 2:
        return next(iter(texts), None)
    return f"{records[0]['name']}, each time without anyone whose signal is like the person's"


def _report(
    evaluation: Evaluation,
    sets: Mapping[str, Sequence[Entry]],
    labels: Mapping[str, Labels],
    recipe: Recipe,
) -> str:
    from bci_rt.evaluation.report.rhythms import examine
    from bci_rt.evaluation.report.sections import render

    findings = {}
    for name, entries in sets.items():
        first = next(iter(by_person(entries).values()))
        try:
            findings[name] = examine([e.recording for e in first], labels[name], recipe.settings)
        except UserError as error:
            logger.warning("the report has the scores, but no pictures of the signal: %s", error)
    return render(evaluation, findings)
