"""The beep. Qt's own sound module is not among its essentials."""

import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.signal.windows import tukey

logger = logging.getLogger(__name__)

_RATE_HZ, _PITCH_HZ, _LENGTH_S = 48_000, 1000.0, 0.07


class Beeper:
    """It plays on a thread, because opening a sound device can take longer than a frame."""

    def __init__(self) -> None:
        times_s = np.arange(round(_LENGTH_S * _RATE_HZ)) / _RATE_HZ
        tone = 0.3 * np.sin(2 * np.pi * _PITCH_HZ * times_s) * tukey(len(times_s), 0.2)
        self._tone, self._is_broken = tone.astype(np.float32), False
        self._thread = ThreadPoolExecutor(1, "beep")
        self._thread.submit(self._play, 0 * self._tone)

    def beep(self) -> None:
        self._thread.submit(self._play, self._tone)

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)

    def _play(self, tone: np.ndarray) -> None:
        if self._is_broken:
            return
        try:
            import sounddevice

            sounddevice.play(tone, _RATE_HZ, blocking=True, latency="low")
        except Exception as error:  # noqa: BLE001 (PortAudio's own class cannot be imported first)
            self._is_broken = True
            logger.warning(
                "there will be no beeps (%s). Check the sound output, and on Debian or Ubuntu "
                "install libportaudio2; or add --mute.",
                error,
            )
