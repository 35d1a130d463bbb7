"""What an armed chair does with the rider's commands. It is made anew at each arming."""

from collections import Counter, deque

from bci_rt.extend.client import FEEDBACK, Command, Erd, ErrP, Message, name_key
from bci_rt_paradigms.client.freshness import Switch, is_fresh
from bci_rt_paradigms.client.machine import Client
from bci_rt_paradigms.wheelchair.messages import Ranges
from bci_rt_paradigms.wheelchair.motion import Motion
from bci_rt_paradigms.wheelchair.obstacles import Obstacles
from bci_rt_paradigms.wheelchair.settings import ChairSettings

_CANCEL_WITHIN_S = 3.0
_REMEMBERED = 1024


class Steering:
    """It speaks and marks through `client`, adds to `counts`, and obeys nothing before `since`."""

    def __init__(
        self, settings: ChairSettings, since: float, client: Client, counts: Counter[str]
    ) -> None:
        self.motion = Motion(settings)
        self._settings, self._since, self._client, self._counts = settings, since, client, counts
        self._switch = Switch(settings.switch)
        self._command_ids: deque[int] = deque(maxlen=_REMEMBERED)
        self._last_turn: tuple[int, float, float] | None = None

    def take(self, message: Message, is_sure: bool, now: float) -> str | None:
        """Gives the reason, if it is a stop. Unless it `is_sure`, it only halts or stops."""
        if isinstance(message, Command):
            return self._obey(message, is_sure, now)
        if isinstance(message, ErrP):
            self._cancel(message, now)
        elif isinstance(message, Erd) and message.time > self._since:
            is_going = self.motion.is_going(now)
            wish = self._switch.wish(message, is_going, now)
            if wish and not is_going and is_sure:
                self.motion.act("forward", now)
                self._client.say("switch: forward")
            elif is_going and not wish:
                self.halt("switch", now)
        return None

    def halt(self, cause: str, now: float) -> None:
        self.motion.act("halt", now)
        self._last_turn = None
        self._client.say(f"{cause}: halt")

    def step(self, now: float, readings: list[Ranges] | None) -> str | None:
        """One Twist later. With `readings` of None, there are no sensors."""
        was_waiting = self.motion.is_waiting
        self.motion.step(now, Obstacles(self._settings, readings))
        if self.motion.is_waiting and not was_waiting:
            text = "an obstacle is in the way. The chair waits for the rider, or for A."
            self._client.say(text, "amber")
        return None

    def _obey(self, command: Command, is_sure: bool, now: float) -> str | None:
        is_new = command.time > self._since and command.id not in self._command_ids
        if not is_new or not is_fresh(command.time, now, self._settings.max_age_s):
            return None
        self._command_ids.append(command.id)
        action = self._settings.map.get(name_key(command.label), "none")
        if action == "stop":
            return f"the command '{command.label}'"
        if action == "halt":
            self.halt(f"command {command.id}", now)
        elif action != "none" and is_sure:
            self._client.say(f"command {command.id}: {action}")
            if angle := self.motion.act(action, now):
                self._last_turn = command.id, angle, now
                self._counts["turns"] += 1
                self._client.mark(f"{FEEDBACK}/{command.id}", now)
        return None

    def _cancel(self, answer: ErrP, now: float) -> None:
        if self._last_turn is None or not answer.detected:
            return
        number, angle, began = self._last_turn
        is_its = answer.command_id == number or (answer.command_id is None and answer.time >= began)
        is_in_time = is_fresh(answer.time, now, _CANCEL_WITHIN_S) and now - began < _CANCEL_WITHIN_S
        if is_its and is_in_time:
            self.motion.take_back(angle)
            self._last_turn = None
            self._counts["turns_cancelled"] += 1
            self._client.mark(f"undo/{number}", now)
            self._client.say(f"error potential: turn {number} cancelled", "violet")
