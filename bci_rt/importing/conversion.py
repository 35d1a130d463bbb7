"""A chain of stages in the making, as the steps of a fitted pipeline are turned into it."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from bci_rt.errors import UserError
from bci_rt.importing.signal import Signal, operation
from bci_rt.model.model import Chain
from bci_rt.stream.types import FloatArray

Form = Literal["windows", "covariances", "features", "probabilities"]
# From `(n_examples, n_inputs)` to `(n_examples, n_outputs)`: a matrix product plus a constant.
Affine = Callable[[FloatArray], Any]

_ROWS_AT_ONCE = 256
# Powers in volts and in microvolts are 1e12 apart. No amplifier or person makes up for most of it.
_UNLIKE = 1e8


def kind_of(step: object) -> str:
    """As in `pyriemann.CSP`. A subclass may compute anything, so it is another kind."""
    return f"{type(step).__module__.partition('.')[0]}.{type(step).__name__}"


def unsupported(step: object, setting: str, advice: str) -> UserError:
    return UserError(f"the step {kind_of(step)} cannot be imported with {setting}. {advice}")


class Conversion:
    """What the chain gives so far has the `form`, and `size` channels or features.

    Affine steps among the features need no stage: they go into the classifier's weights.
    """

    def __init__(self, signal: Signal, volts: bool) -> None:
        self.signal, self._volts = signal, volts
        self.chain: Chain = (signal.in_volts(),) if volts else ()
        self.form: Form = "windows"
        self.size = len(signal.channels)
        self._waiting: list[tuple[Affine, int]] = []

    def add(self, stage: str, **arrays: object) -> None:
        self.chain = (*self.chain, operation(stage, **arrays))

    def expect(self, step: object, form: Form, size: int | None = None) -> None:
        if form != self.form:
            advice = "A pipeline must lead from windows of signal to a classifier."
            if self.form == "windows":
                advice = (
                    "Put the steps that made them in front of it, as in "
                    "make_pipeline(Covariances('oas'), fitted). That needs no new fit."
                )
            raise UserError(
                f"the step {kind_of(step)} takes {form}, but would be given {self.form}. {advice}"
            )
        if size not in (None, self.size):
            raise UserError(
                f"the step {kind_of(step)} was fitted on {size} "
                f"{'features' if form == 'features' else 'channels'}, but would be given "
                f"{self.size}. Give `channels` those that the pipeline was fitted on, in order."
            )

    def check_unit(self, step: object, filters: FloatArray) -> None:
        """`filters` are rows that gave the step's training signal a power of about 1."""
        given = self.signal.probes(self.chain)[0][0]
        covariance = np.atleast_2d(np.cov(given.T)) if self.form == "windows" else given
        power = np.median(np.diag(filters @ covariance @ filters.T))
        if not self._volts and power > _UNLIKE:
            raise UserError(
                f"the step {kind_of(step)} was fitted on volts, as MNE gives them, but would be "
                "given microvolts. Set volts=True."
            )
        if self._volts and power < 1 / _UNLIKE:
            raise UserError(
                f"the step {kind_of(step)} was fitted on microvolts, but would be given volts. "
                "Leave out volts=True."
            )

    def add_affine(self, function: Affine) -> None:
        self._waiting.append((function, self.size))
        self.size = np.shape(function(np.zeros((1, self.size))))[1]

    def linear(self, scores: Affine) -> tuple[FloatArray, FloatArray]:
        """The weights and the bias that give these scores from what the last stage gives."""
        n_scores = _rows(scores, np.zeros((1, self.size))).shape[1]
        weights, bias = np.eye(n_scores), np.zeros(n_scores)
        for function, n_inputs in reversed([*self._waiting, (scores, self.size)]):
            (origin,) = _rows(function, np.zeros((1, n_inputs)))
            # The library's own answer for each unit vector is a column of its matrix.
            units = (
                np.eye(min(_ROWS_AT_ONCE, n_inputs - first), n_inputs, first)
                for first in range(0, n_inputs, _ROWS_AT_ONCE)
            )
            bias = bias + weights @ origin
            weights = np.hstack([weights @ (_rows(function, each) - origin).T for each in units])
        return weights, bias


def _rows(function: Affine, inputs: FloatArray) -> FloatArray:
    return np.asarray(function(inputs), dtype=np.float64).reshape(len(inputs), -1)
