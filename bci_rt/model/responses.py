"""How a person's trials scored when they were held out, which is what weighing an offer needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_rt.stream.labels import REST
from bci_rt.stream.types import FloatArray


@dataclass(frozen=True)
class Spread:
    """The mean score in each state of the person, and the covariance of a trial about its mean."""

    means: tuple[tuple[float, ...], ...]
    covariance: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, means: FloatArray, covariance: FloatArray) -> "Spread":
        return cls(tuple(map(tuple, means.tolist())), tuple(map(tuple, covariance.tolist())))

    def check(self, n_states: int) -> None:
        means, covariance, n_scores = np.array(self.means), np.array(self.covariance), n_states - 1
        if means.shape != (n_states, n_scores) or covariance.shape != (n_scores, n_scores):
            raise ValueError("its figures for choices do not fit its classes")
        variances = np.linalg.eigvalsh(covariance)
        if not (1e-12 < variances[0] <= variances[-1] < 1e6 and np.abs(means).max() < 1e3):
            raise ValueError("its figures for choices are out of range")


@dataclass(frozen=True)
class Answers:
    """How some questions came out. `right`, `wrong` and `none` are shares of them.

    For a resting person, `none` is right and any option is wrong. A question without any evidence
    counts under `none`. `offers` is the mean number until the answer, and `seconds` is how long
    those take without pauses.
    """

    n_questions: int
    right: float
    wrong: float
    none: float
    offers: float
    seconds: float


@dataclass(frozen=True)
class ChoiceScores:
    """Questions of two options: by themselves, with `none` too, and put to a resting person.

    A kind of question that the trials did not allow is None.
    """

    two_options: Answers | None
    with_none: Answers | None
    resting: Answers | None


@dataclass(frozen=True)
class Responses:
    """`by_class` has a state for each class. `any_task` has two: rest, and any other class.

    `n_trials` were scored, and `expected` is what questions made of them.
    """

    n_trials: int
    by_class: Spread
    any_task: Spread | None = None
    expected: ChoiceScores | None = None

    def check(self, classes: Sequence[str]) -> None:
        """Raises `ValueError` unless a model of these classes can weigh offers with them."""
        self.by_class.check(len(classes))
        if (self.any_task is not None) != (REST in classes):
            raise ValueError("its figures for choices do not fit its classes")
        if self.any_task is not None:
            self.any_task.check(2)
