"""A detector's scores: how well it separates the classes, and how its threshold holds."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from sklearn.calibration import calibration_curve
from sklearn.metrics import brier_score_loss, roc_auc_score, roc_curve

from bci_rt.errors import UserError
from bci_rt.evaluation.replay import DecodedRun, Replays
from bci_rt.evaluation.results import EventResult
from bci_rt.messages import OK
from bci_rt.model.recipe import EventSettings
from bci_rt.stream.types import BoolArray, FloatArray
from bci_rt.training.detector import separation

_ROC_POINTS = 101
_EVENTS_A_BIN, _MOST_BINS = 50, 12


def measure_detector(replays: Replays, settings: EventSettings) -> EventResult:
    """Undecidable events count, with the probability that they were published with."""
    truth, probabilities = _pooled(replays.runs)
    if len(set(truth.tolist())) < 2:
        raise UserError("the held-out events are all of one class. Check --classes.")
    answers = [answer for run in replays.runs for answer in run.answers]
    columns = [2 if each.quality != OK else int(not each.detected) for each in answers]
    confusion = np.bincount(3 * ~truth + np.array(columns), minlength=6).reshape(2, 3)
    hit_rate, false_alarm_rate = (confusion[:, 0] / confusion.sum(axis=1)).tolist()
    found = separation(probabilities, truth)
    by_fold = [auc for fold in replays.folds if (auc := _auc(fold)) is not None]
    people = {person: _auc(own) for person, own in replays.by_person.items()}
    n_bins = int(np.clip(len(truth) // _EVENTS_A_BIN, 2, _MOST_BINS))
    observed, claimed = calibration_curve(truth, probabilities, n_bins=n_bins, strategy="quantile")
    false_alarms, hits, _ = roc_curve(truth, probabilities)
    grid = np.linspace(0, 1, _ROC_POINTS)
    return EventResult(
        set_name=replays.set_name,
        recipe=replays.recipe.name,
        classifier=replays.recipe.classifier or "",
        kind=settings.event,
        method=replays.method,
        classes=replays.classes,
        n_events=found.n_events,
        n_positive=found.n_positive,
        auc=found.auc,
        interval=found.interval,
        p_value=found.p_value,
        mean_fold_auc=float(np.mean(by_fold)) if by_fold else None,
        confusion=confusion.tolist(),
        hit_rate=hit_rate,
        false_alarm_rate=false_alarm_rate,
        false_alarms_asked=settings.false_alarms,
        brier=float(brier_score_loss(truth, probabilities)),
        brier_chance=float(truth.var()),
        undecidable=dict(Counter(each.quality for each in answers if each.quality != OK)),
        roc=list(zip(grid.tolist(), np.interp(grid, false_alarms, hits).tolist(), strict=True)),
        reliability=list(zip(claimed.tolist(), observed.tolist(), strict=True)),
        by_person={person: auc for person, auc in people.items() if auc is not None},
    )


def _pooled(runs: Sequence[DecodedRun]) -> tuple[BoolArray, FloatArray]:
    truth = np.array([run.trials[n].label == 0 for run in runs for n in run.scored], dtype=bool)
    return truth, np.array([each.probability for run in runs for each in run.answers])


def _auc(runs: Sequence[DecodedRun]) -> float | None:
    truth, probabilities = _pooled(runs)
    return float(roc_auc_score(truth, probabilities)) if 0 < truth.sum() < len(truth) else None
