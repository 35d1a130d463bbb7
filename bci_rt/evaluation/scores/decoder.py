"""A decoder's scores: its accuracy, its commands and its choices."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import xlogy
from scipy.stats import binomtest
from sklearn.metrics import cohen_kappa_score, confusion_matrix, roc_auc_score

from bci_rt.errors import UserError
from bci_rt.evaluation.replay import DecodedRun, Replays
from bci_rt.evaluation.results import Accuracy, Control, Interval, Result
from bci_rt.model.responses import ChoiceScores
from bci_rt.stream.types import FloatArray, IndexArray
from bci_rt.training.decoder.accuracy import contests, score_answers
from bci_rt.training.decoder.control import Tally
from bci_rt.training.decoder.questions import tally
from bci_rt.training.population.use import describe_use
from bci_rt.training.trials import Trial

_RESAMPLES = 2000
_TIME_STEP_S = 0.25


def measure_decoder(replays: Replays, control: bool = True, choices: bool = False) -> Result:
    runs, classes, settings = replays.runs, replays.classes, replays.recipe.settings
    window_s, (among, *with_rest) = settings.window_s, contests(classes)
    if (cued := measure_accuracy(runs, classes, among, window_s)) is None:
        raise UserError(f"no held-out trial is long enough for a window of {window_s:g} s.")
    people = replays.by_person
    scores = {name: measure_accuracy(own, classes, among, window_s) for name, own in people.items()}
    return Result(
        set_name=replays.set_name,
        recipe=replays.recipe.name,
        method=replays.method,
        cued=cued,
        with_rest=measure_accuracy(runs, classes, with_rest[0], window_s) if with_rest else None,
        control=measure_control(runs) if control else None,
        over_time=accuracy_over_time(runs, among, settings.trial_s[1]),
        by_person={name: each.accuracy for name, each in scores.items() if each},
        population=_population_used(runs),
        choices=_choices(runs) if choices else None,
        choices_by_person={name: _choices(own) for name, own in people.items() if choices},
    )


def _choices(runs: Sequence[DecodedRun]) -> ChoiceScores:
    return tally(each for run in runs for each in run.answered)


def _population_used(runs: Sequence[DecodedRun]) -> str | None:
    records = [run.population for run in runs if run.population]
    if len(texts := {describe_use(each) for each in records}) < 2:
        return next(iter(texts), None)
    return f"{records[0]['name']}, each time without anyone whose signal is like the person's"


def trial_windows(
    runs: Sequence[DecodedRun], among: Sequence[int], window_s: float
) -> Iterator[tuple[int, FloatArray]]:
    """Each trial's class, as an index into `among`, and the decided windows that lie inside it."""
    for run, trial in _trials(runs, among):
        first, stop = run.times.searchsorted([trial.start + window_s - run.hop_s / 2, trial.stop])
        # A trial that is too short for one window says nothing about the decoder.
        if first < stop:
            inside = run.probabilities[first:stop, among]
            yield among.index(trial.label), inside[np.isfinite(inside).all(axis=1)]


def measure_accuracy(
    runs: Sequence[DecodedRun], classes: Sequence[str], among: Sequence[int], window_s: float
) -> Accuracy | None:
    if not (trials := list(trial_windows(runs, among, window_s))):
        return None
    names, n_classes = tuple(classes[label] for label in among), len(among)
    truth = np.array([label for label, _ in trials])
    means = np.array([each.mean(axis=0) if len(each) else np.ones(n_classes) for _, each in trials])
    totals = np.array([len(each) for _, each in trials])
    answers = np.where(totals > 0, means.argmax(axis=1), n_classes)
    n_right = np.array([np.sum(each.argmax(axis=1) == label) for label, each in trials])
    score = score_answers(truth, answers)
    low, high = binomtest(int(np.sum(answers == truth)), len(truth)).proportion_ci(method="wilson")
    confusion = confusion_matrix(truth, answers, labels=range(n_classes + 1))[:-1]
    has_every_class = len(set(truth.tolist())) == n_classes
    bits = wolpaw_bits(score.accuracy, n_classes)
    period_s = _trial_period_s(runs, among)
    return Accuracy(
        classes=names,
        n_trials=score.n_trials,
        accuracy=score.accuracy,
        interval=(float(low), float(high)),
        chance=score.chance,
        p_value=score.p_value,
        n_windows=int(totals.sum()),
        window_accuracy=float(n_right.sum() / max(1, totals.sum())),
        window_interval=_bootstrap(n_right, totals),
        window_chance=float(np.bincount(truth, totals).max() / max(1, totals.sum())),
        kappa=float(cohen_kappa_score(truth, answers)) if has_every_class else None,
        auc=_auc(truth, means) if has_every_class else None,
        confusion=confusion.tolist(),
        sensitivity=_shares(names, confusion.diagonal(), confusion.sum(axis=1)),
        precision=_shares(names, confusion.diagonal(), confusion.sum(axis=0)),
        bits_per_trial=bits,
        bits_per_minute=period_s and 60 * bits / period_s,
    )


def wolpaw_bits(accuracy: float, n_classes: int) -> float:
    """The information in one choice. Below chance it is 0, although the formula rises again."""
    if accuracy <= 1 / n_classes:
        return 0.0
    nats = xlogy(accuracy, accuracy) + xlogy(1 - accuracy, (1 - accuracy) / (n_classes - 1))
    return math.log2(n_classes) + float(nats) / math.log(2)


def measure_control(runs: Sequence[DecodedRun]) -> Control:
    found = Tally()
    for run in runs:
        found.add_run(run.commands, run.roles, run.trials, run.hop_s)
    n_trials, minutes = max(1, found.n_trials), found.rest_s / 60
    return Control(
        n_trials=found.n_trials,
        hits=len(found.hit_times_s) / n_trials,
        wrong=found.n_wrong / n_trials,
        time_to_command_s=float(np.median(found.hit_times_s)) if found.hit_times_s else None,
        n_false=found.n_false,
        rest_minutes=minutes,
        false_per_minute=found.n_false / minutes if minutes else None,
    )


def accuracy_over_time(
    runs: Sequence[DecodedRun], among: Sequence[int], last_s: float
) -> list[tuple[float, float]]:
    """The accuracy of the single window that ends at each time, where most trials have one."""
    offsets_s = np.arange(-1.0, last_s + 1.0 + _TIME_STEP_S / 2, _TIME_STEP_S)
    right, counts = np.zeros((2, len(offsets_s)))
    trials = [(run, trial) for run, trial in _trials(runs, among) if len(run.times)]
    for run, trial in trials:
        wanted = trial.cue + offsets_s
        hops = np.maximum(run.times.searchsorted(wanted, "right") - 1, 0)
        values = run.probabilities[hops][:, among]
        is_known = (np.abs(wanted - run.times[hops]) < 1.5 * run.hop_s) & np.isfinite(values[:, 0])
        right += is_known & (values.argmax(axis=1) == among.index(trial.label))
        counts += is_known
    enough = counts > len(trials) / 2
    return list(
        zip(offsets_s[enough].tolist(), (right[enough] / counts[enough]).tolist(), strict=True)
    )


def _trials(runs: Sequence[DecodedRun], among: Sequence[int]) -> list[tuple[DecodedRun, Trial]]:
    pairs = ((run, run.trials[place]) for run in runs for place in run.scored)
    return [(run, trial) for run, trial in pairs if trial.label in among]


def _trial_period_s(runs: Sequence[DecodedRun], among: Sequence[int]) -> float | None:
    cues = ([trial.cue for trial in run.trials if trial.label in among] for run in runs)
    steps_s = [step for some in cues for step in np.diff(some)]
    return float(np.median(steps_s)) if steps_s else None


def _bootstrap(n_right: IndexArray, totals: IndexArray) -> Interval:
    """Whole trials are resampled, because the windows of one overlap."""
    rng = np.random.default_rng(0)
    draws = (rng.integers(len(totals), size=len(totals)) for _ in range(_RESAMPLES))
    shares = [n_right[draw].sum() / max(1, totals[draw].sum()) for draw in draws]
    low, high = np.quantile(shares, (0.025, 0.975)).tolist()
    return low, high


def _auc(truth: IndexArray, means: FloatArray) -> float:
    shares = means / np.maximum(means.sum(axis=1, keepdims=True), 1e-300)
    return float(
        np.mean([roc_auc_score(truth == label, each) for label, each in enumerate(shares.T)])
    )


def _shares(names: Sequence[str], right: IndexArray, totals: IndexArray) -> dict[str, float | None]:
    rows = zip(names, right.tolist(), totals.tolist(), strict=False)
    return {name: n_right / total if total else None for name, n_right, total in rows}
