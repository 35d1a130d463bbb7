"""The sound of each offer: its own file, or its text in the system's voice, or else a tune."""

import logging
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from bci_rt_paradigms.client.machine import Sound
from bci_rt_paradigms.views.sound import RATE_HZ, Beeper, tone

logger = logging.getLogger(__name__)

# A pentatonic scale, whose notes are easy to tell apart.
_LOWEST_HZ, _SEMITONES = 330.0, (0, 2, 4, 7, 9)
_SPEAKING_TIMEOUT_S = 10.0
_WINDOWS_SCRIPT = (
    "Add-Type -AssemblyName System.Speech;"
    "$voice = New-Object System.Speech.Synthesis.SpeechSynthesizer;"
    "$voice.SetOutputToWaveFile($env:BCI_RT_WAVE); $voice.Speak($env:BCI_RT_TEXT); $voice.Dispose()"
)

Wave = tuple[np.ndarray, int]


class Voice(Beeper):
    """A new sound cuts the last one short, so that no offer is heard late."""

    def __init__(self, expected: list[Sound]) -> None:
        super().__init__()
        self._waves: dict[Sound, Wave | None] = {}
        self._is_mute = False
        self._unmade = expected[::-1]
        self._thread.submit(self._make_next)

    def say(self, sound: Sound) -> None:
        self._thread.submit(self._say, sound)

    def close(self) -> None:
        self._unmade = []
        super().close()

    def _make_next(self) -> None:
        """One at a time, so that a sound that is needed now waits for one at most."""
        if self._unmade:
            self._wave(self._unmade.pop())
            self._thread.submit(self._make_next)

    def _say(self, sound: Sound) -> None:
        if (wave := self._wave(sound)) is None and sound.place is not None:
            wave = tune(sound.place), RATE_HZ
        if wave is not None:
            self._play(*wave, is_blocking=False)

    def _wave(self, sound: Sound) -> Wave | None:
        key = Sound(sound.text, sound.file)
        if key not in self._waves:
            own = None if sound.file is None else _read(Path(sound.file))
            self._waves[key] = own or self._spoken(sound.text)
        return self._waves[key]

    def _spoken(self, text: str) -> Wave | None:
        if self._is_mute:
            return None
        if (wave := speak(text)) is None:
            self._is_mute = True
            logger.warning(
                "this computer has no voice, so each option gets a tune of its own. On Linux, "
                "install espeak-ng to hear their names."
            )
        return wave


def tune(place: int) -> np.ndarray:
    """Higher for each place in the menu, and with one more note for every five."""
    octave, step = divmod(place, len(_SEMITONES))
    return np.tile(tone(_LOWEST_HZ * 2 ** (octave + _SEMITONES[step] / 12), 0.22), octave + 1)


def speak(text: str) -> Wave | None:
    """The text never goes into a command line, where it might pass for an option or code."""
    with tempfile.TemporaryDirectory(prefix="bci-rt-") as folder:
        file = Path(folder, "voice.wav")
        command = {
            "win32": ["powershell", "-NoProfile", "-Command", _WINDOWS_SCRIPT],
            "darwin": ["say", "--data-format=LEI16@22050", "-o", str(file)],
        }.get(sys.platform, [shutil.which("espeak-ng") or "espeak", "--stdin", "-w", str(file)])
        environment = os.environ | {"BCI_RT_WAVE": str(file), "BCI_RT_TEXT": text.replace("\0", "")}
        try:
            subprocess.run(
                command,
                input=text.encode(errors="replace"),
                env=environment,
                capture_output=True,
                timeout=_SPEAKING_TIMEOUT_S,
                check=True,
            )
        except (OSError, subprocess.SubprocessError):
            return None
        return _read(file)


def _read(file: Path) -> Wave | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            rate_hz, samples = wavfile.read(file)
    except (OSError, ValueError, EOFError) as error:
        logger.warning("cannot play %s: %s", file, error)
        return None
    if not samples.size:
        return None
    centred = samples.astype(np.float32) - samples.mean(dtype=np.float32)
    return 0.6 * centred / max(float(np.abs(centred).max()), 1e-9), rate_hz
