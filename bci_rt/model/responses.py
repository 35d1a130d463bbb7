"""How a person's trials scored when they were held out, which is what weighing an offer needs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Spread:
    """The mean score of each state of the person, and the covariance of a trial about its mean."""

    means: tuple[tuple[float, ...], ...]
    covariance: tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Responses:
    """`by_class` has a state for each class. `any_task` has two: rest, and any other class.

    `n_trials` were scored.
    """

    n_trials: int
    by_class: Spread
    any_task: Spread | None = None
