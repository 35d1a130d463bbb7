"""What `evaluate` finds. The field names are those of its JSON."""

from dataclasses import asdict, dataclass
from typing import Any

Interval = tuple[float, float]


@dataclass(frozen=True)
class Accuracy:
    """The choice among `classes`. Intervals are 95%, and `chance` is the commonest class's share.

    `confusion` has a row for each true class, and a last column for trials with no decision, which
    count as wrong. What cannot be computed is None.
    """

    classes: tuple[str, ...]
    n_trials: int
    accuracy: float
    interval: Interval
    chance: float
    p_value: float
    n_windows: int
    window_accuracy: float
    window_interval: Interval
    window_chance: float
    kappa: float | None
    auc: float | None
    confusion: list[list[int]]
    sensitivity: dict[str, float | None]
    precision: dict[str, float | None]
    bits_per_trial: float
    bits_per_minute: float | None


@dataclass(frozen=True)
class Control:
    """`hits` and `wrong` are shares of the cued trials, each decided by its first command."""

    n_trials: int
    hits: float
    wrong: float
    time_to_command_s: float | None
    n_false: int
    rest_minutes: float
    false_per_minute: float | None


@dataclass(frozen=True)
class Result:
    """One recipe on one set of recordings. `over_time` is accuracy by seconds after the cue."""

    set_name: str
    recipe: str
    method: str
    cued: Accuracy
    with_rest: Accuracy | None
    control: Control | None
    over_time: list[tuple[float, float]]
    by_person: dict[str, float]
    population: str | None = None
    """Which population the models started from, or why they did not."""


@dataclass(frozen=True)
class EventResult:
    """One detector on one set of recordings. The first of the `classes` is the one to detect.

    `confusion` has a row for each true class, and the columns detected, not detected and
    undecidable. `auc` is of all held-out events together. `brier_chance` is the Brier score of
    always giving the first class's share. `roc` pairs false alarms with hits, and `reliability`
    the probability given with the true share.
    """

    set_name: str
    recipe: str
    classifier: str
    kind: str
    method: str
    classes: tuple[str, ...]
    n_events: int
    n_positive: int
    auc: float
    interval: Interval
    p_value: float
    mean_fold_auc: float | None
    confusion: list[list[int]]
    hit_rate: float
    false_alarm_rate: float
    false_alarms_asked: float
    brier: float
    brier_chance: float
    undecidable: dict[str, int]
    roc: list[tuple[float, float]]
    reliability: list[tuple[float, float]]
    by_person: dict[str, float]


@dataclass(frozen=True)
class Evaluation:
    """Recipes for imagery have `results`, and those that answer markers have `events`."""

    files: dict[str, list[str]]
    results: tuple[Result, ...]
    events: tuple[EventResult, ...] = ()

    @property
    def methods(self) -> dict[str, str]:
        """How each set was split."""
        return {each.set_name: each.method for each in self.results or self.events}

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
