"""`simulated-chair`: a base that obeys `cmd_vel`, senses its room, and stops on silence."""

import cmath
import math
from typing import Any

from pydantic import Field

from bci_rt.extend.client import Message
from bci_rt_paradigms.client.machine import Client, LinkSettings
from bci_rt_paradigms.client.scene import Scene
from bci_rt_paradigms.navigation.plan_picture import PlanPicture
from bci_rt_paradigms.navigation.world import World
from bci_rt_paradigms.wheelchair import room
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.messages import TWIST_S, Pose, Twist
from bci_rt_paradigms.wheelchair.motion import towards
from bci_rt_paradigms.wheelchair.picture import ChairPicture
from bci_rt_paradigms.wheelchair.settings import ROOM, USUAL_FOOTPRINT, PlanName, Sizes

_ACCELERATION, _TURN_ACCELERATION = 1.5, 6.0
_FASTEST = 2.0
_CLEAR_AGAIN_M = 0.02


class BaseSettings(LinkSettings):
    timeout_s: float = Field(default=0.25, gt=0, le=2)
    """The longest time without a `cmd_vel`."""
    footprint: Sizes = USUAL_FOOTPRINT
    """As for the controller."""
    world: PlanName = ROOM
    """room, flat, or a plan's file."""
    start: str | None = None
    """The destination at which it starts. The usual one is the plan's last."""
    busy: bool = True
    """Whether the flat has things that its plan lacks, and someone who walks about."""
    seed: int | None = None


class SimulatedBase(Client):
    """It has no caution of its own: told to, it runs into the wall, and counts that."""

    Settings = BaseSettings
    listens = (Twist,)
    sends_markers, moves_things = False, True

    def __init__(self, settings: BaseSettings) -> None:
        super().__init__(settings)
        self._timeout_s = settings.timeout_s
        self._footprint = footprint = Footprint.of(settings.footprint)
        self.world: room.Room | World = room.Room(footprint)
        if settings.world != ROOM:
            self.world = World(
                settings.world, footprint, settings.seed, settings.start, settings.busy
            )
        (self._place, self._heading), self._speed, self._turn = self.world.start, 0.0, 0.0
        self._wanted = Twist(-math.inf)
        self._moved_at: float | None = None
        self._report_due = self._scan_due = -math.inf
        self._is_touching, self._n_collisions = False, 0
        self._picture = ChairPicture(footprint)
        self._plan_picture: PlanPicture | None = None
        self.travelled_m, self.least_clearance_m = 0.0, math.inf

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Twist):
            self._wanted = message

    def advance(self, now: float) -> None:
        wanted = self._wanted
        if now - wanted.time > self._timeout_s and (wanted.speed_m_s or wanted.turn_rad_s):
            self._wanted = wanted = Twist(now)
            self.say("cmd_vel is silent: stopping", "red")
        step_s = min(now - (now if self._moved_at is None else self._moved_at), 2 * TWIST_S)
        self._moved_at = now
        speed, turn = (
            towards(0.0, each, _FASTEST) for each in (wanted.speed_m_s, wanted.turn_rad_s)
        )
        self._speed = towards(self._speed, speed, _ACCELERATION * step_s)
        self._turn = towards(self._turn, turn, _TURN_ACCELERATION * step_s)
        if self._speed or self._turn:
            self._roll(self._speed * step_s, self._turn * step_s)
        self.world.advance(step_s, self._place, self._heading)
        if now >= self._report_due:
            self._report_due = now + TWIST_S
            self._picture.note(pose := self._pose(now))
            if now >= self._scan_due:
                self._scan_due = now + self.world.scan_s - TWIST_S / 2
                self.outbox.append(self.world.ranges(now, self._place, self._heading))
            self.outbox.append(pose)

    def scene(self, now: float) -> Scene:
        pose, world = self._pose(now), self.world
        if isinstance(world, room.Room):
            return self._picture.room(pose, [world.ranges(now, pose.place, self._heading)], "blue")
        picture = self._plan_picture or PlanPicture(world.plan, self._footprint)
        self._plan_picture = picture
        return *picture.floor, *picture.things(world.things), *picture.chair(pose, "blue")

    def results(self) -> dict[str, Any]:
        return {"travelled_m": round(self.travelled_m, 2), "collisions": self._n_collisions}

    def _roll(self, distance_m: float, angle_rad: float) -> None:
        heading = math.remainder(self._heading + angle_rad, math.tau)
        reached = self._place + cmath.rect(distance_m, heading)
        clearance_m = self.world.clearance_m(reached, heading)
        self.least_clearance_m = min(self.least_clearance_m, clearance_m)
        if clearance_m >= 0:
            self._place, self._heading = reached, heading
            self.travelled_m += abs(distance_m)
            self._is_touching &= clearance_m < _CLEAR_AGAIN_M
            return
        if not self._is_touching:
            self._n_collisions += 1
            self.say("collision", "red")
        self._is_touching, self._speed, self._turn = True, 0.0, 0.0

    def _pose(self, now: float) -> Pose:
        x, y = self._place.real, self._place.imag
        walker, motion = self.world.walker, (self._speed, self._turn)
        walker_m = None if walker is None else (walker.place.real, walker.place.imag)
        return Pose(now, x, y, self._heading, *motion, self._n_collisions, walker_m)
