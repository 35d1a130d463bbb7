"""Counting commands: hits, wrong commands, and false commands at rest."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from bci_rt.stream.labels import REST
from bci_rt.stream.types import FloatArray, IndexArray
from bci_rt.training.trials import IGNORED, Trial

AT_REST, UNSCORED = -1, -2
# Evidence lags the signal, so a command may come this long after the task has ended.
_GRACE_S = 0.5
# If no event marks the start of rest, the task may have gone on after the end of the trial.
_OVERRUN_S = 1.0


def hop_roles(
    times: FloatArray, trials: Sequence[Trial], classes: Sequence[str], window_s: float
) -> IndexArray:
    """For each time in one run, the index of its task in `trials`, or `AT_REST` or `UNSCORED`.

    The rest trials count as rest. Without that class, every pause does. A window that still holds
    the end of a task is not scored.
    """
    has_rest = REST in classes and any(trial.label == classes.index(REST) for trial in trials)
    roles = np.full(len(times), UNSCORED if has_rest else AT_REST)
    tasks = []
    for place, trial in enumerate(trials):
        if trial.label != IGNORED and classes[trial.label] == REST:
            roles[slice(*times.searchsorted([trial.cue, trial.stop + _GRACE_S]))] = AT_REST
        else:
            tasks.append((place, trial))
    tail_s = window_s + (0.0 if has_rest else _OVERRUN_S)
    for _, trial in tasks:
        roles[slice(*times.searchsorted([trial.start, trial.stop + tail_s]))] = UNSCORED
    for place, trial in tasks:
        if trial.label != IGNORED:
            roles[slice(*times.searchsorted([trial.start, trial.stop + _GRACE_S]))] = place
    return roles


@dataclass
class Tally:
    """A trial's first command decides it. `hit_times_s` count from the cue."""

    n_trials: int = 0
    n_wrong: int = 0
    n_false: int = 0
    rest_s: float = 0.0
    hit_times_s: list[float] = field(default_factory=list)

    def add_run(
        self,
        commands: Iterable[tuple[int, float, int]],
        roles: IndexArray,
        trials: Sequence[Trial],
        hop_s: float,
    ) -> None:
        """Each command is its hop, its time and its class."""
        self.n_trials += len(set(roles[roles >= 0].tolist()))
        self.rest_s += hop_s * int(np.count_nonzero(roles == AT_REST))
        answered = set()
        for hop, time, label in commands:
            role = int(roles[hop])
            self.n_false += role == AT_REST
            if role >= 0 and role not in answered:
                answered.add(role)
                if label == trials[role].label:
                    self.hit_times_s.append(time - trials[role].cue)
                else:
                    self.n_wrong += 1
