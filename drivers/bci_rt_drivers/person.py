"""A simulated person: EEG that answers cues with desynchronisation, and events with potentials.

Rhythmic sources under the motor strip and the occipital pole, and a 1/f background, spread over
the scalp with distance. Imagining a movement weakens the mu and beta of that body part's sources.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import signal

from bci_rt.extend.driver import (
    FEEDBACK,
    GO,
    REST,
    STIMULUS,
    FloatArray,
    UserError,
    command_of,
    label_matches,
    listing,
    places_of,
)
from bci_rt.extend.dsp import bandpass_sections, run_biquads
from bci_rt_drivers.potentials import ERROR, P300, SEEN, SITES, Potential, Potentials, frequency_of
from bci_rt_drivers.wishes import Wishes

# The electrode above each source, and the imagery that weakens it. A hand's area is on the
# opposite side.
_SOURCES = (
    ("C4", "left"),
    ("C3", "right"),
    ("Cz", "feet"),
    ("C5", "tongue"),
    ("C6", "tongue"),
    ("POz", None),
)
_TASKS = ("left", "right", "feet", "tongue", GO)
_HANDS = ("left", "right")
_ENDINGS = (REST, "800")

_RHYTHMS = (((9.0, 13.0), 7.0), ((17.0, 25.0), 3.0))  # Each band, and its RMS in µV.
_BACKGROUND_UV = 14.0
_SENSOR_NOISE_UV = 1.0
_OFFSET_UV = 200.0
_SOURCE_WIDTH = 0.4  # In head radii.
_BACKGROUND_WIDTH = 0.45
_POTENTIAL_WIDTH = 0.5

_REACTION_S = 0.25
_IMAGERY_S = 4.0
_RESPONSE_TIME_CONSTANT_S = 0.2
_DEEPEST_DROP = 0.8
_EFFORT = (0.6, 1.0)
_COMMANDS_KEPT = 64
_OFFER_S, _LONGEST_GAZE_S = 4.0, 60.0
_SAME_FLASH_S = 0.005


class _ColouredNoise:
    """Filtered white noise of unit variance that is the same however it is cut into blocks."""

    def __init__(self, sections: FloatArray, n_columns: int, rng: np.random.Generator) -> None:
        impulse_response = signal.sosfilt(sections, signal.unit_impulse(1 << 15))
        self._gain = 1 / float(np.linalg.norm(impulse_response))
        self._sections, self._rng = np.ascontiguousarray(sections), rng
        self._state = np.zeros((len(sections), 2, n_columns))

    def take(self, n_samples: int) -> FloatArray:
        noise = self._rng.normal(0.0, self._gain, (n_samples, self._state.shape[2]))
        run_biquads(self._sections, self._state, noise)
        return noise


class SimulatedPerson:
    """`skill` runs from 0, where cues leave no trace, to 1. Time is in seconds of signal."""

    def __init__(self, channels: Sequence[str], rate_hz: float, skill: float, seed: int) -> None:
        electrodes = _positions(channels)
        self._source_mixing = _spread(
            _positions([n for n, _ in _SOURCES]), electrodes, _SOURCE_WIDTH
        )
        mixing = _spread(electrodes, electrodes, _BACKGROUND_WIDTH)
        self._background_mixing = _BACKGROUND_UV * mixing / np.linalg.norm(mixing, axis=0)
        self._sensor_rng, self._effort_rng, *rngs = np.random.default_rng(seed).spawn(6)
        self._potentials = Potentials(rngs.pop())
        self._potential_mixing = _spread(_positions(SITES), electrodes, _POTENTIAL_WIDTH)
        self._background = _ColouredNoise(_pink_sections(rate_hz), len(channels), rngs.pop())
        self._rhythms = [
            (_ColouredNoise(bandpass_sections(band, 2, rate_hz), len(_SOURCES), rng), rms_uv)
            for (band, rms_uv), rng in zip(_RHYTHMS, rngs, strict=True)
        ]
        self._offsets = self._sensor_rng.normal(0.0, _OFFSET_UV, len(channels))
        kept = np.exp(-1 / (_RESPONSE_TIME_CONSTANT_S * rate_hz))
        self._smoother = np.array([[1 - kept, 0.0, 0.0, 1.0, -kept, 0.0]])
        self._smoother_state = np.zeros((1, 2, len(_SOURCES)))
        self._rate_hz, self._skill = rate_hz, skill
        self._efforts: list[tuple[float, FloatArray]] = []
        self._intent: str | None = None
        self._commands: dict[int, str] = {}
        self._evoked_at: dict[Potential, float] = {}
        self.wishes = Wishes()
        self.n_samples = 0

    def note_command(self, command_id: int, label: str) -> None:
        """What `feedback/<id>` will show."""
        self._commands[command_id] = label
        if len(self._commands) > _COMMANDS_KEPT:
            del self._commands[next(iter(self._commands))]

    def cue(self, label: str, time_s: float) -> None:
        """Start imagining `left`, `right`, `feet` or `tongue` (or 769 to 772), or stop at `rest`.

        Imagery also stops by itself after four seconds. `feedback` that goes against the last of
        these, or is an `error`, evokes an error potential, and a `target` a P300. `go` is both
        hands, and so is the offer of what the person `wishes`. A flash of that is a target.
        A class that is a frequency, as a cue or in an offer, makes them look at such flicker.
        Other labels are ignored.
        """
        if (called_for := self.wishes.follow(label)) is not None:
            self._imagine(called_for, time_s)
            if hz := frequency_of(called_for):
                self._potentials.watch(hz, self._skill, time_s, _OFFER_S)
        elif hz := frequency_of(label):
            self._potentials.watch(hz, self._skill, time_s, _LONGEST_GAZE_S)
        elif (is_target := self.wishes.is_target(label)) is not None:
            self._see_flash(is_target, time_s)
        elif any(label_matches(name, label) for name in (FEEDBACK, "error", "correct")):
            self._potentials.evoke(SEEN, time_s)
            if self._is_error(label):
                self._potentials.evoke(ERROR, time_s)
        elif any(label_matches(name, label) for name in ("target", "nontarget")) or (
            label_matches(STIMULUS, label) and _task_of(label) is None
        ):
            self._see_flash(label_matches("target", label), time_s)
        elif (task := _task_of(label)) is not None:
            self._imagine(task, time_s)

    def _see_flash(self, is_target: bool, time_s: float) -> None:
        """The speller has two markers for one flash."""
        for potential in (SEEN, P300) if is_target else (SEEN,):
            if abs(time_s - self._evoked_at.get(potential, math.inf)) > _SAME_FLASH_S:
                self._evoked_at[potential] = time_s
                self._potentials.evoke(potential, time_s)

    def _is_error(self, label: str) -> bool:
        if label_matches("error", label) or label_matches("correct", label):
            return label_matches("error", label)
        if (is_let_down := self.wishes.is_let_down) is not None:
            self.wishes.is_let_down = None
            return is_let_down
        command_id = command_of(label)
        if command_id is None:
            last = next(reversed(self._commands.values()), "")
        else:
            last = self._commands.get(command_id, "")
        shown = _task_of(label) or _task_of(last)
        return self._intent is not None and shown is not None and shown != self._intent

    def _imagine(self, task: str, time_s: float) -> None:
        self._intent = task
        self._potentials.look_away(time_s)
        parts = _HANDS if task == GO else (task,)
        drops = np.array([float(moved in parts) for _, moved in _SOURCES])
        if task in _TASKS:
            drops *= _DEEPEST_DROP * self._skill * self._effort_rng.uniform(*_EFFORT)
        self._efforts.append((time_s + _REACTION_S, drops))

    def generate(self, n_samples: int) -> FloatArray:
        """The next `(n_samples, n_channels)` microvolts."""
        times_s = (self.n_samples + np.arange(n_samples)) / self._rate_hz
        self.n_samples += n_samples
        drops = np.zeros((n_samples, len(_SOURCES)))
        for start_s, effort in self._efforts:
            drops[times_s >= start_s] = 0.0
            drops[(times_s >= start_s) & (times_s < start_s + _IMAGERY_S)] = effort
        over_s = self.n_samples / self._rate_hz - _IMAGERY_S
        self._efforts = [each for each in self._efforts if each[0] > over_s]
        run_biquads(self._smoother, self._smoother_state, drops)
        sources = sum(rms_uv * noise.take(n_samples) for noise, rms_uv in self._rhythms)
        eeg = self._sensor_rng.normal(
            self._offsets, _SENSOR_NOISE_UV, (n_samples, len(self._offsets))
        )
        eeg += (sources * (1 - drops)) @ self._source_mixing
        eeg += self._background.take(n_samples) @ self._background_mixing
        eeg += self._potentials.at(times_s) @ self._potential_mixing
        return eeg


def _task_of(label: str) -> str | None:
    return next((name for name in _TASKS + _ENDINGS if label_matches(name, label)), None)


def _positions(names: Sequence[str]) -> FloatArray:
    """Electrodes of the 10-05 system on the unit sphere, `(n_names, 3)`."""
    known = places_of(names)
    if unknown := [name for name in names if name not in known]:
        raise UserError(
            f"the simulated person has no electrode {listing(unknown)}. Use 10-05 names, like C3."
        )
    return np.array([known[name] for name in names])


def _spread(sources: FloatArray, electrodes: FloatArray, width: float) -> FloatArray:
    distances = np.linalg.norm(sources[:, np.newaxis] - electrodes, axis=2)
    gains: FloatArray = np.exp(-0.5 * (distances / width) ** 2)
    return gains


def _pink_sections(rate_hz: float) -> FloatArray:
    """Poles and zeros in turn, at octave steps, make power fall as 1/f above 0.5 Hz."""
    poles_hz = 0.5 * 4.0 ** np.arange(np.log(rate_hz) / np.log(4.0))
    zeros, poles = (np.exp(-2 * np.pi * hz / rate_hz) for hz in (2 * poles_hz, poles_hz))
    return np.asarray(signal.zpk2sos(zeros, poles, 1.0))
