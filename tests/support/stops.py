"""A driven rig with its operator's windows and terminals, and every way of stopping it there."""

import json

from support.desk import WATCHED_BCI_RT, Screen, Terminal, seen
from support.driving import DrivenRig
from support.processes import BCI_RT, wait_for

BY_HAND = (
    "space in the chair's window",
    "space in the chair's terminal",
    "space in the server's terminal",
    "space in the monitor's terminal",
    "space with a drop-down open",
    "STOP with a drop-down open",
    "the rider's button",
)
BY_MESSAGE = (
    "a blink pattern",
    "the brain switch",
    "a key on another computer",
    "anything on the topic stop",
    "another program's cue",
    "a change of model",
    "a second server is heard",
    "a second controller is heard",
    "another program's cmd_vel",
)
_OTHER = {"id": "x", "host": "other", "pid": "1", "started": "9"}


class AttendedRig(DrivenRig):
    """The controller and the monitor have windows, and all but the base have terminals."""

    def __init__(self, programs, name, model_file):
        self.screen = Screen(programs)
        self.terminals = {
            part: Terminal() for part in ("server", "controller", "monitor", "button")
        }
        super().__init__(programs, name, model_file)
        for part in ("monitor", "button"):
            self.start(part)

    def __exit__(self, *_):
        super().__exit__()
        for part in self.terminals:
            self.parts[part].kill()
            self.parts[part].wait()
            self.terminals[part].close()
        self.screen.close()

    def command(self, part):
        if part == "controller":
            plain = [each for each in super().command(part) if each != "--headless"]
            return *plain[:-1], "left=none,blink:2=stop,switch=stop,key:h=stop"
        own = {"monitor": ("monitor",), "button": ("drive", "button", "--headless")}
        return own.get(part) or super().command(part)

    def start(self, part):
        if part not in self.terminals:
            super().start(part)
            return
        variables = (f"{key}={value}" for key, value in self.screen.environment.items())
        program = WATCHED_BCI_RT if part in ("controller", "monitor") else BCI_RT
        prefix = "env", *variables, *self.terminals[part].prefix
        self.parts[part] = self._programs.launch(
            *prefix, *program, *self.command(part), *self._link
        )

    def prepare(self, case):
        """What comes before the moment from which the stop is timed."""
        if "drop-down" in case:
            self.screen.open_list(self.parts["monitor"])
        elif "window" in case:
            self.screen.focus(self.parts["controller"])
        elif "monitor" in case:
            wait_for(lambda: seen(self.parts["monitor"]), "the monitor")
        elif "button" in case:
            wait_for(lambda: self.newest("button"), "the button")

    def inflict(self, case):
        if case in BY_MESSAGE:
            self._publish(case)
        elif "terminal" in case:
            part = case.split()[3].removesuffix("'s").replace("chair", "controller")
            self.terminals[part].type(" ")
        elif case == "the rider's button":
            self.terminals["button"].type("x")
        elif case.startswith("STOP"):
            self.screen.click(seen(self.parts["monitor"])["stop"])
        elif case == "a cue paradigm starts":
            self.parts["paradigm"] = self._programs.start(
                "paradigm", "graz", "--headless", *self._link
            )
        elif case == "a failed range":
            fields = {"angles_rad": [0], "ranges_m": [65535], "sensor": "simulated"}
            self.client.publish("ranges", json.dumps(fields))
        elif case in BY_HAND:
            self.screen.do("key", "space")
        else:
            super().inflict(case)

    def mend(self, case):
        if "paradigm" in case:
            self.parts["paradigm"].terminate()
            self.parts["paradigm"].wait()
        elif "cue" in case:
            self.client.publish("marker", '{"label": "1010"}')
        elif "drop-down" in case:
            wait_for(lambda: not seen(self.parts["monitor"])["is_open"], "the drop-down to close")
        elif case not in (*BY_HAND, *BY_MESSAGE):
            super().mend(case)

    def _publish(self, case):
        kind, fields = {
            "a blink pattern": ("blink", {"count": 2, "score": 1}),
            "the brain switch": ("erd", {"phase": "onset", "score": 1}),
            "a key on another computer": ("control", {"action": "press", "key": "H"}),
            "anything on the topic stop": ("stop", None),
            "another program's cue": ("marker", {"label": 769}),
            "a change of model": ("control", {"action": "load_model", "model": "none.model"}),
            "a second server is heard": ("status", {"state": "running", "server": _OTHER}),
            "a second controller is heard": (
                "chair",
                {"armed": False, "reason": None, "controller": _OTHER},
            ),
            "another program's cmd_vel": ("cmd_vel", {"linear": {"x": 1e-3}, "angular": {"z": 0}}),
        }[case]
        self.client.publish(kind, "" if fields is None else json.dumps({"time": 0.0} | fields))
