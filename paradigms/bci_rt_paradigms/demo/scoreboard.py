"""What the demo knows: only what it has read back through MQTT."""

from dataclasses import dataclass, field
from typing import Any

from bci_rt.stream.labels import REST

# A decision looks back over a 2 s window, and the evidence adds its own lag.
_LAG_S = 2.0


@dataclass
class Trial:
    label: str
    time: float
    stop: float = float("inf")
    first_command: str | None = None


@dataclass
class Scoreboard:
    """A trial is decided by its first command. `log` has a line for each cue and command."""

    cue: str = REST
    decision: dict[str, Any] | None = None
    status: dict[str, Any] = field(default_factory=dict)
    trials: list[Trial] = field(default_factory=list)
    log: list[tuple[str, str]] = field(default_factory=list)
    n_decisions: int = 0
    n_at_rest: int = 0
    _origin: float | None = None

    def take(self, message: dict[str, Any]) -> None:
        if message["kind"] == "decision":
            self.decision = message
            self.n_decisions += 1
        elif message["kind"] == "status":
            self.status = message
        elif message["kind"] == "marker":
            self._take_cue(message["label"], message["time"])
        elif message["kind"] == "command":
            self._take_command(message["label"], message["confidence"], message["time"])

    def summary(self) -> str:
        answered = [trial for trial in self.trials if trial.first_command]
        n_hits = sum(trial.first_command == trial.label for trial in answered)
        now = self.decision["time"] if self.decision else 0.0
        n_missed = sum(not trial.first_command and trial.stop < now for trial in self.trials)
        return (
            f"{self.n_decisions} decisions; trials: {n_hits} hit, {len(answered) - n_hits} wrong, "
            f"{n_missed} missed; commands at rest: {self.n_at_rest}"
        )

    def _take_cue(self, label: str, time: float) -> None:
        self.cue = label
        if label != REST:
            self.trials.append(Trial(label, time))
        elif self.trials:
            self.trials[-1].stop = time + _LAG_S
        self._note(time, "cue", f"cue      {label}")

    def _take_command(self, label: str, confidence: float, time: float) -> None:
        if self.trials and time < self.trials[-1].stop:
            trial = self.trials[-1]
            trial.first_command = trial.first_command or label
            verdict = "as cued" if label == trial.label else "wrong"
        else:
            self.n_at_rest += 1
            verdict = "at rest"
        self._note(time, verdict, f"command  {label:<5}  evidence {confidence:.2f}  {verdict}")

    def _note(self, time: float, kind: str, text: str) -> None:
        self._origin = time if self._origin is None else self._origin
        self.log.append((kind, f"{time - self._origin:6.1f} s  {text}"))
