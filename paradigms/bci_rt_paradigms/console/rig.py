"""What the console knows of the rig from its messages, and how it puts that to the operator."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

from bci_rt.extend.client import (
    IMAGERY,
    LIVE,
    NOT_EEG,
    OK,
    SIMULATED,
    MarkerMessage,
    Message,
    listing,
)
from bci_rt_paradigms.client.machine import LinkSettings
from bci_rt_paradigms.console.page import Remark
from bci_rt_paradigms.cues import codes
from bci_rt_paradigms.menu.messages import MenuState, Selection
from bci_rt_paradigms.monitor.state import RigState
from bci_rt_paradigms.wheelchair.messages import Pose

_MENU_SILENT_S = 1.5
_KINDS = {IMAGERY: "imagery", "errp": "error potential", "p300": "P300"}
_CURES = {
    "flat": "Check the lead and its plug.",
    "railed": "The electrode or the reference is off the skin.",
    "nan": "The amplifier gives no numbers for it.",
    "artefact": "Ask the subject to keep still, and fix loose cables.",
    "noisy": "Ask the subject to relax the jaw and neck, and part the hair.",
    "mains": "Improve the contact, check the ground, and move power cables away.",
    "contact": "Wet the sensor, and press it onto the scalp.",
}
_SILENT = (
    "The amplifier has stopped sending. Check its cable and its battery. The signal comes back by "
    "itself, and the recording is kept."
)


class RigWatch(RigState):
    """`n_trials`, `is_paused` and `chosen` are about the subject's present task."""

    listens = (*RigState.listens, MarkerMessage, MenuState, Selection, Pose)

    def __init__(self, settings: LinkSettings) -> None:
        super().__init__(settings)
        self.pose: Pose | None = None
        self._menu: tuple[MenuState | None, float] = None, -math.inf
        self.begin_task()

    def begin_task(self) -> None:
        self.n_trials, self.is_paused, self.chosen = 0, False, list[str]()
        self.pose = None

    def take(self, message: Message, now: float) -> None:
        super().take(message, now)
        if isinstance(message, MarkerMessage) and not message.relayed:
            self.n_trials += (message.label == codes.TRIAL_END) - (message.label == codes.REJECTED)
            if message.label in ("pause", "resume", codes.TRIAL_START):
                self.is_paused = message.label == "pause"
        elif isinstance(message, MenuState):
            self._menu = message, now
        elif isinstance(message, Selection):
            self.chosen.append(message.text)
        elif isinstance(message, Pose):
            self.pose = message

    def menu(self, now: float) -> MenuState | None:
        return self._menu[0] if now - self._menu[1] < _MENU_SILENT_S else None

    def is_served(self, now: float) -> bool:
        return self.server_state(now) in ("running", "stalled")

    def has_signal(self, now: float) -> bool:
        return self.server_state(now) == "running"

    def quality(self, now: float) -> dict[str, str]:
        return (self.status.quality or {}) if self.status and self.has_signal(now) else {}

    @property
    def origin(self) -> str:
        return ((self.status and self.status.source) or {}).get("origin", LIVE)

    @property
    def is_simulated(self) -> bool:
        return self.origin == SIMULATED

    @property
    def loaded(self) -> dict[str, dict[str, Any]]:
        return self.status.models if self.status else {}

    @property
    def folder(self) -> Path | None:
        return (
            Path(self.status.models_folder) if self.status and self.status.models_folder else None
        )

    @property
    def recording(self) -> Path | None:
        """The server's open recording, if it is in the models folder, as in a sitting."""
        name = ((self.status and self.status.recording) or {}).get("file")
        return self.folder / str(name) if self.folder and name else None

    def loss(self, now: float) -> Remark | None:
        """Why there is no signal, and what to do."""
        if self.has_signal(now):
            return None
        if self.server_state(now) == "stalled":
            return Remark(_SILENT, "problem")
        return Remark("The server is not heard. If it stays so, end the sitting.", "problem")

    def fitting(self, now: float) -> tuple[Remark, ...]:
        """What is wrong with which electrodes, and the cure."""
        quality, names = self.quality(now), defaultdict[str, list[str]](list)
        if NOT_EEG in quality.values():
            return (
                Remark("This is not EEG. Is the cap on, with reference and ground?", "problem"),
            )
        for name, reason in quality.items():
            names[reason].append(name)
        if list(names) == [OK]:
            return (Remark(f"All {len(quality)} channels are good.", "good"),)
        return tuple(
            Remark(f"{listing(each, 6)}: {reason}. {_CURES.get(reason, 'Check it.')}", "warning")
            for reason, each in names.items()
            if reason != OK
        )

    def signal_line(self, now: float) -> Remark:
        if not (quality := self.quality(now)):
            is_lost = self.server_state(now) in ("stalled", "silent")
            return Remark("No signal", "problem" if is_lost else "plain")
        n_good = sum(each == OK for each in quality.values())
        text = f"{n_good} of {len(quality)} channels good"
        text += "" if self.origin == LIVE else f" ({self.origin})"
        return Remark(text, "good" if n_good == len(quality) else "warning")

    def model_line(self, now: float) -> Remark:
        if not (self.is_served(now) and self.loaded):
            return Remark("None is loaded")
        names = []
        for kind, model in self.loaded.items():
            classes = model.get("classes") if kind == IMAGERY else None
            told = f" ({listing(map(str, classes), 5)})" if isinstance(classes, list) else ""
            names.append(_KINDS.get(kind, kind) + told)
        text = ", ".join(names)
        text = text[:1].upper() + text[1:]
        if any(each.get("validated") is False for each in self.loaded.values()):
            return Remark(f"{text}, not validated", "warning")
        return Remark(text, "good")

    def recording_line(self, now: float) -> Remark:
        if self.status is None or not self.is_served(now):
            return Remark("Not recording")
        if alarm := self.status.alarms.get("recording"):
            return Remark(alarm, "problem")
        if not self.status.recording:
            return Remark("This rig does not record", "warning")
        text = f"Recording, {self.status.recording.get('bytes', 0) / 1e6:.1f} MB"
        if n_lost := self.status.lost_samples:
            return Remark(f"{text}, {n_lost} samples lost", "warning")
        return Remark(text, "good")

    def chair_line(self, now: float) -> Remark:
        if (chair := self.chair(now)) is None:
            return Remark("No chair is running")
        if chair.armed:
            return Remark("ARMED" + ", and waiting after an obstacle" * chair.waiting, "good")
        return Remark(f"Stopped ({chair.reason})", "warning")

    def alarms(self, now: float) -> tuple[Remark, ...]:
        """Those that nothing else on the page tells."""
        alarms = self.status.alarms if self.status and self.has_signal(now) else {}
        texts = (text for kind, text in alarms.items() if kind not in ("recording", "not_eeg"))
        return tuple(Remark(text[:1].upper() + text[1:], "warning") for text in texts)
