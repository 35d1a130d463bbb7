"""One person at one rig: the server, whose models it runs, and the subject's present task."""

import math
from collections.abc import Callable
from pathlib import Path

from bci_rt.extend.client import IMAGERY, P300, REST, Control
from bci_rt_paradigms.client.machine import Client
from bci_rt_paradigms.console.commands import Commands
from bci_rt_paradigms.console.jobs import Job, Launch
from bci_rt_paradigms.console.page import Remark, Step
from bci_rt_paradigms.console.rig import RigWatch
from bci_rt_paradigms.console.tasks import Activity, Script, Tasks
from bci_rt_paradigms.console.wishes import NOTHING, SPELLING, wishes_for

# The hiccup of a wireless amplifier is shorter.
_PAUSE_AFTER_S = 1.0
_ASK_EVERY_S = 0.25


class Sitting:
    """It begins once a server runs. That is its `server` or, on a rig that was joined, another's.

    It sends through `client`. `outcome` says how the last task went, and `is_done` whether that
    task has brought its step to a good end.
    """

    def __init__(
        self,
        client: Client,
        commands: Commands,
        launch: Launch,
        rig: RigWatch,
        stop: Callable[[str], None],
        server: Job | None,
    ) -> None:
        self._client, self._rig, self.server = client, rig, server
        self._tasks = Tasks(commands, launch, rig, stop)
        self._script: Script | None = None
        self.step: Step = "cap"
        self.outcome: Remark | None = None
        self.is_done = False
        self.has_earlier_model = self.is_borrowing = self._prefers_commands = False
        self.refused: set[object] = set()
        self._vouched: set[object] = set()
        self.wishes: dict[str, str] = {}
        self.wish = ""
        self._n_chosen, self._signal_at, self._asked_at = 0, math.inf, -math.inf

    @property
    def activity(self) -> Activity | None:
        return None if self._script is None else self._tasks.activity

    @property
    def classes(self) -> list[str]:
        return [str(each) for each in self._rig.loaded.get(IMAGERY, {}).get("classes") or ()]

    @property
    def can_command(self) -> bool:
        return self.has_model(IMAGERY) and {"left", "right"} <= {*self.classes}

    @property
    def by_choices(self) -> bool:
        """Most people cannot steer by free-running commands."""
        return not (self.can_command and (self._prefers_commands or REST not in self.classes))

    def has_model(self, kind: str) -> bool:
        """The population model that a broken-off calibration leaves behind does not count."""
        model = self._rig.loaded.get(kind, {})
        mark = model.get("sha256")
        is_sound = model.get("validated", True) or mark in self._vouched
        return bool(model) and is_sound and mark not in self.refused

    def vouch_for(self, *kinds: str) -> None:
        self._vouched |= {self._rig.loaded.get(kind, {}).get("sha256") for kind in kinds} - {None}

    @property
    def recording(self) -> Path | None:
        return file if (file := self._rig.recording) and file.is_file() else None

    def go_to(self, step: Step) -> None:
        self.step, self.outcome, self.is_done = step, None, False

    def switch_steering(self) -> None:
        self._prefers_commands = self.by_choices

    def begin(self, name: str, now: float) -> None:
        tasks, by_choices, chair = self._tasks, self.by_choices, self._rig.chair(now)
        fresh, recording = ("--fresh",) * self.has_earlier_model, self.recording
        by_flashes = not (self.has_model(IMAGERY) and REST in self.classes)
        scripts: dict[str, tuple[Step, Callable[[], Script]]] = {
            "check": ("calibrate", lambda: tasks.calibrate("Check the last model")),
            "calibrate": ("calibrate", lambda: tasks.calibrate("Calibrate", "--choices", *fresh)),
            "calibrate_commands": ("calibrate", lambda: tasks.calibrate("Calibrate", *fresh)),
            "practise": ("practise", lambda: tasks.practise([] if by_choices else self.classes)),
            "errors": ("use", lambda: tasks.teach_errors(recording or Path())),
            "menu": ("use", lambda: tasks.menu(by_flashes)),
            "cursor": ("use", lambda: tasks.cursor(by_choices)),
            "speller": ("use", lambda: tasks.speller(not self.has_model(P300.kind))),
            "chair": (
                "use",
                lambda: tasks.chair(by_choices or bool(chair), by_flashes, bool(chair)),
            ),
        }
        step, make = scripts[name]
        self.go_to(step)
        if name.startswith("calibrate"):
            self._prefers_commands = name == "calibrate_commands"
        tasks.result, self._script = {}, make()
        next(self._script)
        menu = tasks.activity.menu
        self.wishes = wishes_for(menu) if menu and self._rig.is_simulated else {}
        self._n_chosen = 0
        if self.wishes:
            self.want(next(iter(self.wishes)), now)
        elif name == "speller" and self._rig.is_simulated:
            self._client.mark(SPELLING, now)

    def want(self, wish: str, now: float) -> None:
        self.wish = wish
        self._client.mark(self.wishes[wish], now)

    def advance(self, now: float) -> None:
        if self._script is None:
            return
        try:
            next(self._script)
        except StopIteration as end:
            self._finish(end.value)
            return
        if self.wishes and len(self._rig.chosen) > self._n_chosen:
            self._n_chosen = len(self._rig.chosen)
            self.want(NOTHING, now)
        self._hold(self._tasks.activity, now)

    def _hold(self, activity: Activity, now: float) -> None:
        """Nobody should sit through cues that are not recorded, or that were stopped."""
        if self._rig.has_signal(now):
            self._signal_at = now
        is_unrecorded = activity.has_cues and now - self._signal_at > _PAUSE_AFTER_S
        if activity.is_paused or activity.is_waiting or not (activity.has_cues or activity.menu):
            activity.must_pause = False
        elif (activity.must_pause or is_unrecorded) and now - self._asked_at >= _ASK_EVERY_S:
            self._asked_at = now
            self._client.outbox.append(Control(now, "pause"))
            activity.must_pause &= activity.menu is None or self._rig.menu(now) is None

    def _finish(self, outcome: Remark) -> None:
        result, self._script, self.wishes = self._tasks.result, None, {}
        self.outcome, self.is_done = outcome, bool(result.get("loaded"))
        if self.is_done:
            self.vouch_for(IMAGERY if self.step == "calibrate" else P300.kind)
            self.is_borrowing &= self.step != "calibrate"
        # Somebody who has been here before knows the task, and may still practise from there.
        has_returned = self.is_done and result.get("outcome") in ("kept", "topped_up")
        if has_returned or self.step == "practise":
            self.step = "use"
