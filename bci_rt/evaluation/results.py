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


@dataclass(frozen=True)
class Evaluation:
    files: dict[str, list[str]]
    results: tuple[Result, ...]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
