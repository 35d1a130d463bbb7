"""The chair's controller on a stepped clock."""

import math

from bci_rt.messages import Command, Control, Status
from bci_rt_paradigms.menu.messages import Goal
from bci_rt_paradigms.wheelchair.messages import Button, ChairState, Ranges, Twist
from support.stepping import STEP_S, Stepper, decision, made

EVERY_ACTION = "left=left,right=right,feet=forward,tongue=back,a=halt,b=stop"


class Drive(Stepper):
    """A controller that is given 16 decisions a second, with a `base` behind it or none.

    With each decision it gets the `ranges` messages in `sensors`.
    """

    def __init__(self, base=None, kind=None, **chair):
        usual = {"needs_ranges": bool(base), "map": EVERY_ACTION}
        super().__init__(made("wheelchair", **usual | chair | ({"base": kind} if kind else {})))
        self.sensors, self.has_button = [], False
        self.base, self.n_commands, self._n_passed = base and Stepper(base), 0, 0

    def go(self, duration_s, quality="ok", age_s=0.0):
        def each_step(now):
            if quality and not round(now / STEP_S) % 8:
                self.take(decision(now - age_s, quality))
                if self.has_button:
                    self.take(Button(now, pressed=False))
                for fields in self.sensors:
                    self.take(Ranges.read(fields, now))
            if self.base:
                for twist in (e for e in self.sent[self._n_passed :] if isinstance(e, Twist)):
                    self.base.take(twist)
                n_before, self._n_passed = len(self.base.sent), len(self.sent)
                for message in self.base.run(STEP_S).sent[n_before:]:
                    self.take(message)

        return self.run(duration_s, each_step)

    def armed(self):
        self.go(0.2).take(Control(self.now, "arm"))
        assert self.client.motion is not None
        return self

    def command(self, label, age_s=0.0):
        self.n_commands += 1
        self.go(0.02).take(Command(self.now - age_s, self.n_commands, label, 0.9))
        return self

    def turned_deg(self):
        return math.degrees(sum(each.turn_rad_s for each in self.of(Twist)) / 20)

    @property
    def speed(self):
        return self.of(Twist)[-1].speed_m_s

    @property
    def state(self):
        return self.go(0.26).of(ChairState)[-1]

    @property
    def said(self):
        return "\n".join(text for _, text in self.client.log)

    def tries_to_arm(self):
        self.go(0.1).take(Control(self.now, "arm"))
        return self.client.motion is not None


def program(name):
    return {"id": name, "host": f"{name}-pc", "pid": "7", "started": "2000"}


def status(time, server="one", origin="live", classes=("left", "right", "rest"), **more):
    model = {"sha256": "0", "classes": list(classes), "validated": True} | more.pop("model", {})
    return Status(
        time,
        more.pop("state", "running"),
        server=program(server),
        source={"name": "amp", "origin": origin},
        models={"imagery": model},
        **more,
    )


class Trip(Drive):
    """A chair that is steered by choices, on a simulated base, in the empty flat unless told."""

    def __init__(self, start=None, world=None, busy=False, seed=0, **chair):
        super().__init__(**{"steering": "choices", "needs_ranges": True, "seed": seed} | chair)
        own = self.client.companion_settings | ({"world": world} if world else {})
        self.base = Stepper(made("simulated-chair", **own, start=start, busy=busy))
        self.world = self.base.client.world

    def to(self, destination, **more):
        self.go(0.02).take(Goal(self.now, destination, **more))
        return self

    def answer(self, option):
        return self.to(option, question=self.state.question.id)

    def settle(self, most_s=120):
        """Until it has arrived, or asks, or is stopped."""
        end = self.now + most_s
        while self.state.journey == "moving":
            assert self.now < end
        assert self.base.client.results()["collisions"] == 0
        return self.state

    @property
    def place(self):
        return self.client.pose.place

    @property
    def has_moved(self):
        return any(each.speed_m_s or each.turn_rad_s for each in self.of(Twist))
