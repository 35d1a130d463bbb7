"""A fitted scikit-learn pipeline becomes a model of plain arrays."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from bci_rt.errors import UserError, listing
from bci_rt.importing.classes import Classes
from bci_rt.importing.classifiers import CLASSIFIERS, WITHOUT_PROBABILITIES
from bci_rt.importing.conversion import Conversion, kind_of
from bci_rt.importing.signal import VOLTS_PER_MICROVOLT, BandLike, Signal
from bci_rt.importing.transformers import TRANSFORMERS
from bci_rt.importing.validation import untested_model, validated
from bci_rt.model.model import Chain, Model
from bci_rt.stream.recording import RecordingLike
from bci_rt.training.trials import ClassesLike

_AGREEMENT = 1e-6
# Steps that only hand the work on, by the attribute that holds what they hand it to.
_WRAPPERS = {
    "sklearn.GridSearchCV": "best_estimator_",
    "sklearn.RandomizedSearchCV": "best_estimator_",
    "sklearn.FrozenEstimator": "estimator",
    "pyriemann.TSClassifier": "_pipe",
}


def import_pipeline(
    pipeline: Any,
    files: RecordingLike | Sequence[RecordingLike] = (),
    *,
    channels: str | Sequence[str],
    rate_hz: float,
    window_s: float,
    band_hz: BandLike,
    classes: ClassesLike = None,
    rest: str | None = None,
    volts: bool = False,
    false_per_minute: float | None = None,
    force: bool = False,
    progress: Callable[[str], None] = lambda stage: None,
) -> Model:
    """A model that gives the probabilities of `pipeline.predict_proba`, in the same order.

    The pipeline takes `(n_windows, n_channels, n_samples)`, in microvolts or in `volts`, after a
    causal fourth-order Butterworth band-pass of `band_hz`. `classes` names the pipeline's own
    classes. They are matched by name or by label if they can be, and otherwise in order. `files`
    and the other arguments are as for `import_onnx`.
    """
    signal = Signal.parse(channels, rate_hz, window_s, band_hz)
    filters, steps = signal.filters(), list(_steps(pipeline))
    chain = _convert(steps, Conversion(signal, volts))
    fitted = steps[-1].classes_.tolist()
    named = Classes.parse([*map(str, fitted)] if classes is None else classes, rest)
    names = named.for_fitted(fitted)
    _check_agreement(steps, chain, signal, volts)
    origin = {"steps": [kind_of(step) for step in steps], "unit": "V" if volts else "µV"}
    model = untested_model("pipeline", origin, signal, names, (*filters, *chain))
    return validated(model, signal, files, named, false_per_minute, force, progress)


def _steps(step: Any) -> Iterator[Any]:
    kind = kind_of(step)
    if kind == "sklearn.Pipeline":
        for _, inner in step.steps:
            if inner not in (None, "passthrough"):
                yield from _steps(inner)
    elif kind in _WRAPPERS:
        if not hasattr(step, _WRAPPERS[kind]):
            raise _not_fitted(step)
        yield from _steps(getattr(step, _WRAPPERS[kind]))
    else:
        yield step


def _convert(steps: Sequence[Any], made: Conversion) -> Chain:
    if not steps:
        raise UserError("the pipeline has no steps. Give one that ends in a fitted classifier.")
    tables = [*[TRANSFORMERS] * (len(steps) - 1), CLASSIFIERS | WITHOUT_PROBABILITIES]
    for step, table in zip(steps, tables, strict=True):
        if kind_of(step) not in table:
            place, known = "before the classifier", TRANSFORMERS
            if table is not TRANSFORMERS:
                place, known = "as the classifier", CLASSIFIERS
            raise UserError(
                f"the step {kind_of(step)} cannot be imported {place}. These can: "
                f"{listing(known)}. Replace it, or export the whole model to ONNX."
            )
    for step, table in zip(steps, tables, strict=True):
        try:
            table[kind_of(step)](step, made)
        except AttributeError as error:
            # What fitting has found is kept under names that end in an underscore.
            if not any(name.endswith("_") for name in vars(step)):
                raise _not_fitted(step) from error
            raise UserError(
                f"the step {kind_of(step)} cannot be read ({error}). Fit it again with the "
                "version of its library that is installed here."
            ) from error
    return made.chain


def _not_fitted(step: object) -> UserError:
    return UserError(f"the step {kind_of(step)} is not fitted. Call the pipeline's fit first.")


def _check_agreement(steps: Sequence[Any], chain: Chain, signal: Signal, volts: bool) -> None:
    """Another version of a library may compute something else under the same name."""
    values = np.array([window[0].T for window in signal.probes()])
    values *= VOLTS_PER_MICROVOLT if volts else 1.0
    for step in steps[:-1]:
        values = step.transform(values)
    difference = np.abs(steps[-1].predict_proba(values) - signal.probes(chain)).max()
    if not difference <= _AGREEMENT:
        raise UserError(
            f"the imported steps ({listing(map(kind_of, steps))}) differ from the pipeline by "
            f"{difference:.2g} in a probability, so no model was made. If its covariances are "
            "nearly singular, fit it with Covariances('oas')."
        )
