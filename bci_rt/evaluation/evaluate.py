"""`evaluate`: what each recipe would have done, live, on signal that it was not trained on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.evaluation.compare import compare_decoders
from bci_rt.evaluation.events.compare import compare_detectors
from bci_rt.evaluation.results import Evaluation
from bci_rt.evaluation.splits import SPLITS, open_entries, refuse_copies
from bci_rt.evaluation.workers import Workers
from bci_rt.model.recipe import EventSettings, Recipe
from bci_rt.stream.recording import RecordingLike
from bci_rt.training.population.use import PriorLike, read_prior
from bci_rt.training.train import check_limits, choose_recipe
from bci_rt.training.trials import ClassesLike, resolve_classes

Files = RecordingLike | Sequence[RecordingLike]
RecipeLike = str | PathLike[str]
_FEATURE_SETS = ("errp-temporal", "errp-theta", "errp-riemann", "errp-phase")
_CLASSIFIERS = ("lda", "svm", "elastic_net")


def evaluate(
    files: Files | Mapping[str, Files],
    classes: ClassesLike = None,
    *,
    rest: str | None = None,
    recipe: RecipeLike | Sequence[RecipeLike] = "default",
    window_s: float | None = None,
    false_per_minute: float | None = None,
    prior: PriorLike = (),
    n_trials: int | None = None,
    split: str = "auto",
    n_folds: int = 5,
    control: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    report: str | PathLike[str] | None = None,
    progress: Callable[[float], None] = lambda share: None,
    classifier: str | Sequence[str] = (),
    false_alarms: float | None = None,
    compare: bool = False,
) -> Evaluation:
    """Score recipes side by side. Each fold is a whole `train`, whose arguments these are too.

    A mapping of `files` names several sets to compare. Without `control`, no threshold is set and
    commands are not scored, which is several times quicker. `report` is an HTML file to write.
    Each recipe is tried with each `classifier`. `compare` adds the four feature sets for events
    with their three classifiers.
    """
    split = split.strip().casefold()
    _check(split, n_folds, jobs)
    check_limits(false_per_minute, n_trials)
    given = [recipe] if isinstance(recipe, str | PathLike) else recipe
    if not given:
        raise UserError("no recipe was given.")

    def load(names: Sequence[RecipeLike], classifiers: Sequence[str | None]) -> list[Recipe]:
        return [
            choose_recipe(name, each, window_s, rest, false_per_minute, false_alarms)
            for name in names
            for each in classifiers
        ]

    recipes = load(given, [classifier] if isinstance(classifier, str) else classifier or [None])
    if compare:
        recipes = _with_feature_sets(recipes, lambda: load(_FEATURE_SETS, _CLASSIFIERS))
    detectors = _detectors(recipes)
    named = files if isinstance(files, Mapping) else {"": files}
    priors = [read_prior(prior, each) for each in recipes]
    sets = {name: open_entries(some) for name, some in named.items()}
    others = open_entries(priors[0][1])
    for entries in sets.values():
        if not entries:
            raise UserError("no recording was given.")
        refuse_copies([*entries, *others])
    listed = {name: [each.name for each in some] for name, some in sets.items()}
    plan = split, n_folds, n_trials, Workers(jobs, scheduler, progress)
    if detectors:
        events, render = compare_detectors(sets, others, classes, detectors, *plan)
        evaluation = Evaluation(listed, (), events)
    else:
        labels = {
            name: resolve_classes(classes, rest, [each.recording for each in some])
            for name, some in sets.items()
        }
        if classifier:
            recipes = [replace(each, name=f"{each.name}, {each.classifier}") for each in recipes]
        populations = [population for population, _ in priors]
        results, render = compare_decoders(
            sets, others, labels, recipes, *plan, control, false_per_minute, populations
        )
        evaluation = Evaluation(listed, results)
    if report is not None:
        try:
            Path(report).write_text(render(evaluation), "utf-8")
        except OSError as error:
            raise UserError(f"cannot write the report to {report}: {error.strerror}.") from error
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


def _detectors(recipes: Sequence[Recipe]) -> list[tuple[Recipe, EventSettings]]:
    """All the recipes if they answer markers, and none if they are for imagery."""
    found = [(each, each.settings) for each in recipes if isinstance(each.settings, EventSettings)]
    if 0 < len(found) < len(recipes):
        raise UserError(
            f"of the recipes {listing(each.name for each in recipes)}, some are for imagery and "
            "some for events, which cannot be scored side by side. Evaluate each kind by itself."
        )
    return found


def _with_feature_sets(recipes: list[Recipe], load: Callable[[], list[Recipe]]) -> list[Recipe]:
    if not _detectors(recipes):
        raise UserError("--compare is for events. Add --recipe errp or --recipe p300.")
    present = {(each.name, each.classifier) for each in recipes}
    return recipes + [each for each in load() if (each.name, each.classifier) not in present]
