"""`pointer`: turning the head moves a pointer, and a double blink clicks.

Places are complex numbers: across and up, from -1 to 1 between the edges of the screen.
"""

import math
from collections import deque
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from bci_rt.extend.client import Blink, Control, Erd, HeadMotion, Message, Status, folded
from bci_rt_paradigms.client.freshness import Switch, is_fresh
from bci_rt_paradigms.client.machine import Client, ControllerSettings
from bci_rt_paradigms.client.scene import REACH, Disc, Scene, Text
from bci_rt_paradigms.pointer.drift import DriftRemover

Axis = Annotated[Literal["x", "y", "z", "-x", "-y", "-z"], BeforeValidator(folded)]

_TIMEOUT_S, _MAX_AGE_S = 0.15, 0.5
# A double blink is known only once no third has followed it.
_CLICK_WITHIN_S = 2.0
_AIMED_WITHIN = 0.08
_TRAIL_KEPT = 256
_FLASH_S = 0.4
_SPEED_STEP = 1.25
_TARGETS = (-0.6 + 0.4j, 0.6 - 0.4j, 0.6 + 0.4j, -0.6 - 0.4j)
_TARGET_RADIUS = 0.12


class PointerSettings(ControllerSettings):
    desktop: bool = True
    """Whether to move the desktop's pointer. If false, the subject practises in the window."""
    across: Axis = "x"
    """The gyroscope axis that moves the pointer to the right."""
    up: Axis = "y"
    speed: float = Field(default=0.03, gt=0, le=100)
    """Half screens per second for each gyroscope unit."""
    dead_zone: float = Field(default=6.0, gt=0)
    """Slower turns, in gyroscope units, are ignored."""
    blinks: int = Field(default=2, ge=2, le=5)
    """The exact number of blinks in a row that makes a click."""


class HeadPointer(Client):
    Settings = PointerSettings
    listens = (Control, HeadMotion, Blink, Erd, Status)
    sends_markers = False

    def __init__(self, settings: PointerSettings) -> None:
        super().__init__(settings)
        self._settings, self._speed = settings, settings.speed
        self.wants_desktop = settings.desktop and not settings.headless
        self.is_going = settings.switch not in ("start", "toggle")
        self.place, self.n_clicks = 0j, 0
        self._drift, self._switch = DriftRemover(settings.dead_zone), Switch(settings.switch)
        self._turn, self._flip = 0j, 1 + 1j
        self._heard_at = self._clicked_at = self._blinked_at = self._now = -math.inf
        self._trail: deque[tuple[float, complex]] = deque(maxlen=_TRAIL_KEPT)
        self._lacking, self._travelled, self._n_hits = "", 0.0, 0
        self.say("keep the head still for a moment. The space bar pauses, and Escape ends.")

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, HeadMotion) and is_fresh(message.time, now, _MAX_AGE_S):
            self._steer(message, now)
        elif isinstance(message, Blink):
            self._click(message, now)
        elif isinstance(message, Erd):
            self.hold(self._switch.wish(message, self.is_going, now), "the switch")
        elif isinstance(message, Control) and message.action in ("stop", "pause"):
            self.hold(False, "the operator")
        elif isinstance(message, Control) and message.action in ("start", "resume"):
            self.hold(True, "the operator")
        elif isinstance(message, Status) and message.state == "running":
            lacking = ",".join(
                name for name in ("motion", "blink") if name not in message.detectors
            )
            self._lack(lacking and f"start the server with --detector {lacking}")

    def hold(self, is_going: bool, reason: str) -> None:
        if is_going != self.is_going:
            self.is_going = is_going
            self._trail.clear()
            self.say(f"{'resumed' if is_going else 'paused'} by {reason}", "amber")

    def press(self, key: str, now: float) -> None:
        if key == "escape":
            self.is_done = True
        elif key == "space":
            self.hold(not self.is_going, "the space bar")
        elif key in ("up", "down"):
            self._speed *= _SPEED_STEP ** (1 if key == "up" else -1)
            self.say(f"speed {self._speed:.3g}")
        elif key in ("x", "y"):
            self._flip = self._flip.conjugate() * (-1 if key == "x" else 1)
        elif key == "c":
            self.place = 0j

    def advance(self, now: float) -> None:
        step_s, self._now = min(now - self._now, _TIMEOUT_S), now
        if self.is_going and now - self._heard_at <= _TIMEOUT_S:
            wanted = self.place + self._speed * self._turn * step_s
            reached = complex(*(min(max(each, -1.0), 1.0) for each in (wanted.real, wanted.imag)))
            self._travelled += abs(reached - self.place)
            self.place = reached

    def scene(self, now: float) -> Scene:
        def disc(place: complex, radius: float, colour: str, stroke: float = 0.0) -> Disc:
            return Disc(REACH * place.real, place.imag, radius, colour, stroke)

        state = "Turn the head to move, and blink twice to click"
        if now - self._heard_at > 1.0:
            state = "Waiting for the headset's motion"
        elif self._drift.offset is None:
            state = "Keep the head still"
        elif not self.is_going:
            state = "Paused: the space bar resumes"
        is_clicking = now - self._clicked_at < _FLASH_S
        return (
            Text(0, 0.88, state, 0.07, "ink" if self.is_going else "amber"),
            Text(0, 0.76, self._lacking, 0.05, "amber"),
            Text(0, -0.8, f"clicks: {self.n_clicks}", 0.06, "dim"),
            Text(
                0, -0.92, "C centres.  X and Y reverse.  Up and Down set the speed.", 0.045, "dim"
            ),
            *([] if self.wants_desktop else [disc(self._target, _TARGET_RADIUS, "blue", 0.012)]),
            disc(self.place, 0.06 if is_clicking else 0.025, "green" if is_clicking else "ink"),
        )

    def results(self) -> dict[str, Any]:
        return {
            "clicks": self.n_clicks,
            "targets_hit": None if self.wants_desktop else self._n_hits,
            "travelled_screens": round(self._travelled / 2, 2),
        }

    @property
    def _target(self) -> complex:
        return _TARGETS[self._n_hits % len(_TARGETS)]

    def _lack(self, text: str) -> None:
        if text and text != self._lacking:
            self.say(text, "amber")
        self._lacking = text

    def _steer(self, motion: HeadMotion, now: float) -> None:
        axes = self._settings.across, self._settings.up
        if missing := [axis[-1] for axis in axes if axis[-1] not in motion.rates]:
            self._lack(f"the gyroscope has no axis {missing[0]}: set across and up")
            return
        across, up = (motion.rates[axis[-1]] * (-1 if "-" in axis else 1) for axis in axes)
        if math.isfinite(across + up):
            was_ready = self._drift.offset is not None
            turn = self._drift.take(motion.time, complex(across, up))
            if not was_ready and self._drift.offset is not None:
                self.say("ready: turn the head to move, and blink twice to click.", "green")
            self._turn = complex(turn.real * self._flip.real, turn.imag * self._flip.imag)
            self._heard_at = now
            self._trail.append((motion.time, self.place))

    def _click(self, blink: Blink, now: float) -> None:
        """Click only if the pointer has been at rest since before the blinks."""
        is_new, self._blinked_at = blink.time > self._blinked_at, blink.time
        since = blink.time - self._settings.blinks * _FLASH_S
        places = [place for time, place in self._trail if time >= since]
        if not (is_new and self.is_going and places and blink.count == self._settings.blinks):
            return
        if not is_fresh(blink.time, now, _CLICK_WITHIN_S) or now - self._heard_at > _MAX_AGE_S:
            return
        if max(abs(place - self.place) for place in places) > _AIMED_WITHIN:
            self.say("no click: the head was moving")
            return
        self.n_clicks, self._clicked_at = self.n_clicks + 1, now
        miss = self.place - self._target
        self._n_hits += math.hypot(REACH * miss.real, miss.imag) <= _TARGET_RADIUS
        self.say(f"click at {self.place.real:+.2f}, {self.place.imag:+.2f}", "green")
