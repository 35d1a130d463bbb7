"""Paradigms and controllers on a clock that the test steps."""

from bci_rt.messages import Decision, MarkerMessage
from bci_rt.plugins import load_plugin, plugin_names

STEP_S = 1 / 128


def made(name, **settings):
    kind = "controller" if name in plugin_names("controller") else "paradigm"
    machine = load_plugin(kind, name)
    seeded = {"seed": 0} if "seed" in machine.Settings.model_fields else {}
    return machine(machine.Settings.parse(seeded | {"headless": True} | settings, name))


def decision(time, quality="ok", **probabilities):
    probabilities = probabilities or {"left": 0.5, "right": 0.5}
    return Decision(time, 0, probabilities, probabilities, quality, ())


class Stepper:
    def __init__(self, client, now=100.0):
        self.client, self.now, self.sent = client, now, []

    def run(self, duration_s=1e5, each_step=lambda now: None, until=lambda: False):
        end = self.now + duration_s
        while self.now < end and not self.client.is_done and not until():
            self.now += STEP_S
            each_step(self.now)
            self.client.advance(self.now)
            self._collect()
        return self

    def run_to(self, label):
        """Until the next marker that begins so."""
        n_before = len(self.sent)
        return self.run(
            until=lambda: any(
                getattr(each, "label", "").startswith(label) for each in self.sent[n_before:]
            )
        )

    def take(self, message):
        self.client.take(message, self.now)
        self._collect()

    def press(self, key):
        self.client.press(key, self.now)
        self._collect()

    def of(self, kind):
        return [each for each in self.sent if isinstance(each, kind)]

    @property
    def labels(self):
        return [each.label for each in self.of(MarkerMessage)]

    def _collect(self):
        self.sent += self.client.outbox
        self.client.outbox.clear()
