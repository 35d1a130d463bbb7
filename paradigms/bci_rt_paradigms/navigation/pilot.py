"""The seam between a journey and whatever finds the way: a map, the free way, or a robot's own."""

import math
from dataclasses import dataclass

import numpy as np

from bci_rt.messages import Message
from bci_rt_paradigms.wheelchair.messages import Pose
from bci_rt_paradigms.wheelchair.passage import Passage
from bci_rt_paradigms.wheelchair.settings import ChairSettings

Velocity = tuple[float, float]
GO_ON, GIVE_UP, STAY = "go on", "give up", "stay here"


@dataclass(frozen=True)
class Pause:
    """The chair stands, and asks. Without `options`, it has arrived."""

    text: str = ""
    options: tuple[str, ...] = ()


ARRIVED, BLOCKED = Pause(), Pause("The way is blocked.", (GO_ON, GIVE_UP))
HALTED = Pause("The chair has halted.", (GO_ON, GIVE_UP))


class Pilot:
    """It only proposes velocities. It `is_held` while it stands because something is in the way."""

    def __init__(self, destinations: tuple[str, ...]) -> None:
        self.destinations, self.is_held = destinations, False
        self.outbox: list[Message] = []

    @property
    def way(self) -> np.ndarray:
        """The places that it means to pass, as far as it knows them."""
        return np.empty(0, complex)

    def begin(self, destination: str, pose: Pose, is_resumed: bool) -> None:
        raise NotImplementedError

    def steer(self, now: float, pose: Pose, passage: Passage, is_barred: bool) -> Velocity | Pause:
        """`is_barred` if the obstacle limit has refused what it proposed last."""
        raise NotImplementedError

    def end(self, now: float) -> None:
        """Whether it has arrived or not."""

    def take(self, message: Message, now: float) -> None:
        """What a robot's own navigation stack sends."""

    def blocked(self, passage: Passage) -> Pause:
        return BLOCKED


def approach_speed(left_m: float, settings: ChairSettings) -> float:
    """From which it comes to rest gently within this distance."""
    return min(math.sqrt(1.2 * settings.acceleration * max(left_m, 0.0)), 1.6 * left_m + 0.04)


def turn_towards(off_rad: float, settings: ChairSettings) -> float:
    gentle = math.sqrt(settings.turn_acceleration * abs(off_rad))
    return math.copysign(min(settings.turn_rate, gentle, 2.5 * abs(off_rad)), off_rad)
