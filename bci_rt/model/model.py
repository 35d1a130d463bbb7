"""A trained model: plain arrays, and the names of the stages that run them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from bci_rt.model.responses import Responses
from bci_rt.stream.labels import FEEDBACK, STIMULUS
from bci_rt.stream.types import FloatArray

SIGNIFICANCE = 0.025
IMAGERY = "imagery"
EventKind = Literal["errp", "p300"]
# The marker that any model of each kind answers.
MARKER_OF: dict[EventKind, str] = {"errp": FEEDBACK, "p300": STIMULUS}


@dataclass(frozen=True, eq=False)
class Operation:
    """A registered stage and the arrays that it is built from. A network's array holds bytes."""

    stage: str
    arrays: Mapping[str, FloatArray]


Chain = tuple[Operation, ...]
# Not stages: each `BRANCH` starts a chain of its own on what came before the first, and `JOIN`
# ends the last.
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


@dataclass(frozen=True)
class Separation:
    """The area under the ROC curve of held-out epochs, with its 95% interval.

    `n_positive` of the `n_events` are of the first class.
    """

    n_events: int
    n_positive: int
    auc: float
    interval: tuple[float, float]
    p_value: float


@dataclass(frozen=True)
class EventLock:
    """What makes a model answer markers: its epochs begin `start_s` after them.

    `labels` are those that it was trained on, and `base_rate` is the first class's share there. An
    epoch that passes `reject_uv` after filtering has an artefact. `method` is how `validation` was
    measured.
    """

    kind: EventKind
    labels: tuple[str, ...]
    start_s: float
    reject_uv: float
    base_rate: float
    method: str
    validation: Separation


@dataclass(frozen=True, eq=False)
class Model:
    """`recipe` is a record of how the model was made; running it takes only `operations`.

    With `event`, the window is an epoch, and the score is in there and not in `validation`.
    `evidence_s` is the evidence's time constant that the thresholds were set for, if training
    chose one. `responses` are for choices, which go by cautious defaults without them.
    """

    classes: tuple[str, ...]
    channels: tuple[str, ...]
    rate_hz: float
    window_s: float
    operations: Chain
    thresholds: Mapping[str, float]
    recipe: Mapping[str, Any]
    validation: Validation | None = None
    event: EventLock | None = None
    evidence_s: float | None = None
    responses: Responses | None = None

    @property
    def kind(self) -> str:
        return self.event.kind if self.event else IMAGERY

    @property
    def is_validated(self) -> bool:
        """Whether it has a held-out score that can be told from chance."""
        if self.event is not None:
            return self.event.validation.p_value <= SIGNIFICANCE
        return self.validation is not None and self.validation.cued.p_value <= SIGNIFICANCE

    @property
    def window_samples(self) -> int:
        return round(self.window_s * self.rate_hz)
