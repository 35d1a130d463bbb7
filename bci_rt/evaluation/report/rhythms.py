"""What the rhythms of imagery show: spectra, ERD, spatial patterns and separability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import signal

from bci_rt.model.model import Operation
from bci_rt.model.recipe import RecipeSettings, load_recipe
from bci_rt.stream.recording import Recording
from bci_rt.stream.types import FloatArray, IndexArray
from bci_rt.training.decoder.accuracy import contests
from bci_rt.training.examples.dataset import Subset
from bci_rt.training.examples.windows import Windows
from bci_rt.training.folds import split_trials
from bci_rt.training.material import checked, gather

BANDS_HZ = {"mu": (8.0, 13.0), "beta": (13.0, 30.0)}
_SHOWN_HZ = (4.0, 40.0)
_COVARIANCE = Operation("covariance", {"shrinkage": np.array(0.0)})
_ERD_WINDOW_S = 0.5
_BEFORE_CUE_S = 1.0


@dataclass(frozen=True)
class Physiology:
    """`spectra` and `erd_percent` are by class and channel, `r2` and `r2_csp` by row and Hz."""

    files: list[str]
    classes: list[str]
    channels: tuple[str, ...]
    frequencies_hz: FloatArray
    spectra: FloatArray
    r2: FloatArray
    r2_csp: FloatArray
    patterns: FloatArray
    times_s: FloatArray
    erd_percent: FloatArray

    def band_mean(self, table: FloatArray, band: str) -> float:
        low, high = BANDS_HZ[band]
        return float(table[:, (self.frequencies_hz >= low) & (self.frequencies_hz <= high)].mean())


def r_squared(power: FloatArray, labels: IndexArray) -> FloatArray:
    """The squared correlation of `(n_trials, ...)` with the class, averaged over pairs."""
    tables = []
    for pair in combinations(np.unique(labels), 2):
        chosen = np.isin(labels, pair)
        is_first = (labels[chosen] == pair[0]) - np.mean(labels[chosen] == pair[0])
        centred = power[chosen] - power[chosen].mean(axis=0)
        spread = np.sum(centred**2, axis=0) * np.sum(is_first**2)
        tables.append(np.tensordot(is_first, centred, 1) ** 2 / np.maximum(spread, 1e-300))
    return np.asarray(np.mean(tables, axis=0))


def examine(
    recordings: Sequence[Recording], labels: Mapping[str, Sequence[str]], given: RecipeSettings
) -> Physiology:
    """Uses all EEG channels. For `r2_csp`, each trial is filtered by a CSP that never saw it."""
    kept = {list(labels)[label]: labels[list(labels)[label]] for label in contests(list(labels))[0]}
    settings = given.model_copy(update={"channels": "all"})
    material = checked(gather(recordings, (), kept, settings))
    data, csp = material.own, load_recipe("csp")
    truth, rate_hz = data.trial_labels, data.rate_hz

    def power_of(some: Subset, filters: FloatArray | None) -> tuple[FloatArray, FloatArray]:
        """Each trial's spectra. Its windows overlap, so the first and the last are enough."""
        chain = () if filters is None else (Operation("projection", {"filters": filters}),)
        trial_of, ends = some.dataset.trial_of, np.zeros_like(some.chosen)
        places = [np.flatnonzero(trial_of == trial)[[0, -1]] for trial in some.trials]
        ends[np.ravel(places)] = True
        windows = np.array(list(some.dataset.outputs(chain, ends)))[:, 0]
        length = min(round(rate_hz), windows.shape[1])
        frequencies_hz, power = signal.welch(
            signal.detrend(windows, axis=1), rate_hz, nperseg=length, axis=1
        )
        shown = (frequencies_hz >= _SHOWN_HZ[0]) & (frequencies_hz <= _SHOWN_HZ[1])
        by_trial = [power[trial_of[ends] == trial].mean(axis=0) for trial in some.trials]
        return frequencies_hz[shown], np.swapaxes(by_trial, 1, 2)[..., shown]

    def filters_of(some: Subset) -> FloatArray:
        return next(op for op in csp.fit(some, stop=2) if op.stage == "projection").arrays[
            "filters"
        ]

    frequencies_hz, power = power_of(data, None)
    after = []
    for fold in split_trials(data, 3)[0]:
        unseen = data.of_trials(fold)
        if len(set(unseen.trial_labels.tolist())) > 1:
            filters = filters_of(data.without(fold))
            # Each fold's filters have a scale of their own.
            filtered = power_of(unseen, filters)[1]
            after.append((filtered / filtered.mean(axis=0), unseen.trial_labels))
    band = csp.fit(data, stop=1)
    patterns = filters_of(data)[0] @ data.trial_means((*band, _COVARIANCE))[0].mean(axis=0)[0]
    r2_csp = np.zeros((len(patterns), len(frequencies_hz)))
    if after:
        r2_csp = r_squared(*map(np.concatenate, zip(*after, strict=True)))
    return Physiology(
        [each.spec.name for each in recordings],
        list(kept),
        material.channels,
        frequencies_hz,
        np.stack([power[truth == label].mean(axis=0) for label in range(len(kept))]),
        r_squared(power, truth),
        r2_csp,
        patterns,
        *_erd(recordings, kept, settings, material.channels),
    )


def _erd(
    recordings: Sequence[Recording],
    labels: Mapping[str, Sequence[str]],
    settings: RecipeSettings,
    channels: tuple[str, ...],
) -> tuple[FloatArray, FloatArray]:
    """The mean 8-30 Hz power in half-second windows, against that in the second before the cue."""
    short = settings.model_copy(update={"window_s": _ERD_WINDOW_S, "channels": channels})
    data = checked(gather(recordings, (), labels, short)).own
    dataset, band = Windows.behind(data), load_recipe("csp").fit(data, stop=1)
    times_s = np.arange(-_BEFORE_CUE_S, settings.trial_s[1] + 1.01, 0.125)
    curves: list[list[FloatArray]] = [[] for _ in labels]
    pipeline = dataset.pipeline((*band, Operation("log_variance", {})))
    for run, tape in enumerate(dataset.tapes):
        power = np.full((len(tape.times), len(channels)), np.nan)
        if tape.is_full.any():
            power[tape.is_full] = np.exp(list(tape.play(pipeline, np.flatnonzero(tape.is_full))))
        for trial in (dataset.trials[number] for number in data.trials):
            if trial.run == run:
                hops = tape.times.searchsorted(trial.cue + times_s + _ERD_WINDOW_S / 2)
                curves[trial.label].append(power[np.minimum(hops, len(power) - 1)])
    means = np.ma.stack([np.ma.masked_invalid(each).mean(axis=0) for each in curves])
    baseline = means[:, times_s <= -_ERD_WINDOW_S / 2].mean(axis=1, keepdims=True)
    return times_s, np.ma.filled(100 * (means / baseline - 1), np.nan).swapaxes(1, 2)
