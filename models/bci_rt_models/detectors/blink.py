"""`blink`: short, large waves at the forehead that distant electrodes do not share."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.signal import find_peaks

from bci_rt.extend.detector import (
    Blink,
    Chain,
    Context,
    FloatArray,
    Message,
    Operation,
    Settings,
    SlowDetector,
    StreamSpec,
    UserError,
    Window,
    farthest,
    folded,
    listing,
)
from bci_rt.extend.dsp import Method, bandpass_sections, decompose, directions_for, shared_noise
from bci_rt_models.detectors.electrodes import chosen, eeg_names, present

_FRONTAL = (("Fp1", "Fp2", "Fpz"), ("AF3", "AF4", "AF7", "AF8", "AFz"), ("F7", "F8", "F3", "F4"))
_RATE_HZ, _BAND_HZ = 128.0, (0.3, 12.0)
_N_DISTANT, _N_DIRECTIONS, _N_MODES = 3, 16, 6
_CORRELATION, _LEAST_NOISE_UV = 0.7, 5.0
_WIDTH_S = (0.04, 0.35)
# A blink is followed by a swing the other way, for up to this long.
_SWING_S = 1.0
_RISE_S, _BACKGROUND_S, _OVER_BACKGROUND = 0.1, 20.0, 7.0
_APART_S, _EDGE_S, _REACH_S = 0.15, 0.15, 0.4


class BlinkOptions(Settings):
    channels: str = ""
    least_uv: float = Field(default=70.0, gt=0)
    gap_s: float = Field(default=0.45, ge=0.2, le=1.0)
    denoise: Annotated[Method | Literal["off"], BeforeValidator(folded)] = "memd"


def open_detector(options: Mapping[str, str], context: Context) -> SlowDetector:
    parsed = BlinkOptions.parse(options, f"detector '{context.name}'")
    return SlowDetector(BlinkCounter(parsed, context.acquisition.stream), context)


class BlinkCounter:
    """The first blink of a group sets its sign, since some amplifiers invert.

    Blinks are placed in seconds of signal, which time stamps that jump leave alone.
    """

    kind = Blink.kind
    window_s, hop_s = 2.0, 0.125

    def __init__(self, options: BlinkOptions, stream: StreamSpec) -> None:
        frontal, names = _frontal_channels(options.channels, stream), eeg_names(stream)
        by_distance = farthest(names, len(names))[names.index(frontal[0])].tolist()
        distant = [names[each] for each in by_distance if names[each] not in frontal][:_N_DISTANT]
        self._denoises = options.denoise != "off" and len(distant) > 1
        if options.denoise != "off":
            self._directions = directions_for(options.denoise, 1 + len(distant), _N_DIRECTIONS)
        self.channels: Sequence[str] = [*frontal, *distant]
        self.rate_hz, self._stream_rate_hz = min(_RATE_HZ, stream.rate_hz), stream.rate_hz
        sections = bandpass_sections(_BAND_HZ, 2, self.rate_hz)[np.newaxis]
        self.filters: Chain = (Operation("filter_bank", {"sections": sections}),)
        self._options, self._n_frontal = options, len(frontal)
        self._least_uv = options.least_uv
        self._backgrounds_uv: deque[float] = deque(maxlen=round(_BACKGROUND_S / self.hop_s))
        self._heights_uv: list[float] = []
        self._sign, self._last_s, self._last_time = 1, -math.inf, 0.0
        self._newest = Window(None, 0.0, 0, 0)

    def analyse(self, window: Window) -> list[Message]:
        if window.n_breaks != self._newest.n_breaks:
            # It may have gone on unseen, and a count that is too low could click.
            self._heights_uv = []
        self._newest, found = window, []
        if window.samples is None:
            return []
        now_s = window.sample / self._stream_rate_hz
        self._note_background(window.samples[0])
        for ago_s, sign, height_uv in self._blinks(window.samples[0]):
            since_s = now_s - ago_s - self._last_s
            if since_s < (_APART_S if sign == self._sign else _SWING_S):
                continue
            if since_s > self._options.gap_s:
                found += self.finish()
            elif not self._heights_uv:
                continue
            self._heights_uv.append(height_uv)
            self._sign, self._last_s, self._last_time = sign, now_s - ago_s, window.time - ago_s
        if now_s - self._last_s > self._options.gap_s + _EDGE_S:
            found += self.finish()
        return found

    def finish(self) -> list[Message]:
        heights_uv, self._heights_uv = self._heights_uv, []
        if not heights_uv:
            return []
        score = min(1.0, min(heights_uv) / (2 * self._least_uv))
        return [Blink(self._last_time, len(heights_uv), score, self._newest.sample)]

    def _note_background(self, samples: FloatArray) -> None:
        """That of the quietest channel, since the forehead may be blinking all the time."""
        lag = max(1, round(_RISE_S * self.rate_hz))
        self._backgrounds_uv.append(np.median(np.abs(samples[lag:] - samples[:-lag]), axis=0).min())
        self._least_uv = max(
            self._options.least_uv, _OVER_BACKGROUND * median(self._backgrounds_uv)
        )

    def _blinks(self, samples: FloatArray) -> list[tuple[float, int, float]]:
        """How long ago each was, its sign and its height, oldest first."""
        frontal = samples[:, : self._n_frontal].mean(axis=1)
        found = self._peaks(frontal)
        if not found or not self._denoises:
            return found
        signal = np.column_stack((frontal, samples[:, self._n_frontal :]))
        distant = np.arange(1, signal.shape[1])[np.newaxis]
        modes = decompose(signal, self._directions, _N_MODES)
        noise = shared_noise(
            modes, distant.repeat(signal.shape[1], 0), _CORRELATION, _LEAST_NOISE_UV
        )
        left = self._peaks(frontal - noise[:, 0])
        # Dropping a mode can make a peak too, so only those count that were there before.
        return [
            peak
            for peak in found
            if any(
                abs(peak[0] - ago_s) < _WIDTH_S[0] and peak[1] == sign for ago_s, sign, _ in left
            )
        ]

    def _peaks(self, wave: FloatArray) -> list[tuple[float, int, float]]:
        peaks = []
        for sign in (1, -1):
            places, traits = find_peaks(
                sign * wave,
                prominence=self._least_uv,
                width=(_WIDTH_S[0] * self.rate_hz, _WIDTH_S[1] * self.rate_hz),
                wlen=round(2 * _REACH_S * self.rate_hz),
            )
            ago_s = (len(wave) - 1 - places) / self.rate_hz
            pairs = zip(ago_s.tolist(), traits["prominences"].tolist(), strict=True)
            peaks += [(each, sign, height_uv) for each, height_uv in pairs]
        return sorted(peaks, reverse=True)


def _frontal_channels(text: str, stream: StreamSpec) -> list[str]:
    rows = chosen(text, stream, "blink"), *(present(row, stream)[:2] for row in _FRONTAL)
    if not any(rows):
        raise UserError(
            f"blink needs an electrode near the eyes, such as Fp1 or AF3, and '{stream.name}' has "
            f"{listing(eeg_names(stream))}. Name them with --cap or --channels, or choose some, "
            "as in blink?channels=A,B."
        )
    return next(row for row in rows if row)
