"""What an armed chair means to do, brought within its limits. It is made anew at each arming."""

import math

from bci_rt_paradigms.wheelchair.messages import TWIST_S
from bci_rt_paradigms.wheelchair.obstacles import Obstacles
from bci_rt_paradigms.wheelchair.settings import Action, ChairSettings

_MOST_TURNS_AHEAD = 2
_STRAIGHT_RAD = 1e-3


def towards(value: float, wanted: float, most_change: float) -> float:
    return min(max(wanted, value - most_change), value + most_change)


class Motion:
    """`turn_left_rad` is what remains to be turned."""

    def __init__(self, settings: ChairSettings) -> None:
        self._settings = settings
        self._is_rolling = settings.switch not in ("start", "toggle")
        self._nudge, self._nudge_until = 0.0, -math.inf
        self.speed = self.turn = self.turn_left_rad = 0.0
        self.is_blocked = False

    def is_going(self, now: float) -> bool:
        return (self._is_rolling and self._settings.cruise > 0) or now < self._nudge_until

    def act(self, action: Action, now: float) -> float:
        """Gives the angle by which it will turn more."""
        s, before = self._settings, self.turn_left_rad
        if action in ("left", "right"):
            angle = math.radians(s.turn_deg) * (1 if action == "left" else -1)
            self.turn_left_rad = towards(0.0, before + angle, _MOST_TURNS_AHEAD * abs(angle))
        elif action == "forward":
            self._is_rolling, self._nudge = True, max(s.cruise, s.nudge_speed)
            self._nudge_until = now + s.nudge_s
        elif action == "back":
            self._is_rolling, self._nudge, self._nudge_until = (
                False,
                -s.nudge_speed,
                now + s.nudge_s,
            )
        elif action == "halt":
            self._is_rolling, self._nudge_until, self.turn_left_rad = False, -math.inf, 0.0
            return 0.0
        return self.turn_left_rad - before

    def step(self, now: float, obstacles: Obstacles) -> None:
        """One Twist later. Only an obstacle that appears suddenly makes it brake any harder."""
        s = self._settings
        wanted = self._nudge if now < self._nudge_until else s.cruise * self._is_rolling
        speed = towards(self.speed, towards(0.0, wanted, s.max_speed), s.acceleration * TWIST_S)
        self.speed = towards(0.0, speed, obstacles.limit(speed)) if speed else 0.0
        self.is_blocked = bool(wanted) and obstacles.limit(wanted) < abs(wanted) / 4
        left, change = abs(self.turn_left_rad), s.turn_acceleration * TWIST_S
        # The fastest from which it comes to rest, in whole steps, within what is left.
        fastest = math.sqrt(change**2 / 4 + 2 * s.turn_acceleration * left) - change / 2
        rate = min(s.turn_rate, fastest, left / TWIST_S) if left > _STRAIGHT_RAD else 0.0
        self.turn = towards(self.turn, math.copysign(rate, self.turn_left_rad), change) + 0.0
        self.turn_left_rad -= self.turn * TWIST_S
