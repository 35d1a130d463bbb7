"""From probabilities to commands."""

import math
from collections.abc import Mapping, Sequence

from bci_rt.engine.settings import EngineSettings
from bci_rt.messages import Command


def evidence_constants(hop_s: float, settings: EngineSettings) -> tuple[float, int]:
    """The share of the evidence that a hop keeps, and the least hops between two commands."""
    kept = math.exp(-hop_s / settings.evidence_s) if settings.evidence_s else 0.0
    return kept, math.ceil(settings.refractory_s / hop_s - 1e-9)


class Evidence:
    """A leaky average of each class's probability, and the commands that it sets off.

    Only classes with a threshold give commands. A command uses the evidence up, so that the next
    one has to be earned again.
    """

    def __init__(
        self,
        classes: Sequence[str],
        thresholds: Mapping[str, float],
        hop_s: float,
        settings: EngineSettings,
        n_commands: int = 0,
    ) -> None:
        self._kept, self._refractory_hops = evidence_constants(hop_s, settings)
        self.thresholds = {
            label: settings.threshold or threshold for label, threshold in thresholds.items()
        }
        self._levels = dict.fromkeys(classes, 0.0)
        self._hops_since_command = self._refractory_hops
        self._n_commands = n_commands

    def add(self, probabilities: Mapping[str, float]) -> dict[str, float]:
        """The evidence after one more window."""
        kept = self._kept
        self._hops_since_command += 1
        self._levels = {
            label: kept * level + (1.0 - kept) * probabilities[label]
            for label, level in self._levels.items()
        }
        return self._levels.copy()

    def decay(self) -> dict[str, float]:
        """The evidence after a refused window, which speaks for no class."""
        return self.add(dict.fromkeys(self._levels, 0.0))

    def command(self, time: float) -> Command | None:
        """The command that the evidence calls for now, if any."""
        levels = self._levels
        label = max(levels, key=levels.__getitem__)
        threshold = self.thresholds.get(label, math.inf)
        if levels[label] < threshold or self._hops_since_command < self._refractory_hops:
            return None
        self._n_commands += 1
        self._hops_since_command = 0
        self._levels = dict.fromkeys(levels, 0.0)
        return Command(time, self._n_commands, label, levels[label])
