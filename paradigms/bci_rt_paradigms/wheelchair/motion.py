"""What an armed chair means to do, brought within its limits. It is made anew at each arming."""

import math

from bci_rt_paradigms.wheelchair.messages import TWIST_S
from bci_rt_paradigms.wheelchair.obstacles import Obstacles
from bci_rt_paradigms.wheelchair.settings import Action, ChairSettings

_MOST_TURNS_AHEAD = 2
_STRAIGHT_RAD = 1e-3
# Held by an obstacle to under this speed for this long, it does not set off again by itself.
_STANDING, _MOMENT_S = 0.05, 1.0


def towards(value: float, wanted: float, most_change: float) -> float:
    return min(max(wanted, value - most_change), value + most_change)


class Motion:
    """`turn_left_rad` is what remains to be turned.

    It `is_waiting` once an obstacle has held it up. `forward` ends that, and so does a turn if
    `turns_end_waiting`, which is for a rider who has no `forward`.
    """

    def __init__(self, settings: ChairSettings) -> None:
        self._settings = settings
        self._is_rolling = settings.switch not in ("start", "toggle")
        self._nudge, self._nudge_until = 0.0, -math.inf
        self.speed = self.turn = self.turn_left_rad = 0.0
        self.is_blocked = self.is_waiting = self.turns_end_waiting = False
        self._stood_s = self._turn_barred_s = self._given_up_rad = 0.0

    def resume(self) -> None:
        self._is_rolling, self.is_waiting, self._stood_s = True, False, 0.0

    def take_back(self, angle: float) -> None:
        """Undo the last turn, as far as it has been made."""
        self.turn_left_rad -= angle - towards(0.0, self._given_up_rad, abs(angle))

    def is_going(self, now: float) -> bool:
        return (self._is_rolling and self._settings.cruise > 0) or now < self._nudge_until

    def act(self, action: Action, now: float) -> float:
        """Gives the angle by which it will turn more."""
        s, before = self._settings, self.turn_left_rad
        if self.is_waiting and action in ("left", "right") and self.turns_end_waiting:
            self.resume()
        if action in ("left", "right"):
            self._turn_barred_s = self._given_up_rad = 0.0
            angle = math.radians(s.turn_deg) * (1 if action == "left" else -1)
            self.turn_left_rad = towards(0.0, before + angle, _MOST_TURNS_AHEAD * abs(angle))
        elif action == "forward":
            self.resume()
            self._nudge, self._nudge_until = max(s.cruise, s.nudge_speed), now + s.nudge_s
        elif action == "back":
            self._is_rolling, self._stood_s = False, 0.0
            self._nudge, self._nudge_until = -s.nudge_speed, now + s.nudge_s
        elif action == "halt":
            self._is_rolling, self._nudge_until, self.turn_left_rad = False, -math.inf, 0.0
            self.is_waiting = False
            return 0.0
        return self.turn_left_rad - before

    def step(self, now: float, obstacles: Obstacles) -> None:
        """One Twist later. Only an obstacle that appears suddenly makes it brake any harder."""
        s = self._settings
        wanted = self._nudge if now < self._nudge_until else s.cruise * self._is_rolling
        speed = towards(self.speed, towards(0.0, wanted, s.max_speed), s.acceleration * TWIST_S)
        self.speed = towards(0.0, speed, obstacles.limit(speed)) if speed else 0.0
        allowed = obstacles.limit(wanted or 1.0) if wanted or self.is_waiting else math.inf
        self.is_blocked = allowed < abs(wanted or s.cruise) / 4
        is_standing = allowed < min(_STANDING, abs(wanted) / 2)
        self._stood_s = self._stood_s + TWIST_S if is_standing else 0.0
        if self._stood_s > _MOMENT_S:
            self._is_rolling, self._nudge_until, self.is_waiting = False, -math.inf, s.cruise > 0
        self._step_turn(obstacles)

    def _step_turn(self, obstacles: Obstacles) -> None:
        s = self._settings
        left, change = abs(self.turn_left_rad), s.turn_acceleration * TWIST_S
        # The fastest from which it comes to rest, in whole steps, within what is left.
        fastest = math.sqrt(change**2 / 4 + 2 * s.turn_acceleration * left) - change / 2
        rate = min(s.turn_rate, fastest, left / TWIST_S) if left > _STRAIGHT_RAD else 0.0
        turn = towards(self.turn, math.copysign(rate, self.turn_left_rad), change)
        allowed = obstacles.turn_limit(turn) if turn else math.inf
        self.turn = towards(0.0, turn, allowed) + 0.0
        self._turn_barred_s = self._turn_barred_s + TWIST_S if allowed < _STANDING else 0.0
        if self._turn_barred_s > _MOMENT_S:
            self._given_up_rad, self.turn_left_rad = self.turn_left_rad, 0.0
        # After a halt, what it turns while it brakes is not turned back.
        self.turn_left_rad -= self.turn * TWIST_S if left else 0.0
