"""The demo as one client: the task that is steered, and all that is read back from the rig."""

from typing import Any

from bci_rt.extend.client import GRAZ_CUES, REST, Decision, MarkerMessage, Message, UserError
from bci_rt_paradigms.client.machine import Client, LinkSettings
from bci_rt_paradigms.client.scene import Scene
from bci_rt_paradigms.cues.codes import TRIAL_END
from bci_rt_paradigms.cursor.settings import CursorSettings
from bci_rt_paradigms.cursor.task import CursorTask
from bci_rt_paradigms.demo.trip import Trip
from bci_rt_paradigms.monitor.state import RigState
from bci_rt_paradigms.wheelchair.rider import Rider
from bci_rt_paradigms.wheelchair.settings import ChairSettings

# The simulated person seldom errs, and there would be nothing to catch.
_REVERSED = 0.25
_ROOMS = ("kitchen", "bedroom", "study", "living room", "bathroom")
_RESTING = "The person rests"


def check_task(task: str) -> str:
    if (name := task.strip().casefold().replace("wheelchair", "chair")) not in (
        "flat",
        "cursor",
        "chair",
    ):
        raise UserError(f"--task is '{task}', but it must be flat, cursor or chair.")
    return name


class Show(Client):
    listens = tuple(dict.fromkeys((*RigState.listens, *CursorTask.listens, *Trip.listens)))

    def __init__(self, task: str, seed: int) -> None:
        super().__init__(LinkSettings())
        self.rig, self.wish, self.n_decisions = RigState(LinkSettings()), _RESTING, 0
        self._task: Client
        if task == "flat":
            destination = _ROOMS[seed % len(_ROOMS)]
            self._task = Trip([destination], chair={"seed": seed})
            self.title = "A simulated person of ordinary skill chooses a room"
            self.wish = f"The person wants to go to the {destination}"
        elif task == "chair":
            self._task = Rider(ChairSettings(cruise=0.3), n_goals=float("inf"))
            self.title = "A simulated person drives round the table"
        else:
            steering = {"dimensions": 2, "steps": 3, "errors": _REVERSED, "undo": True}
            timing = {"trials": 1000, "lead_s": 1.0, "pause_s": 2.0, "wait_for_keys": False}
            self._task = CursorTask(
                CursorSettings.parse(steering | timing | {"seed": seed}, "demo")
            )
            self.title = "A simulated person steers; one step in four is reversed"
        self.log = self._task.log

    @property
    def menu(self) -> Client | None:
        return self._task.menu if isinstance(self._task, Trip) else None

    @property
    def companion(self) -> str | None:
        return self._task.companion

    @property
    def companion_settings(self) -> dict[str, Any]:
        return self._task.companion_settings

    def take(self, message: Message, now: float) -> None:
        self.n_decisions += isinstance(message, Decision)
        for part in (self.rig, self._task):
            if isinstance(message, part.listens):
                part.take(message, now)

    def press(self, key: str, now: float) -> None:
        self._task.press(key, now)
        self._collect()

    def advance(self, now: float) -> None:
        self._task.advance(now)
        self._collect()

    def finish(self, now: float) -> None:
        self._task.finish(now)
        self._collect()

    def scene(self, now: float) -> Scene:
        return self._task.scene(now)

    def tally(self) -> str:
        found = self._task.results()
        if "reached" in found:
            return (
                f"offers: {found['offers']}; chosen: {', '.join(found['selected']) or 'nothing'}; "
                f"reached: {', '.join(found['reached']) or 'nothing'}; "
                f"collisions: {found['simulated_collisions'] or 0}"
            )
        if "goals" in found:
            return (
                f"goals reached: {found['goals']}; turns: {found['turns']}, cancelled: "
                f"{found['turns_cancelled']}; collisions: {found['simulated_collisions'] or 0}"
            )
        caught = found["undone"] - found["undone_though_right"]
        return (
            f"targets: {found['hits']} hit; steps: {found['steps']}, {found['wrong_steps']} wrong, "
            f"{caught} of those undone; false alarms: {found['undone_though_right']}"
        )

    def _collect(self) -> None:
        sent, self._task.outbox = self._task.outbox, []
        for label in (each.label for each in sent if isinstance(each, MarkerMessage)):
            if label in GRAZ_CUES:
                self.wish = f"The person imagines: {GRAZ_CUES[label]}"
            elif label in (REST, TRIAL_END):
                self.wish = _RESTING
        self.outbox += sent
        self.n_said, self.is_done = self._task.n_said, self._task.is_done
