"""The beep. Qt's own sound module is not among its essentials."""

import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.signal.windows import tukey

logger = logging.getLogger(__name__)

RATE_HZ = 48_000
_PITCH_HZ, _LENGTH_S = 1000.0, 0.07


def tone(pitch_hz: float, length_s: float) -> np.ndarray:
    times_s = np.arange(round(length_s * RATE_HZ)) / RATE_HZ
    samples: np.ndarray = 0.3 * np.sin(2 * np.pi * pitch_hz * times_s) * tukey(len(times_s), 0.2)
    return samples.astype(np.float32)


class Beeper:
    """It plays on a thread, because opening a sound device can take longer than a frame."""

    def __init__(self) -> None:
        self._tone, self._is_broken = tone(_PITCH_HZ, _LENGTH_S), False
        self._thread = ThreadPoolExecutor(1, "beep")
        self._thread.submit(self._play, 0 * self._tone)

    def beep(self) -> None:
        self._thread.submit(self._play, self._tone)

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    def _play(self, samples: np.ndarray, rate_hz: int = RATE_HZ, is_blocking: bool = True) -> None:
        if self._is_broken:
            return
        try:
            import sounddevice

            sounddevice.play(samples, rate_hz, blocking=is_blocking, latency="low")
        except Exception as error:  # noqa: BLE001 (PortAudio's own class cannot be imported first)
            self._is_broken = True
            logger.warning(
                "there will be no sound (%s). Check the sound output, and on Debian or Ubuntu "
                "install libportaudio2; or add --mute.",
                error,
            )
