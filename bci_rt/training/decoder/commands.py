"""Choosing each class's threshold and the evidence's time constant on held-out runs."""

import bisect
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit, logit

from bci_rt.engine.evidence import evidence_constants
from bci_rt.engine.settings import EngineSettings
from bci_rt.stream.labels import REST
from bci_rt.stream.types import FloatArray
from bci_rt.training.decoder.calibration import Rehearsal
from bci_rt.training.decoder.control import AT_REST, Tally

logger = logging.getLogger(__name__)

_MOST_WRONG = 0.05
_LEAST_REST_S = 10.0
_FEW_HITS = 0.25
_MAJORITY, _AFFORDABLE = 0.55, 0.9
_HOPS_AT_ONCE = 64
_OTHER_MEMORIES_S = (0.25, 1.0)
# A minute or two of rest is enough to estimate this quantile of the evidence, but not its peaks.
_REST_QUANTILE = 0.9
_OVER_CHANCE, _HIGHEST, _N_LEVELS = 0.05, 0.999, 160


@dataclass(frozen=True)
class CommandSettings:
    """`evidence_s` is None for the engine's usual one. `tally` is how the rehearsals went."""

    thresholds: dict[str, float]
    evidence_s: float | None
    is_safe: bool
    tally: Tally


def choose_commands(
    rehearsals: Sequence[Rehearsal], classes: Sequence[str], false_per_minute: float, insist: bool
) -> CommandSettings | None:
    """The lowest thresholds that keep false and wrong commands rare, or None if none can be set.

    Without a rest class, such thresholds often block nearly all commands. They are then set only
    with `insist`.
    """
    rest_s = sum(each.hop_s * np.count_nonzero(each.roles == AT_REST) for each in rehearsals)
    if rest_s < _LEAST_REST_S:
        logger.warning(
            "the recordings hold too little rest to set the threshold from, so false commands are "
            "not limited. Record pauses between the trials, and name them with --rest."
        )
        return None
    chosen = _best(rehearsals, classes, false_per_minute * rest_s / 60)
    is_mute = _n_hits(chosen) < _FEW_HITS * chosen.tally.n_trials
    if is_mute and REST not in classes and not insist:
        logger.warning(
            "this model has no rest class, and will give false commands at rest. Train it with "
            "--rest; or give --false-per-minute, which would leave it next to no commands at all."
        )
        return None
    if not chosen.is_safe:
        logger.warning("no threshold prevents false commands at rest. Train with --rest.")
    elif rest_s * false_per_minute < 50:
        logger.warning(
            "only %.0f s of rest were held out, too little to be sure of the limit on false "
            "commands (%g a minute). Record more rest.",
            rest_s,
            false_per_minute,
        )
    if is_mute:
        advice = "Record more trials" if REST in classes else "Train with --rest"
        logger.warning(
            "a threshold that prevents false commands at rest also rejects most intended ones, so "
            "commands will be rare. %s, or raise --false-per-minute.",
            advice,
        )
    return chosen


def _best(
    rehearsals: Sequence[Rehearsal], classes: Sequence[str], n_false: float
) -> CommandSettings:
    """`n_false` commands are allowed in the rest of all the rehearsals together."""
    lowest = 1 / len(classes) + _OVER_CHANCE
    usual, *others = (
        _lowest_safe(rehearsals, classes, n_false, lowest, memory_s)
        for memory_s in (None, *_OTHER_MEMORIES_S)
    )
    # Another time constant must gain more hits than their number varies by chance.
    to_beat = _n_hits(usual) + math.sqrt(_n_hits(usual) + 1)
    better = [each for each in others if each.is_safe and _n_hits(each) > to_beat]
    bold = max(better, key=_n_hits, default=usual)
    # If it costs few hits, add a margin: most of the evidence, and one false command fewer.
    careful = _lowest_safe(rehearsals, classes, max(0.0, n_false - 1), _MAJORITY, bold.evidence_s)
    is_affordable = _n_hits(careful) >= _AFFORDABLE * _n_hits(bold) > 0
    # A model without a rest class always gets the margin.
    return careful if is_affordable or REST not in classes else bold


def _n_hits(settings: CommandSettings) -> int:
    return len(settings.tally.hit_times_s)


def _lowest_safe(
    rehearsals: Sequence[Rehearsal],
    classes: Sequence[str],
    n_false: float,
    lowest: float,
    evidence_s: float | None,
) -> CommandSettings:
    """Raise all thresholds together, each starting from its class's evidence at rest."""
    settings = EngineSettings().with_evidence(evidence_s)
    replays = [Replay(each, settings) for each in rehearsals]
    at_rest = np.vstack([each.levels[each.rehearsal.roles == AT_REST] for each in replays])
    names = [name for name in classes if name != REST]
    tops = np.quantile(at_rest[:, [name != REST for name in classes]], _REST_QUANTILE, axis=0)
    offsets = logit(np.clip(tops, 0.1, _HIGHEST))
    offsets -= offsets.max()

    def rehearsed(level: float, n_allowed: float = n_false) -> CommandSettings:
        levels = np.clip(expit(level + offsets), lowest, _HIGHEST).round(4)
        thresholds, tally = dict(zip(names, levels.tolist(), strict=True)), Tally()
        for each in replays:
            run = each.rehearsal
            tally.add_run(each.commands(classes, thresholds), run.roles, run.trials, run.hop_s)
        is_safe = tally.n_false <= n_allowed and tally.n_wrong <= _MOST_WRONG * tally.n_trials + 0.5
        return CommandSettings(thresholds, evidence_s, is_safe, tally)

    levels = np.linspace(logit(lowest), logit(_HIGHEST) - offsets.min(), _N_LEVELS).tolist()
    # A threshold that only just clears a peak of the rehearsals would let one more peak through in
    # new signal. So it is set halfway to the threshold that allows one false command fewer.
    first, second = (
        bisect.bisect_left(levels, True, key=lambda level: rehearsed(level, n).is_safe)
        for n in (n_false, max(0.0, n_false - 1))
    )
    halfway = rehearsed(levels[min((first + second) // 2, _N_LEVELS - 1)])
    return halfway if halfway.is_safe else rehearsed(levels[min(first, _N_LEVELS - 1)])


class Replay:
    """What `Evidence` would do in a run, on whole arrays, since many thresholds are tried.

    `levels` is the evidence if no command ever used it up.
    """

    def __init__(self, rehearsal: Rehearsal, settings: EngineSettings) -> None:
        self.rehearsal = rehearsal
        kept, self._refractory_hops = evidence_constants(rehearsal.hop_s, settings)
        self.levels: FloatArray = lfilter([1 - kept], [1, -kept], rehearsal.probabilities, axis=0)
        self._fading = kept ** np.arange(1, len(self.levels) + 1)[:, np.newaxis]
        self._is_decided = rehearsal.probabilities.any(axis=1)

    def commands(
        self, classes: Sequence[str], thresholds: Mapping[str, float]
    ) -> list[tuple[int, float, int]]:
        """The hop, time and class of each command."""
        needed = np.array([thresholds.get(name, math.inf) for name in classes])
        # Using evidence up only lowers it, so no other hop can give a command.
        hops = np.flatnonzero(self._is_decided & (self.levels >= needed).any(axis=1))
        commands: list[tuple[int, float, int]] = []
        while len(hops):
            some = hops[:_HOPS_AT_ONCE]
            levels = self.levels[some]
            if commands:
                last = commands[-1][0]
                levels = levels - self._fading[some - last - 1] * self.levels[last]
            labels = levels.argmax(axis=1)
            reached = np.flatnonzero(levels.max(axis=1) >= needed[labels])
            if not len(reached):
                hops = hops[len(some) :]
                continue
            hop = int(some[reached[0]])
            commands.append((hop, self.rehearsal.times.item(hop), int(labels[reached[0]])))
            hops = hops[hops.searchsorted(hop + max(1, self._refractory_hops)) :]
        return commands
