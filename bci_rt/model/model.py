"""A trained model: plain arrays, and the names of the stages that run them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bci_rt.stream.types import FloatArray


@dataclass(frozen=True, eq=False)
class Operation:
    """A registered stage and the arrays that it is built from."""

    stage: str
    arrays: Mapping[str, FloatArray]


Chain = tuple[Operation, ...]
# Not stages: each `BRANCH` starts a chain of its own on the raw signal, and `JOIN` ends the last.
BRANCH, JOIN = "branch", "join"


@dataclass(frozen=True)
class Score:
    """Held-out trial accuracy.

    `chance` is what always naming the commonest class scores, and `p_value` is the probability
    that guessing at that rate does this well.
    """

    n_trials: int
    accuracy: float
    chance: float
    p_value: float


@dataclass(frozen=True)
class Validation:
    """`cued` scores the choice among the cued classes; `with_rest` adds rest to that choice."""

    method: str
    cued: Score
    with_rest: Score | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """`recipe` is a record of how the model was made; running it takes only `operations`."""

    classes: tuple[str, ...]
    channels: tuple[str, ...]
    rate_hz: float
    window_s: float
    operations: Chain
    thresholds: Mapping[str, float]
    recipe: Mapping[str, Any]
    validation: Validation | None = None
