"""Labelled windows from the engine itself, on which to train a model of one's own."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.errors import UserError, listing
from bci_rt.importing.signal import BandLike, Signal
from bci_rt.model.recipe import RecipeSettings
from bci_rt.stream.recording import Recording, RecordingLike, open_recordings
from bci_rt.stream.types import FloatArray, IndexArray
from bci_rt.training.examples.dataset import Subset
from bci_rt.training.examples.windows import Windows as Examples
from bci_rt.training.runs import choose_channels, load_runs
from bci_rt.training.trials import IGNORED, ClassesLike, find_trials, resolve_classes

logger = logging.getLogger(__name__)

# Windows end on multiples of the hop, and not where a trial does.
_SLACK_S = 0.25


@dataclass(frozen=True, eq=False)
class Windows:
    """`samples` is `(n_windows, n_channels, n_samples)` in microvolts.

    For each window, `labels` has its place in `classes`, `runs` the place of its file, `times` the
    time of its last sample in that file, and `trials` the number of its trial. The windows of a
    trial overlap, so split them by `trials` or by `runs`, and never at random.
    """

    samples: FloatArray
    labels: IndexArray
    trials: IndexArray
    runs: IndexArray
    times: FloatArray
    classes: tuple[str, ...]
    channels: tuple[str, ...]
    rate_hz: float
    window_s: float
    band_hz: tuple[float, float] | None


def training_windows(
    files: RecordingLike | Sequence[RecordingLike],
    classes: ClassesLike = None,
    *,
    band_hz: BandLike,
    rest: str | None = None,
    channels: str | Sequence[str] | None = None,
    rate_hz: float | None = None,
    window_s: float = 2.0,
    trial_s: tuple[float, float] | None = None,
) -> Windows:
    """The very windows that an imported model with these settings is given live.

    They are a quarter of a second apart, and lie within `trial_s` after a cue: by default from 0.5
    to 4 s. Windows with bad signal are left out. `classes` and `rest` are as for `train`.
    `channels` and `rate_hz` are by default all the EEG of the first file, and its rate.
    """
    recordings = open_recordings(files)
    first = recordings[0].spec
    if channels is None:
        channels = choose_channels(first, RecipeSettings(channels="all"))
    signal = Signal.parse(
        channels, first.rate_hz if rate_hz is None else rate_hz, window_s, band_hz
    )
    filters, labels = signal.filters(), resolve_classes(classes, rest, recordings)
    data = labelled_windows(recordings, labels, signal, trial_s)
    dataset = data.dataset
    samples = np.empty((len(data.labels), len(signal.channels), signal.n_samples))
    for place, window in enumerate(dataset.outputs(filters, data.chosen)):
        samples[place] = window[0].T
    cues = np.array([trial.cue for trial in dataset.trials])
    return Windows(
        samples=samples,
        labels=data.labels,
        trials=dataset.trial_of,
        runs=dataset.trial_runs[dataset.trial_of],
        times=cues[dataset.trial_of] + dataset.after_cue_s,
        classes=tuple(labels),
        channels=signal.channels,
        rate_hz=signal.rate_hz,
        window_s=signal.window_s,
        band_hz=signal.band_hz,
    )


def labelled_windows(
    recordings: Sequence[Recording],
    labels: Mapping[str, Sequence[str]],
    signal: Signal,
    trial_s: tuple[float, float] | None = None,
) -> Subset:
    """Unlike in `train`, no bad channel is left out: the model needs every one of its own."""
    timing = _timing(signal.window_s, trial_s)
    trials = [
        trial
        for run, recording in enumerate(recordings)
        for trial in find_trials(run, recording, labels, timing)
    ]
    runs = load_runs(recordings, signal.channels)
    dataset = Examples(runs, trials, list(labels), signal.channels, signal.rate_hz, signal.window_s)
    causes = f"too short for a window of {signal.window_s:g} s"
    if refusals := sorted(set(dataset.refusals.values())):
        causes += f", or refused for bad signal ({listing(refusals)})"
    for label, name in enumerate(labels):
        if label not in dataset.labels:
            raise UserError(
                f"the class '{name}' has no usable trial: all are {causes}. Give other recordings."
            )
    n_trials = sum(each.label != IGNORED for each in trials)
    if n_lost := n_trials - len(np.unique(dataset.trial_of)):
        logger.warning("%d of %d trials are left out: they are %s.", n_lost, n_trials, causes)
    return Subset.of(dataset)


def _timing(window_s: float, trial_s: tuple[float, float] | None) -> RecipeSettings:
    """A window that is too long for the usual part of a trial begins at the cue."""
    if trial_s is None:
        trial_s = RecipeSettings().trial_s
        if window_s > trial_s[1] - trial_s[0] - _SLACK_S:
            trial_s = (0.0, max(trial_s[1], window_s + _SLACK_S))
    elif not trial_s[1] - trial_s[0] >= window_s:
        raise UserError(
            f"a window of {window_s:g} s does not fit into trial_s, {trial_s[0]:g} to "
            f"{trial_s[1]:g} s after the cue. Shorten the window, or widen trial_s."
        )
    return RecipeSettings().model_copy(update={"window_s": window_s, "trial_s": trial_s})
