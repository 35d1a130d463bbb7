"""What the epochs themselves show: each class's average, and where the classes differ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_rt.evaluation.report.rhythms import r_squared
from bci_rt.model.model import Operation
from bci_rt.model.recipe import EventSettings, Recipe
from bci_rt.stream.recording import Recording
from bci_rt.stream.types import FloatArray
from bci_rt.training.train import Plan
from bci_rt.training.trials import Labels

_BEFORE_S = 0.1
_SHOWN_HZ = 128
# The picture includes frontal channels, where an ordinary blink must not reject the epoch.
_REJECT_UV = 400.0


@dataclass(frozen=True)
class Waves:
    """`means` and their standard `errors` go by class, time and channel, `r2` by the last two."""

    files: list[str]
    kind: str
    classes: list[str]
    counts: list[int]
    channels: Sequence[str]
    times_s: FloatArray
    means: FloatArray
    errors: FloatArray
    r2: FloatArray

    @property
    def difference(self) -> FloatArray:
        return np.asarray(self.means[0] - self.means[1])


def average_waves(
    recordings: Sequence[Recording], labels: Labels, recipe: Recipe, given: EventSettings
) -> Waves:
    """On every channel, through the recipe's own causal filters."""
    start_s = min(given.start_s, -_BEFORE_S)
    window_s = given.start_s + given.window_s - start_s
    wide = {"start_s": start_s, "window_s": window_s, "reject_uv": _REJECT_UV}
    settings = given.model_copy(update=wide | {"channels": "all", "prefer": ()})
    recipe = replace(recipe, settings=settings)
    material = Plan(recipe, labels).material(recordings)
    data = material.own
    filters = recipe.fit(data, material.reference, stop=recipe.n_fixed_steps)
    n_samples = data.output_shape(filters)[1]
    n_bins = n_samples // max(1, int(data.rate_hz // _SHOWN_HZ))
    short = Operation("bin_means", {"n_bins": np.array(float(n_bins))})
    epochs = data.transform((*filters, short)).sum(axis=1)
    by_class = [epochs[data.labels == label] for label in (0, 1)]
    return Waves(
        files=[each.spec.name for each in recordings],
        kind=settings.event,
        classes=list(labels),
        counts=data.counts.tolist(),
        channels=data.channels,
        times_s=start_s + ((np.arange(n_bins) + 0.5) * n_samples / n_bins - 0.5) / data.rate_hz,
        means=np.array([each.mean(axis=0) for each in by_class]),
        errors=np.array([each.std(axis=0, ddof=1) / np.sqrt(len(each)) for each in by_class]),
        r2=r_squared(epochs, data.labels),
    )
