"""A calibration in blocks: a refit in each break, and an end once more trials no longer help."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

from bci_rt_paradigms.client.scene import notice
from bci_rt_paradigms.cues.graz import Graz, GrazSettings
from bci_rt_paradigms.cues.offers import ROUND, Offers, OffersSettings
from bci_rt_paradigms.cues.paradigm import Paradigm, Phase, Script

# The next doubling of the trials usually brings less than the last, and a block is a third of a
# doubling or less. So under this gain in AUC, another block would bring about one point.
WORTH_MORE = 0.03
_BREAK_S, _LONGEST_FIT_S = 5.0, 90.0

CueSettings = GrazSettings | OffersSettings
# It begins a fit to that many trials. The result is the gain of their last doubling, if known.
Refit = Callable[[int], "Future[float | None]"]


@dataclass(frozen=True)
class Schedule:
    """In trials."""

    block: int
    fewest: int
    most: int

    @classmethod
    def of(cls, settings: CueSettings, is_fixed: bool) -> "Schedule":
        """A block takes a minute and a half or so, and the first three about five minutes."""
        n_classes = len(settings.classes)
        block = (
            2 * ROUND
            if isinstance(settings, OffersSettings)
            else math.ceil(12 / n_classes) * n_classes
        )
        if is_fixed:
            return cls(block, settings.trials, settings.trials)
        return cls(block, 3 * block, 5 * block)

    def is_enough(self, n_done: int, gain: float | None) -> bool:
        return n_done >= self.fewest and gain is not None and gain < WORTH_MORE


class _InBlocks(Paradigm[str]):
    def divide(self, schedule: Schedule, refit: Refit) -> None:
        self._schedule, self._refit = schedule, refit
        self._fits: dict[int, Future[float | None]] = {}

    def between_trials(self) -> Script:
        n_done, schedule = self.n_done, self._schedule
        if not n_done or n_done % schedule.block:
            return
        if n_done not in self._fits:
            self._fits[n_done] = self._refit(n_done)
        fit, progress = self._fits[n_done], f"{n_done} of at most {schedule.most} done"
        picture = notice("A short break", progress, "The decoder is learning from your trials.")
        yield Phase(_BREAK_S, picture)
        yield Phase(_LONGEST_FIT_S, picture, until=fit.done)
        if fit.done() and schedule.is_enough(n_done, fit.result()):
            self.say(f"{n_done} trials are enough: more would hardly help", "green")
            self.end_here()


class GrazInBlocks(_InBlocks, Graz):
    def plan(self) -> list[str]:
        """Each block is balanced, since any may be the last."""
        classes, block, most = self._settings.classes, self._schedule.block, self._schedule.most
        sizes = (min(block, most - first) for first in range(0, most, block))
        return [trial for size in sizes for trial in self.balanced(classes, size)]


class OffersInBlocks(_InBlocks, Offers):
    pass


def cues_for(settings: CueSettings, schedule: Schedule, refit: Refit) -> Paradigm[str]:
    cues = (
        GrazInBlocks(settings) if isinstance(settings, GrazSettings) else OffersInBlocks(settings)
    )
    cues.divide(schedule, refit)
    return cues
