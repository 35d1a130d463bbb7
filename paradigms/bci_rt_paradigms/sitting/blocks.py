"""A calibration in blocks: a refit in each break, and an end once more trials no longer help."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass

from bci_rt.extend.rig import Progress
from bci_rt_paradigms.client.scene import Scene, notice
from bci_rt_paradigms.cues.graz import Graz, GrazSettings
from bci_rt_paradigms.cues.offers import ROUND, Offers, OffersSettings
from bci_rt_paradigms.cues.paradigm import Paradigm, Phase, Script
from bci_rt_paradigms.sitting.progress import UNSEEN, Guidance, progress_bar

# The next doubling of the trials usually brings less than the last, and a block is a third of a
# doubling or less. So under this gain in AUC, another block would bring about one point.
WORTH_MORE = 0.03
_LONGEST_FIT_S, _NOTICE_S = 90.0, 4.0

CueSettings = GrazSettings | OffersSettings
# It begins a fit to that many trials. The result is the gain of their last doubling, if known.
Refit = Callable[[int], "Future[float | None]"]
Tell = Callable[[Progress], None]


@dataclass(frozen=True)
class Schedule:
    """In trials. If it `is_check`, the first block tries an earlier model.

    `pool` has the cues in the proportions in which they come, if not each one once.
    """

    block: int
    fewest: int
    most: int
    is_check: bool = False
    pool: tuple[str, ...] = ()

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

    def expected(self, n_done: int) -> int:
        """How many trials there will be at least, once the one after these has begun."""
        if self.is_check and n_done >= self.block:
            return self.most
        return min(self.most, max(self.fewest, (n_done // self.block + 1) * self.block))


class _InBlocks(Paradigm[str]):
    """It needs no key after the first, and ends by itself so that the training can begin."""

    waits_at_end = False

    def divide(self, schedule: Schedule, refit: Refit, guidance: Guidance, tell: Tell) -> None:
        self._schedule, self._refit, self._guidance, self._tell = schedule, refit, guidance, tell
        self._fits: dict[int, Future[float | None]] = {}
        self._stage, self._total = "instructions", schedule.fewest
        self._told: Progress | None = None
        self._is_introduced = False

    @property
    def n_expected(self) -> int:
        return self._total

    @abstractmethod
    def practice(self) -> Script:
        """Trials whose markers name no class, so that nothing is trained on them."""

    def plan_of(self, classes: Sequence[str], size: int) -> list[str]:
        """Each block is balanced, since any may be the last."""
        most, cues = self._schedule.most, self._schedule.pool or classes
        sizes = (min(size, most - first) for first in range(0, most, size))
        return [trial for each in sizes for trial in self.balanced(cues, each)]

    def between_trials(self) -> Script:
        n_done, schedule = self.n_done, self._schedule
        if not self._is_introduced:
            yield from self._introduction()
        elif n_done and not n_done % schedule.block:
            yield from self._break()
        if n_done < len(self.trials):
            self._stage = "check" if schedule.is_check and n_done < schedule.block else "trials"
            self._total = schedule.expected(n_done)

    def after_trials(self) -> Script:
        closing = notice("Finished", "Thank you. You can relax now, but keep the cap on.")
        yield Phase(self._guidance.closing_s, closing)

    def advance(self, now: float) -> None:
        super().advance(now)
        stage = "paused" if self.state == "paused" else self._stage
        progress = Progress(stage, self._words(stage), self.n_done, self._total)
        if progress != self._told:
            self._told = progress
            self._tell(progress)

    def scene(self, now: float) -> Scene:
        is_counted = self.state == "running" and self._stage in ("check", "trials", "break")
        return *super().scene(now), *(progress_bar(self.n_done, self._total) if is_counted else ())

    def _introduction(self) -> Script:
        guidance, schedule = self._guidance, self._schedule
        if self._stage == "instructions" and not self._has_keys:
            for line in self.instructions:
                self.say(line)
            yield Phase(guidance.instructions_s, lambda share: self._timed_instructions(share))
        if guidance.practice:
            self._stage = "practice"
            yield Phase(_NOTICE_S, notice("Practice", "These first trials do not count."))
            yield from self.practice()
            breaks = f"There is a break after every {schedule.block} trials."
            lines = [breaks] * (schedule.most > schedule.block)
            yield Phase(_NOTICE_S, notice("Now the trials count", *lines))
        self._is_introduced = True

    def _timed_instructions(self, share: float) -> Scene:
        left_s = math.ceil((1 - share) * self._guidance.instructions_s)
        return self.briefing(f"It starts in {left_s} s.")

    def _break(self) -> Script:
        n_done, schedule, break_s = self.n_done, self._schedule, self._guidance.break_s
        if n_done in self._fits:
            # It goes on after a pause, which was a break too.
            break_s = 0.0
        else:
            self._fits[n_done] = self._refit(n_done)
        fit, self._stage = self._fits[n_done], "break"
        done = f"{n_done} trials are done. Blink, swallow and relax."

        def is_enough() -> bool:
            return fit.done() and schedule.is_enough(n_done, fit.result())

        def picture(line: str) -> Scene:
            return notice("A short break", done, line, "For a longer break, press space.")

        def counting(share: float) -> Scene:
            return picture(f"It goes on in {math.ceil((1 - share) * break_s)} s.")

        yield Phase(break_s, counting, until=is_enough)
        learning = picture("The decoder is learning from your trials.")
        yield Phase(_LONGEST_FIT_S, learning, until=fit.done)
        if is_enough():
            if not schedule.is_check:
                self.say(f"{n_done} trials are enough: more would hardly help", "green")
            self.end_here()

    def _words(self, stage: str) -> str:
        counted = f"{self.n_done} of {self._total} trials are done."
        waits = " They wait for the start." if self.state == "waiting" else ""
        return {
            "instructions": f"The subject is reading the instructions.{waits}",
            "practice": "The subject is practising. These trials do not count.",
            "check": f"Checking the last model: {counted}",
            "break": f"A short break: {counted}",
            "paused": f"Paused: {counted}",
        }.get(stage, counted)


class GrazInBlocks(Graz, _InBlocks):
    def plan(self) -> list[str]:
        return self.plan_of(self._settings.classes, self._schedule.block)


class OffersInBlocks(Offers, _InBlocks):
    def plan(self) -> list[str]:
        return self.plan_of(self._settings.classes, math.gcd(ROUND, self._schedule.block))


def cues_for(
    settings: CueSettings,
    schedule: Schedule,
    refit: Refit,
    guidance: Guidance | None = None,
    tell: Tell = lambda progress: None,
) -> Paradigm[str]:
    cues = (
        GrazInBlocks(settings) if isinstance(settings, GrazSettings) else OffersInBlocks(settings)
    )
    usual = Guidance.parse(UNSEEN if settings.headless else {}, "calibrate")
    cues.divide(schedule, refit, guidance or usual, tell)
    return cues
