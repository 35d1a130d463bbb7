"""The scores of a person's history, each with its 95% interval.

Only signal that the model had not been trained on may go into one.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from statistics import fmean, stdev
from typing import Any

from bci_rt.lab.disk import moment, now

ACCURACY, CHOICE_S, FALSE_STARTS = "accuracy", "choice_s", "false_starts"
TITLES = {ACCURACY: "Accuracy", CHOICE_S: "Time for a choice", FALSE_STARTS: "False starts"}
_UNITS = {ACCURACY: "trials", CHOICE_S: "choices", FALSE_STARTS: "questions at rest"}
REHEARSALS = "simulated", "replayed"
_Z = 1.96
# Times come in whole offers, so a few can be equal by luck. This is half of an offer.
_LEAST_SPREAD_S = 2.0


@dataclass(frozen=True)
class Score:
    """`value` lies between `low` and `high` with 95% confidence, going by `n` separate cases.

    `origin` is `calibration` for held-out trials, `check` for an earlier model on the day's
    trials, `top-up`, or else the name of a client. `signal` is `live`, `simulated` or `replayed`.
    """

    time: datetime
    sitting: str
    measure: str
    value: float
    low: float
    high: float
    n: int
    origin: str
    task: str
    chance: float | None = None
    signal: str | None = None

    @property
    def label(self) -> str:
        """Only scores with the same label can be compared."""
        rehearsal = f", {self.signal}" if self.signal in REHEARSALS else ""
        return f"{self.origin}: {self.task}"[:48].removesuffix(": ") + rehearsal

    def shown(self, value: float) -> str:
        return f"{value:.0f} s" if self.measure == CHOICE_S else f"{value:.0%}"

    def describe(self) -> str:
        unit = _UNITS[self.measure]
        chance = "" if self.chance is None else f", where chance is {self.chance:.0%}"
        return (
            f"{TITLES[self.measure]}: {self.shown(self.value)} ({self.shown(self.low)} to "
            f"{self.shown(self.high)}; {unit}: {self.n}){chance}."
        )

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"time": self.time.isoformat(timespec="seconds")}

    @classmethod
    def read(cls, stored: Any, sitting: str) -> "Score | None":
        """None if it is damaged, or of a measure that this version does not know."""
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            value, low, high = (float(stored[key]) for key in ("value", "low", "high"))
            chance, signal, time = stored["chance"], stored["signal"], moment(stored["time"])
            if time and stored["measure"] in TITLES and 0 <= low <= value <= high < math.inf:
                return cls(
                    time, sitting, stored["measure"], value, low, high, int(stored["n"]),
                    str(stored["origin"]), str(stored["task"]), chance and float(chance),
                    signal and str(signal),
                )  # fmt: skip
        return None


def accuracy(origin: str, task: str, n_right: int, n_trials: int, chance: float | None) -> Score:
    share = n_right / n_trials
    return Score(
        now(), "", ACCURACY, share, *wilson(share, n_trials), n_trials, origin, task, chance
    )


def of_times(origin: str, task: str, times_s: Sequence[float]) -> list[Score]:
    """The mean time of choices that were made live. One choice says nothing of their spread."""
    if (n := len(times_s)) < 2:
        return []
    from scipy.special import stdtrit

    spread_s = max(stdev(times_s), _LEAST_SPREAD_S)
    mean, error = fmean(times_s), float(stdtrit(n - 1, 0.975)) * spread_s / math.sqrt(n)
    return [Score(now(), "", CHOICE_S, mean, max(0.0, mean - error), mean + error, n, origin, task)]


def of_results(origin: str, task: str, results: Mapping[str, Any]) -> list[Score]:
    """The accuracy of a paradigm that was run with feedback. Undecided trials count as wrong."""
    n_right, n_trials = results.get("right"), results.get("trials")
    if (spelled := results.get("spelled")) and results.get("accuracy") is not None:
        n_right, n_trials = round(results["accuracy"] * len(spelled)), len(spelled)
    if not isinstance(n_right, int) or not isinstance(n_trials, int) or not n_trials:
        return []
    if results.get("accuracy") is None or results.get("undecided") == n_trials:
        return []
    return [accuracy(origin, task, min(n_right, n_trials), n_trials, results.get("chance"))]


def wilson(share: float, n: int) -> tuple[float, float]:
    """Wilson's interval, by its formula, since the share need not be a whole count of `n`."""
    pull = _Z**2 / n
    middle = (share + pull / 2) / (1 + pull)
    half = _Z * math.sqrt(share * (1 - share) / n + pull / (4 * n)) / (1 + pull)
    return max(0.0, min(share, middle - half)), min(1.0, max(share, middle + half))
