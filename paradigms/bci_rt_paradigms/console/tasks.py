"""What the subject is asked to do. Each task starts its programs, waits, and says how it went.

A task is a generator that yields whenever it has to wait.
"""

import itertools
import re
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bci_rt.extend.client import listing
from bci_rt_paradigms.console.commands import Commands
from bci_rt_paradigms.console.jobs import Job, Launch
from bci_rt_paradigms.console.page import Body, Remark, Tone
from bci_rt_paradigms.console.rig import RigWatch

Script = Generator[None, None, Remark]

_VERDICTS: dict[str, tuple[Tone, str]] = {
    "Good": ("good", "The model works well."),
    "Usable": ("good", "The model works."),
    "Weak": ("warning", "The model is better than chance, but weak, so choices will be slow."),
}
_UNPROVEN: tuple[Tone, str] = "warning", "It is not known whether the model works."
_STARTING = "The subject's window is opening."
_WARNED = "If their window warns of seizures, read the warning together, and press Y there."


@dataclass
class Activity:
    """A running task as the operator sees it. Its cues may be waiting for them, or paused.

    It `must_pause` from a stop until it has done so: a program that is starting hears nothing.
    """

    title: str
    text: str = _STARTING
    body: Body = "subject"
    progress: tuple[int, int] | None = None
    has_cues: bool = False
    is_waiting: bool = False
    is_paused: bool = False
    is_cancelled: bool = False
    is_ride: bool = False
    makes_model: bool = False
    must_pause: bool = False
    menu: str | None = None
    jobs: list[Job] = field(default_factory=list)

    def cancel(self) -> None:
        self.is_cancelled = True
        for job in self.jobs:
            job.is_dismissed = True


class Tasks:
    """One task runs at a time, in `activity`. `stop` stops the chair, for the given reason."""

    def __init__(
        self, commands: Commands, launch: Launch, rig: RigWatch, stop: Callable[[str], None]
    ) -> None:
        self._commands, self._launch, self._rig, self._stop = commands, launch, rig, stop
        self.activity = Activity("")
        self.result: dict[str, object] = {}

    def calibrate(self, title: str, *how: str) -> Script:
        self.activity = shown = Activity(title, makes_model=True)
        job = self._start(self._commands.calibrate(*how))
        while not job.has_ended:
            if (told := job.answer).get("kind") == "progress":
                stage, total = told.get("stage"), told.get("total")
                shown.text = str(told.get("text", ""))
                shown.progress = (int(told.get("done") or 0), int(total)) if total else None
                shown.has_cues = stage not in ("signal", "warning", "training", "loading")
                shown.is_waiting, shown.is_paused = stage == "instructions", stage == "paused"
                shown.body = "subject" if stage not in ("training", "loading") else "head"
            yield
        self.result = told = job.answer if job.answer.get("kind") == "result" else {}
        if shown.is_cancelled and not told:
            return Remark("It was given up. The trials so far are in the recording.", "warning")
        if not told:
            return Remark(job.failure or "It has ended without a model.", "problem")
        if not told.get("loaded"):
            return Remark(f"The server has not taken the model. {_last(job)}", "problem")
        word = str(told.get("verdict")).partition(":")[0]
        tone, ruling = _VERDICTS.get(word, _UNPROVEN) if told.get("validated") else _UNPROVEN
        if isinstance(check := told.get("check"), dict):
            # The verdict is mostly of earlier days, and the summary is of today.
            tone, ruling = "good" if check.get("passed") else "warning", ""
        return Remark(f"{ruling} {told.get('summary')}".strip(), tone)

    def practise(self, classes: Sequence[str]) -> Script:
        self.activity = Activity("Practise")
        text = "The subject does as in the calibration, and sees what the decoder makes of it."
        job = yield from self._cues(self._commands.practice(classes), text)
        if early := self._ended_early(job):
            return early
        accuracy, chance = job.answer.get("accuracy"), job.answer.get("chance", 0.5)
        if accuracy is None:
            return Remark("No trial could be decoded. Check the cap.", "problem")
        counts = f"{job.answer.get('right')} of {job.answer.get('trials')}"
        text = f"In the practice, {counts} trials were right. Chance is {chance:.0%}."
        if accuracy - chance >= 0.3 * (1 - chance):
            return Remark(f"{text} So few trials give only a rough figure.", "good")
        advice = "Choices will be slow. Check the cap, and practise or calibrate again."
        return Remark(f"{text} {advice}", "warning")

    def teach_errors(self, recording: Path) -> Script:
        self.activity = shown = Activity("Train the error detector", makes_model=True)
        text = "Tell the subject to watch the cursor, which should step towards the ring."
        job = yield from self._cues(self._commands.errors(), text)
        if early := self._ended_early(job):
            return early
        files = (recording.with_name(f"errp-{number}.model") for number in itertools.count(1))
        model = next(each for each in files if not each.exists())
        shown.has_cues, shown.progress, shown.body = False, None, "head"
        for shown.text, arguments in (
            ("The detector is being trained.", self._commands.train_errp(recording, model)),
            ("The detector is being loaded.", self._commands.control("load_model", model)),
        ):
            job = self._start(arguments)
            while not job.has_ended:
                yield
            if shown.is_cancelled or job.failure:
                return Remark(f"No new detector is loaded. {job.failure or ''}", "problem")
        told = dict(line.split(maxsplit=1) for line in shown.jobs[-2].lines if " " in line.strip())
        word = re.split("[:.]", told.get("verdict", ""))[0]
        return Remark(
            f"The error detector is loaded, and takes back what the subject sees as wrong. Its "
            f"verdict is '{word}', with an AUC of {told.get('AUC')}.",
            _VERDICTS.get(word, _UNPROVEN)[0],
        )

    def menu(self, by_flashes: bool) -> Script:
        self.activity = shown = Activity("The menu", menu=self._commands.menu_name(False))
        job = self._start(self._commands.menu(False, by_flashes))
        while not job.has_ended:
            shown.text = self._choosing()
            yield
        chosen = listing(map(str, job.answer.get("selected", ())), 8)
        return self._failure(job) or Remark(f"The menu has ended. Chosen: {chosen}.")

    def cursor(self, by_choices: bool) -> Script:
        self.activity = Activity("The cursor")
        text = "The subject brings the cursor into the ring."
        job = yield from self._cues(self._commands.cursor(by_choices), text)
        hits, n_trials = job.answer.get("hits", 0), job.answer.get("trials", 0)
        return self._failure(job) or Remark(f"{hits} of {n_trials} targets were reached.")

    def speller(self, needs_model: bool) -> Script:
        if needs_model:
            outcome = yield from self.calibrate("Calibrate the speller", "--by", "speller")
            if self.activity.is_cancelled or not self.result.get("loaded"):
                return outcome
        self.activity = Activity("The speller")
        text = f"The subject looks at a letter, and counts its flashes. {_WARNED}"
        job = yield from self._cues(self._commands.speller(), text)
        spelled = job.answer.get("spelled")
        told = f"The subject spelled '{spelled}'." if spelled else "Nothing was spelled."
        return self._failure(job) or Remark(told)

    def chair(self, by_choices: bool, by_flashes: bool, is_running: bool) -> Script:
        """A chair that `is_running` on the rig already gets only the menu, and is left running."""
        self.activity = shown = Activity("The chair", body="plan" if by_choices else "subject")
        chair = None if is_running else self._start(self._commands.chair(by_choices))
        if by_choices:
            shown.menu = self._commands.menu_name(True)
            self._start(self._commands.menu(True, by_flashes))
        shown.text, shown.is_ride = "", True
        while not (ended := next((each for each in shown.jobs if each.has_ended), None)):
            yield
        self._stop("the subject's task has ended")
        was_asked = shown.is_cancelled
        shown.cancel()
        while not all(each.has_ended for each in shown.jobs):
            yield
        if was_asked:
            n_arrivals = chair.answer.get("arrivals") if chair else None
            arrivals = "" if n_arrivals is None else f" Destinations reached: {n_arrivals}."
            return Remark(f"The ride has ended.{arrivals}")
        cause = ended.failure or "The subject's window was closed."
        return Remark(f"{cause} The chair has been stopped.", "problem")

    def _start(self, arguments: Sequence[str]) -> Job:
        self._rig.begin_task()
        self.activity.jobs.append(job := self._launch(arguments))
        return job

    def _cues(self, arguments: Sequence[str], text: str) -> Generator[None, None, Job]:
        job, shown = self._start(arguments), self.activity
        shown.text, shown.has_cues = text, True
        total = next((e.removeprefix("trials=") for e in arguments if e.startswith("trials=")), "")
        while not job.has_ended:
            shown.is_paused = self._rig.is_paused
            shown.progress = (self._rig.n_trials, int(total)) if total.isdecimal() else None
            yield
        return job

    def _choosing(self) -> str:
        chosen = self._rig.chosen
        return f"Chosen so far: {', '.join(chosen[-5:])}." if chosen else "Nothing is chosen yet."

    def _failure(self, job: Job) -> Remark | None:
        return Remark(job.failure, "problem") if job.failure and not job.is_dismissed else None

    def _ended_early(self, job: Job) -> Remark | None:
        if job.answer.get("completed") and not self.activity.is_cancelled:
            return None
        cause = "It was ended" if job.is_dismissed else "The subject's window was closed"
        early = Remark(f"{cause} after {job.answer.get('trials', 0)} trials.", "warning")
        return self._failure(job) or early


def _last(job: Job) -> str:
    return job.warnings[-1] if job.warnings else ""
