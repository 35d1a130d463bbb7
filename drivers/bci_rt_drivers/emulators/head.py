"""The head in an emulated headset: it turns, nods and blinks when told to."""

from collections.abc import Sequence

import numpy as np

from bci_rt.extend.driver import Block, FloatArray, Recording

_TURN_S, _BLINK_S, _BLINK_EVERY_S, _BLINK_UV = 1.0, 0.22, 0.3, 200.0
_OFFSETS, _DRIFT_A_S, _TREMOR = (9.0, -14.0, 3.0), 0.02, 1.5
_NEARNESS_TO_EYES = {"Fp": 1.0, "AF": 0.8, "F7": 0.4, "F8": 0.4, "F3": 0.3, "F4": 0.3}


class Head:
    """Times are seconds of signal. The gyroscope has an offset that drifts, as real ones do.

    If the recording has its own gyroscope channels, those are played in a loop instead.
    """

    def __init__(self, names: Sequence[str], recording: Recording | None) -> None:
        self._gains = np.array([_NEARNESS_TO_EYES.get(name[:2], 0.0) for name in names])
        self._turns: list[tuple[float, int, float]] = []
        self._blinks_s: list[float] = []
        self._recorded: tuple[float, FloatArray] | None = None
        channels = recording.spec.channels if recording else ()
        columns = [n for n, each in enumerate(channels) if "gyro" in each.name.casefold()][:3]
        if recording and columns:
            blocks = [each for each in recording.blocks() if isinstance(each, Block)]
            rates = np.nan_to_num(np.vstack([each.samples[:, columns] for each in blocks]))
            self._recorded = recording.spec.rate_hz, np.pad(rates, ((0, 0), (0, 3 - len(columns))))

    def turn(self, axis: int, degrees: float, time_s: float) -> None:
        self._turns.append((time_s, axis, degrees))

    def blink(self, count: int, time_s: float) -> None:
        self._blinks_s += [time_s + n * _BLINK_EVERY_S for n in range(count)]

    def gyroscope(self, time_s: float) -> list[float]:
        rates = np.add(_OFFSETS, _DRIFT_A_S * time_s + _TREMOR * np.sin(40 * time_s))
        if self._recorded is not None:
            rate_hz, rows = self._recorded
            rates = rows[round(time_s * rate_hz) % len(rows)].copy()
        for start_s, axis, degrees in self._turns:
            rates[axis] += 2 * degrees / _TURN_S * _bump(np.array((time_s - start_s) / _TURN_S))
        return [float(each) for each in rates]

    def eyes_uv(self, times_s: FloatArray) -> FloatArray:
        waves = _bump((times_s[:, np.newaxis] - self._blinks_s) / _BLINK_S).sum(axis=1)
        return np.outer(_BLINK_UV * waves, self._gains)


def _bump(phases: FloatArray) -> FloatArray:
    return np.asarray(np.sin(np.pi * phases.clip(0, 1)) ** 2)
