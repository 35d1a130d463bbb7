"""`evaluate`: what each recipe would have done, live, on signal that it was not trained on."""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.evaluation.jobs import DecodedRun, Job
from bci_rt.evaluation.metrics import accuracy_over_time, measure_accuracy, measure_control
from bci_rt.evaluation.results import Evaluation, Result
from bci_rt.evaluation.splits import (
    SPLITS,
    Entry,
    by_person,
    make_folds,
    open_entries,
    refuse_copies,
)
from bci_rt.evaluation.workers import run_jobs
from bci_rt.model.recipe import Recipe, load_recipe
from bci_rt.stream.recording import RecordingLike
from bci_rt.training.train import check_limits
from bci_rt.training.trials import ClassesLike, resolve_classes
from bci_rt.training.validation import choices

logger = logging.getLogger(__name__)

Files = RecordingLike | Sequence[RecordingLike]
RecipeLike = str | PathLike[str]
_MOST_WARNINGS = 6


def evaluate(
    files: Files | Mapping[str, Files],
    classes: ClassesLike = None,
    *,
    rest: str | None = None,
    recipe: RecipeLike | Sequence[RecipeLike] = "default",
    window_s: float | None = None,
    false_per_minute: float | None = None,
    prior: Files = (),
    n_trials: int | None = None,
    split: str = "auto",
    n_folds: int = 5,
    control: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    report: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Evaluation:
    """Score recipes side by side. Each fold is a whole `train`, whose arguments these are too.

    A mapping of `files` names several sets to compare. Without `control`, no threshold is set and
    commands are not scored, which is several times quicker. `report` is an HTML file to write.
    """
    split = split.strip().casefold()
    _check(split, n_folds, jobs)
    check_limits(false_per_minute, n_trials)
    recipes = _load_recipes(recipe, window_s)
    named = files if isinstance(files, Mapping) else {"": files}
    sets, others = {name: open_entries(some) for name, some in named.items()}, open_entries(prior)
    work: list[tuple[tuple[str, int], Job]] = []
    methods, labels = {}, {}
    for name, entries in sets.items():
        if not entries:
            raise UserError("no recording was given.")
        refuse_copies([*entries, *others])
        labels[name] = resolve_classes(classes, rest, [each.recording for each in entries])
        for number, each in enumerate(recipes):
            folds, methods[name] = make_folds(
                entries, others, labels[name], each.settings, split, n_folds
            )
            work += [
                ((name, number), Job(fold, each, labels[name], control, false_per_minute, n_trials))
                for fold in folds
            ]
    decoded = _run(work, jobs, scheduler, progress)
    results = tuple(
        _result(name, recipes[number], methods[name], runs, tuple(labels[name]), control)
        for (name, number), runs in decoded.items()
    )
    evaluation = Evaluation({name: [e.name for e in some] for name, some in sets.items()}, results)
    if report is not None:
        _write_report(Path(report), evaluation, sets, labels, recipes[0])
    return evaluation


def _check(split: str, n_folds: int, jobs: int) -> None:
    if split not in SPLITS:
        raise UserError(
            f"--split is '{split}', but it must be one of {listing(SPLITS)}."
            + suggestion(split, SPLITS)
        )
    if n_folds < 2:
        raise UserError(f"--folds is {n_folds}, but it must be 2 or more.")
    if jobs < 1 and jobs != -1:
        raise UserError(f"--jobs is {jobs}, but it must be 1 or more, or -1 for every core.")


def _load_recipes(given: RecipeLike | Sequence[RecipeLike], window_s: float | None) -> list[Recipe]:
    names = [given] if isinstance(given, str | PathLike) else given
    if not names:
        raise UserError("no recipe was given.")
    overrides = {} if window_s is None else {"window_s": window_s}
    return [load_recipe(name, **overrides) for name in names]


def _run(
    work: Sequence[tuple[tuple[str, int], Job]],
    n_workers: int,
    scheduler: str | None,
    progress: Callable[[float], None],
) -> dict[tuple[str, int], list[DecodedRun]]:
    decoded: dict[tuple[str, int], list[DecodedRun]] = defaultdict(list)
    warnings: dict[str, None] = {}
    outcomes = run_jobs([job for _, job in work], n_workers, scheduler)
    for n_done, (outcome, (key, _)) in enumerate(zip(outcomes, work, strict=True), 1):
        decoded[key] += outcome.runs
        warnings |= dict.fromkeys(outcome.warnings)
        progress(n_done / len(work))
    for text in list(warnings)[:_MOST_WARNINGS]:
        logger.warning("in a fold: %s", text)
    if len(warnings) > _MOST_WARNINGS:
        logger.warning("the folds gave %d more warnings.", len(warnings) - _MOST_WARNINGS)
    return decoded


def _result(
    name: str,
    recipe: Recipe,
    method: str,
    runs: Sequence[DecodedRun],
    classes: Sequence[str],
    control: bool,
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
    )


def _write_report(
    path: Path,
    evaluation: Evaluation,
    sets: Mapping[str, Sequence[Entry]],
    labels: Mapping[str, Mapping[str, Sequence[str]]],
    recipe: Recipe,
) -> None:
    from bci_rt.evaluation.physiology import examine
    from bci_rt.evaluation.report import render

    findings = {}
    for name, entries in sets.items():
        first = next(iter(by_person(entries).values()))
        try:
            findings[name] = examine([e.recording for e in first], labels[name], recipe.settings)
        except UserError as error:
            logger.warning("the report has the scores, but no pictures of the signal: %s", error)
    try:
        path.write_text(render(evaluation, findings), "utf-8")
    except OSError as error:
        raise UserError(f"cannot write the report to {path}: {error.strerror}.") from error
