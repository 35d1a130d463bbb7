"""`erd-fuzzy`: the onset and the end of a movement, from band powers against their own past."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from bci_rt.extend.detector import (
    BANDS_HZ,
    Chain,
    Context,
    Erd,
    FloatArray,
    Message,
    Operation,
    Settings,
    SlowDetector,
    StreamSpec,
    UserError,
    Window,
    folded,
)
from bci_rt.extend.dsp import (
    N_DIRECTIONS,
    LevelTracker,
    Method,
    bandpass_sections,
    decompose,
    directions_for,
    rhythms,
)
from bci_rt_models.detectors.electrodes import chosen, eeg_names, present
from bci_rt_models.detectors.rules import BANDS, DESYNC, load_rules

# At this rate, the wavelets' octaves are the three bands.
_RATE_HZ = 128.0
_WIDE_HZ, _ORDER, _N_MODES = (7.0, 45.0), 4, 3
_LEAST_RATE_HZ = 100.0
_MOTOR = ("FC3", "FC4", "Cz", "C3", "C4", "C5", "C6", "T7", "T8", "CP3", "CP4")
_NEARBY = ("C1", "C2", "FCz", "CPz", "FC1", "FC2", "CP1", "CP2", "FC5", "FC6", "CP5", "CP6")
_FARTHER = ("F3", "F4", "P3", "P4", "P7", "P8")
_ENOUGH_CHANNELS = 6
# The very newest samples of a mode hang on extrema that have not come yet.
_EDGE_S = 1 / 32
_FAST_S, _AVERAGE_S, _SLOW_S, _SETTLE_S = 1.0, 1.5, 20.0, 4.0
_SHORTEST_S, _LONGEST_S, _LEEWAY = 1.0, 8.0, 0.2


class ErdOptions(Settings):
    rules: str = "mu-beta"
    decomposition: Annotated[Method | Literal["bandpass"], BeforeValidator(folded)] = "bandpass"
    kalman: bool = True
    channels: str = ""
    threshold: float | None = Field(default=None, gt=0, lt=1)
    duration_s: float | None = Field(default=None, ge=0.5, le=600)
    n_directions: int = Field(default=N_DIRECTIONS, ge=2, le=512)


def open_detector(options: Mapping[str, str], context: Context) -> SlowDetector:
    parsed = ErdOptions.parse(options, f"detector '{context.name}'")
    return SlowDetector(BrainSwitch(parsed, context.acquisition.stream), context)


class _Tracked:
    """A fast Kalman tracker against a slow one."""

    def __init__(self, hop_s: float) -> None:
        self._tracker = LevelTracker(n_tracks := 2 * len(BANDS), hop_s)
        constants_s = np.repeat([_FAST_S, _SLOW_S], len(BANDS))
        self._tracker.set_noise(np.arange(n_tracks), np.ones(n_tracks), hop_s / constants_s**4)

    def change(self, powers_db: FloatArray) -> FloatArray:
        change: FloatArray = np.subtract(*np.split(self._tracker.update(np.tile(powers_db, 2)), 2))
        return change


class _Averaged:
    """A short window's mean against a long one's."""

    def __init__(self, hop_s: float) -> None:
        self._past: deque[FloatArray] = deque(maxlen=round(_SLOW_S / hop_s))
        self._n_newest = round(_AVERAGE_S / hop_s)

    def change(self, powers_db: FloatArray) -> FloatArray:
        self._past.append(powers_db)
        past = np.array(self._past)
        change: FloatArray = past[-self._n_newest :].mean(axis=0) - past.mean(axis=0)
        return change


class BrainSwitch:
    """`score` is the first system's newest output, or None while there is no good signal."""

    kind = Erd.kind
    rate_hz, window_s, hop_s = _RATE_HZ, 2.0, 0.25

    def __init__(self, options: ErdOptions, stream: StreamSpec) -> None:
        self._rules = load_rules(options.rules)
        self.channels: Sequence[str] = _motor_channels(options.channels, stream)
        if stream.rate_hz < _LEAST_RATE_HZ:
            raise UserError(
                f"erd-fuzzy needs {_LEAST_RATE_HZ:g} Hz or more, and '{stream.name}' has "
                f"{stream.rate_hz:g}."
            )
        self._method, n_channels = options.decomposition, len(self.channels)
        self._reference = np.eye(n_channels) - (1 / n_channels if n_channels > 2 else 0)
        bands = [BANDS_HZ[band] for band in BANDS]
        self._bands = np.array(bands) / self.rate_hz
        if self._method != "bandpass":
            self._directions = directions_for(self._method, n_channels, options.n_directions)
            bands = [_WIDE_HZ]
        sections = np.stack([bandpass_sections(band, _ORDER, self.rate_hz) for band in bands])
        self.filters: Chain = (Operation("filter_bank", {"sections": sections}),)
        self._smoother = (_Tracked if options.kalman else _Averaged)(self.hop_s)
        self._threshold = options.threshold or self._rules.onset.threshold
        self._span_s = _SHORTEST_S, _LONGEST_S
        if options.duration_s:
            self._span_s = (1 - _LEEWAY) * options.duration_s, (1 + _LEEWAY) * options.duration_s
        self._stream_rate_hz = stream.rate_hz
        self._levels: dict[str, float] = {}
        self._n_seen, self._is_ready = 0, False
        self._onset: Window | None = None
        self._newest = Window(None, 0.0, 0, 0)
        self.score: float | None = None

    def analyse(self, window: Window) -> list[Message]:
        is_broken, self._newest = window.n_breaks != self._newest.n_breaks, window
        ended = self.finish() if is_broken else []
        self.score = None
        if window.samples is None or not self._track(window.samples):
            return ended
        self.score = self._rules.onset.infer(self._levels)
        if self._onset is not None:
            return self._look_for_end(self._onset, window)
        # One long desynchronisation is one onset, even if its end was given up on.
        was_ready, self._is_ready = self._is_ready, self.score < self._threshold
        if self._is_ready or not was_ready:
            return ended
        self._onset = window
        return [*ended, Erd(window.time, "onset", self.score, window.sample)]

    def finish(self) -> list[Message]:
        self._is_ready = False
        return [] if self._onset is None else self._end(0.0)

    def _track(self, samples: FloatArray) -> bool:
        """False until the baseline has settled."""
        n_newest, n_edge = round(self.hop_s * self.rate_hz), 0
        if self._method != "bandpass":
            # The fuzzy guide follows the channels' mean, which the common average would take away.
            signal = samples[0] if self._method == "fuzzy-memd" else samples[0] @ self._reference
            samples = rhythms(decompose(signal, self._directions, _N_MODES), self._bands)
            n_edge = round(_EDGE_S * self.rate_hz)
        newest = samples[:, -n_newest - n_edge :][:, :n_newest] @ self._reference
        powers_db = 10 * np.log10(np.square(newest).mean(axis=1) + 1e-12).mean(axis=1)
        levels = 0.5 + 0.5 * self._smoother.change(powers_db) / self._rules.spans_db
        before = {f"{band}'": self._levels.get(band, 0.5) for band in BANDS}
        self._levels = dict(zip(BANDS, levels.tolist(), strict=True)) | before
        self._n_seen += 1
        return self._n_seen * self.hop_s > _SETTLE_S

    def _look_for_end(self, onset: Window, window: Window) -> list[Message]:
        """The onset enables the second system: its `desync` is extra high from then on."""
        lasted_s = (window.sample - onset.sample) / self._stream_rate_hz
        score, (shortest_s, longest_s) = (
            self._rules.end.infer(self._levels | {DESYNC: 1.0}),
            self._span_s,
        )
        if lasted_s >= shortest_s and score >= self._rules.end.threshold:
            return self._end(score)
        return self._end(0.0) if lasted_s + self.hop_s > longest_s else []

    def _end(self, score: float) -> list[Message]:
        self._onset = None
        return [Erd(self._newest.time, "end", score, self._newest.sample)]


def _motor_channels(text: str, stream: StreamSpec) -> list[str]:
    """The eleven over the motor strip, and on a cap with few of them, their neighbours too."""
    if names := chosen(text, stream, "erd-fuzzy"):
        return names
    for ring in (_MOTOR, _NEARBY, _FARTHER):
        if len(names) < _ENOUGH_CHANNELS:
            names += present(ring, stream)
    if not (names := names or eeg_names(stream)):
        raise UserError(f"erd-fuzzy needs EEG channels, and '{stream.name}' has none.")
    return names[: len(_MOTOR)]
