"""The interface between a journey and its pilot: a map, the explorer, or a navigation stack."""

import math
from dataclasses import dataclass

import numpy as np

from bci_rt.extend.client import Message
from bci_rt_paradigms.wheelchair.messages import Pose
from bci_rt_paradigms.wheelchair.passage import Passage
from bci_rt_paradigms.wheelchair.settings import ChairSettings

Velocity = tuple[float, float]
GO_ON, GIVE_UP, STAY = "go on", "give up", "stay here"


@dataclass(frozen=True)
class Pause:
    """The chair stops and asks a question. If there are no `options`, it has arrived."""

    text: str = ""
    options: tuple[str, ...] = ()


ARRIVED, BLOCKED = Pause(), Pause("The way is blocked.", (GO_ON, GIVE_UP))
HALTED = Pause("The chair has halted.", (GO_ON, GIVE_UP))


class Pilot:
    """Proposes velocities. `is_held` is true while an obstacle keeps the chair standing."""

    def __init__(self, destinations: tuple[str, ...]) -> None:
        self.destinations, self.is_held = destinations, False
        self.outbox: list[Message] = []

    @property
    def way(self) -> np.ndarray:
        """The planned path, as far as it is known."""
        return np.empty(0, complex)

    def begin(self, destination: str, pose: Pose, is_resumed: bool) -> None:
        raise NotImplementedError

    def steer(self, now: float, pose: Pose, passage: Passage, is_barred: bool) -> Velocity | Pause:
        """`is_barred` means that the obstacle limit refused the last proposed velocity."""
        raise NotImplementedError

    def end(self, now: float) -> None:
        """End the journey, whether or not the chair has arrived."""

    def take(self, message: Message, now: float) -> None:
        """Handle a message from the robot's navigation stack."""

    def blocked(self, passage: Passage) -> Pause:
        return BLOCKED


def approach_speed(left_m: float, settings: ChairSettings) -> float:
    """The speed from which the chair can stop gently within this distance."""
    return min(math.sqrt(1.2 * settings.acceleration * max(left_m, 0.0)), 1.6 * left_m + 0.04)


def turn_towards(off_rad: float, settings: ChairSettings) -> float:
    gentle = math.sqrt(settings.turn_acceleration * abs(off_rad))
    return math.copysign(min(settings.turn_rate, gentle, 2.5 * abs(off_rad)), off_rad)
