"""The paradigms that flash, as `calibrate` shows them: with a break, and telling their progress."""

import math
from typing import Any

from bci_rt.extend.rig import Progress
from bci_rt_paradigms.client.scene import Scene, notice
from bci_rt_paradigms.cues.flashes import Flashes
from bci_rt_paradigms.cues.flicker import FlickerCues
from bci_rt_paradigms.cues.paradigm import Phase, Script
from bci_rt_paradigms.cues.speller import Speller
from bci_rt_paradigms.flashing.paradigm import FlashingParadigm
from bci_rt_paradigms.sitting.blocks import Tell
from bci_rt_paradigms.sitting.progress import Guidance, progress_bar

_FEWEST_WITH_A_BREAK = 10


class Guided(FlashingParadigm[Any]):
    """It needs no key after the first, and ends by itself so that the training can begin."""

    waits_at_end = False

    def guide(self, guidance: Guidance, tell: Tell) -> None:
        self._guidance, self._tell = guidance, tell
        self._stage, self._told = "instructions", Progress("", "")

    def between_trials(self) -> Script:
        guidance, total = self._guidance, len(self.trials)
        if self._stage == "instructions" and not self._has_keys:
            yield Phase(guidance.instructions_s, self.briefing("It starts by itself."))
        elif total >= _FEWEST_WITH_A_BREAK and self.n_done == total // 2:
            self._stage = "break"
            yield Phase(guidance.break_s, self._break)
        self._stage = "trials"

    def after_trials(self) -> Script:
        closing = notice("Finished", "Thank you. You can relax now, but keep the cap on.")
        yield Phase(self._guidance.closing_s, closing)

    def advance(self, now: float) -> None:
        super().advance(now)
        stage = "paused" if self.state == "paused" else self._stage if self.may_flash else "warning"
        counted = f"{self.n_done} of {len(self.trials)} trials are done."
        text = {
            "warning": "The subject's window shows a warning about seizures. Y accepts it there.",
            "instructions": "The subject is reading the instructions.",
            "break": f"A short break: {counted}",
            "paused": f"Paused: {counted}",
        }.get(stage, counted)
        if (progress := Progress(stage, text, self.n_done, len(self.trials))) != self._told:
            self._told = progress
            self._tell(progress)

    def scene(self, now: float) -> Scene:
        is_counted = self.state == "running" and self._stage != "instructions"
        bar = progress_bar(self.n_done, len(self.trials)) if is_counted else ()
        return *super().scene(now), *bar

    def _break(self, share: float) -> Scene:
        left_s = math.ceil((1 - share) * self._guidance.break_s)
        return notice("A short break", "Rest your eyes.", f"It goes on in {left_s} s.")


class GuidedSpeller(Speller, Guided):
    instructions = (
        "One letter will be marked with a ring.",
        "Keep looking at it, and count silently how often it flashes.",
    )


class GuidedFlashes(Flashes, Guided):
    pass


class GuidedFlicker(FlickerCues, Guided):
    pass
