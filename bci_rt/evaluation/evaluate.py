"""`evaluate`: what each recipe would have done, live, on signal that it was not trained on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike

from bci_rt.errors import UserError, listing, suggestion
from bci_rt.evaluation.jobs import Job
from bci_rt.evaluation.replay import Replays
from bci_rt.evaluation.results import Evaluation
from bci_rt.evaluation.scores.decoder import measure_decoder
from bci_rt.evaluation.scores.detector import measure_detector
from bci_rt.evaluation.splits import SPLITS, by_person, make_folds, open_entries, refuse_copies
from bci_rt.evaluation.workers import run_jobs
from bci_rt.model.recipe import EventSettings, Recipe, RecipeSettings
from bci_rt.stream.labels import REST
from bci_rt.stream.recording import Recording, RecordingLike
from bci_rt.training.options import check_limits, choose_recipe
from bci_rt.training.population.use import PriorLike, read_prior
from bci_rt.training.train import Plan
from bci_rt.training.trials import ClassesLike, Labels, resolve_classes, resolve_event_classes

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
    choices: bool = False,
    frequencies_hz: str | Mapping[str, float] | None = None,
) -> Evaluation:
    """Score recipes side by side. Each fold is a whole `train`, whose arguments these are too.

    A mapping of `files` names several sets to compare. Without `control`, no threshold is set and
    commands are not scored, which is several times quicker. `report` is an HTML file to write.
    Each recipe is tried with each `classifier`. `compare` adds the four feature sets for events
    with their three classifiers. `choices` also scores questions, which takes a class `rest`.
    """
    split = split.strip().casefold()
    _check(split, n_folds, jobs)
    check_limits(false_per_minute, n_trials)
    load = partial(
        choose_recipe,
        window_s=window_s,
        rest=rest,
        false_per_minute=false_per_minute,
        false_alarms=false_alarms,
        frequencies_hz=frequencies_hz,
    )
    recipes = _recipes(load, recipe, classifier, compare)
    are_detectors = isinstance(recipes[0].settings, EventSettings)
    if choices and are_detectors:
        raise UserError("--choices is for recipes of imagery, and not for those of events.")
    priors = [read_prior(prior, each) for each in recipes]
    named = files if isinstance(files, Mapping) else {"": files}
    sets = {name: open_entries(some) for name, some in named.items()}
    others = open_entries(priors[0][1])
    work, labels, methods = [], {}, {}
    for name, entries in sets.items():
        if not entries:
            raise UserError("no recording was given.")
        refuse_copies([*entries, *others])
        recordings = [each.recording for each in entries]
        labels[name] = _labels(classes, rest, recipes[0].settings, recordings, choices)
        for number, each in enumerate(recipes):
            plan = Plan(
                each,
                labels[name],
                classes=classes,
                population=priors[number][0],
                n_trials=n_trials,
                false_per_minute=false_per_minute,
                calibrate=control or choices,
            )
            folds, methods[name] = make_folds(
                entries, others, plan.labels, each.settings, split, n_folds
            )
            work += [((name, number), Job(fold, plan, choices)) for fold in folds]

    results, events = [], []
    for (name, number), runs in run_jobs(work, jobs, scheduler, progress).items():
        replays = Replays(name, recipes[number], tuple(labels[name]), methods[name], runs)
        if isinstance(settings := replays.recipe.settings, EventSettings):
            events.append(measure_detector(replays, settings))
        else:
            results.append(measure_decoder(replays, control, choices))
    listed = {name: [each.name for each in some] for name, some in sets.items()}
    evaluation = Evaluation(listed, tuple(results), tuple(events))

    if report is not None:
        from bci_rt.evaluation.report.sections import write_report

        # The pictures of the signal show the first person of each set.
        across = are_detectors and split in ("people", "within")
        firsts = {name: next(iter(by_person(some, across).values())) for name, some in sets.items()}
        shown = {name: ([e.recording for e in own], labels[name]) for name, own in firsts.items()}
        write_report(report, evaluation, shown, recipes[0])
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


def _recipes(
    load: Callable[[RecipeLike, str | None], Recipe],
    recipe: RecipeLike | Sequence[RecipeLike],
    classifier: str | Sequence[str],
    compare: bool,
) -> list[Recipe]:
    """Each recipe with each classifier. They are all decoders, or all detectors."""
    names = [recipe] if isinstance(recipe, str | PathLike) else recipe
    if not names:
        raise UserError("no recipe was given.")
    given: Sequence[str | None] = [classifier] if isinstance(classifier, str) else classifier
    recipes = [load(name, each) for name in names for each in given or [None]]
    are_detectors = [isinstance(each.settings, EventSettings) for each in recipes]
    if all(are_detectors):
        present = {(each.name, each.classifier) for each in recipes}
        added = [load(name, each) for name in _FEATURE_SETS for each in _CLASSIFIERS if compare]
        return recipes + [each for each in added if (each.name, each.classifier) not in present]
    if any(are_detectors):
        raise UserError(
            f"of the recipes {listing(each.name for each in recipes)}, some are for imagery and "
            "some for events, which cannot be scored side by side. Evaluate each kind by itself."
        )
    if compare:
        raise UserError("--compare is for events. Add --recipe errp or --recipe p300.")
    if classifier:
        return [replace(each, name=f"{each.name}, {each.classifier}") for each in recipes]
    return recipes


def _labels(
    classes: ClassesLike,
    rest: str | None,
    settings: RecipeSettings,
    recordings: Sequence[Recording],
    needs_rest: bool,
) -> Labels:
    if isinstance(settings, EventSettings):
        return resolve_event_classes(classes, settings, recordings)
    labels = resolve_classes(classes, rest, recordings)
    if needs_rest and REST not in labels:
        raise UserError(
            "--choices compares imagery with rest, but there is no class `rest`. Name its "
            "event, as in --classes go=T1,go=T2 --rest T0."
        )
    return labels
