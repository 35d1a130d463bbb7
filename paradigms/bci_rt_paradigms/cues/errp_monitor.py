"""`errp-monitor`: the person watches a ball that may or may not head for the lit target."""

import math
from dataclasses import dataclass

from bci_rt.extend.client import FEEDBACK
from bci_rt_paradigms.client.machine import Seconds
from bci_rt_paradigms.client.scene import Disc, Point, Scene, notice
from bci_rt_paradigms.cues import codes
from bci_rt_paradigms.cues.paradigm import (
    Count,
    Paradigm,
    ParadigmSettings,
    Phase,
    Script,
    Share,
    Span,
)

_TARGETS = [(0.75 * math.cos(n * math.pi / 4), 0.75 * math.sin(n * math.pi / 4)) for n in range(8)]


class ErrpMonitorSettings(ParadigmSettings):
    trials: Count = 40
    """In each block."""
    blocks: Count = 1
    wrong: Share = 0.5
    """The share that sets off for another target."""
    turning: Share = 0.3
    """The share that turns half-way: to the target, or away from it."""
    target_s: Span = (1.0, 1.5)
    travel_s: Seconds = 2.4
    pause_s: Seconds = 1.0
    break_s: Seconds = 30.0


@dataclass(frozen=True)
class Flight:
    target: int
    first: int
    last: int


class ErrpMonitor(Paradigm[Flight]):
    Settings = ErrpMonitorSettings
    instructions = ("Watch whether the ball goes to the green target. Try not to blink.",)

    def __init__(self, settings: ErrpMonitorSettings) -> None:
        super().__init__(settings)
        self._settings = settings

    def plan(self) -> list[Flight]:
        s, flights = self._settings, []
        for _ in range(s.blocks):
            for target, is_wrong, turns in zip(
                self.balanced(range(len(_TARGETS)), s.trials),
                self.shared_out(s.wrong, s.trials),
                self.shared_out(s.turning, s.trials),
                strict=True,
            ):
                other = (target + self.random.randrange(1, len(_TARGETS))) % len(_TARGETS)
                first, turned = (other, target) if is_wrong else (target, other)
                flights.append(Flight(target, first, turned if turns else first))
        return flights

    def script(self, trial: Flight) -> Script:
        s, (x, y) = self._settings, _TARGETS[trial.first]
        half_way, end = (x / 2, y / 2), _TARGETS[trial.last]

        def leg(start: Point, stop: Point, event: str | None, heading: int) -> Phase:
            def picture(share: float) -> Scene:
                u, v = (a + share * (b - a) for a, b in zip(start, stop, strict=True))
                return _field(trial.target, (u, v))

            truth = "correct" if heading == trial.target else "error"
            if event:
                self.say(f"{self.n_done + 1:>3} of {len(self.trials)}: {event}, {truth}")
            return Phase(s.travel_s / 2, picture, [f"{FEEDBACK}/{event}/{truth}"] if event else [])

        waiting_s = self.random.uniform(*s.target_s)
        yield Phase(waiting_s, _field(trial.target, (0, 0)), [codes.TRIAL_START])
        yield leg((0, 0), half_way, "start", trial.first)
        yield leg(half_way, end, "turn" if trial.last != trial.first else None, trial.last)
        yield Phase(s.pause_s, _field(None, end), [codes.TRIAL_END], is_after=True)
        if self.n_done < len(self.trials) and not self.n_done % s.trials:
            yield Phase(s.break_s, notice("Break", "The next block begins after the beep."))
            yield Phase(s.lead_s, markers=[codes.BEEP])


def _field(lit: int | None, ball: Point) -> Scene:
    targets = (
        Disc(*place, 0.09, "green") if number == lit else Disc(*place, 0.085, "line", 0.012)
        for number, place in enumerate(_TARGETS)
    )
    return *targets, Disc(*ball, 0.05)
