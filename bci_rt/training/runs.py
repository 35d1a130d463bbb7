"""Recordings, cut down to the channels that a model will use and held in memory."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_rt.engine.acquisition import Acquisition, Detector
from bci_rt.engine.settings import EngineSettings
from bci_rt.errors import UserError, listing
from bci_rt.messages import Message
from bci_rt.model.recipe import RecipeSettings
from bci_rt.stream.channels import find_columns, is_sensorimotor, normalise_name
from bci_rt.stream.recording import Recording
from bci_rt.stream.types import Block, Gap, StreamSpec

logger = logging.getLogger(__name__)

# With fewer sensorimotor channels than this, a spatial filter does better on the whole cap.
_LEAST_SENSORIMOTOR = 6
_MOST_FAULTY_SHARE = 0.25


@dataclass(frozen=True)
class Run:
    spec: StreamSpec
    pieces: Sequence[Block | Gap]

    def stream(self, acquisition: Acquisition, *detectors: Detector) -> None:
        for piece in self.pieces:
            if isinstance(piece, Gap):
                acquisition.gate.note_gap()
            else:
                acquisition.feed(piece, detectors, None)


def choose_channels(stream: StreamSpec, settings: RecipeSettings) -> list[str]:
    """The recipe's channels. Frontal ones are avoided: they see the eyes follow the cue."""
    if not isinstance(settings.channels, str):
        return list(dict.fromkeys(normalise_name(name) for name in settings.channels))
    names = [stream.channels[column].name for column in stream.eeg_columns]
    if not names:
        others = listing(f"{channel.name} ({channel.type})" for channel in stream.channels)
        raise UserError(f"'{stream.name}' has no EEG channel, only: {others}.")
    central = [name for name in names if is_sensorimotor(name)]
    if settings.channels == "sensorimotor" and len(central) >= _LEAST_SENSORIMOTOR:
        return central
    return names


def shared_channels(wanted: list[str], others: Sequence[Recording]) -> list[str]:
    for recording in others:
        spec = recording.spec
        names = {
            normalise_name(spec.channels[column].name).casefold() for column in spec.eeg_columns
        }
        missing = [name for name in wanted if name.casefold() not in names]
        if len(missing) == len(wanted):
            raise UserError(
                f"'{spec.name}' has none of the channels {listing(wanted)}. Leave it out."
            )
        if missing:
            logger.warning("leaving out %s, which '%s' lacks.", listing(missing), spec.name)
        wanted = [name for name in wanted if name not in missing]
    return wanted


def load_runs(recordings: Sequence[Recording], channels: Sequence[str]) -> list[Run]:
    runs = []
    names_by_digest: dict[bytes, str] = {}
    for recording in recordings:
        spec = recording.spec
        columns = find_columns(channels, spec)
        digest = hashlib.sha256()
        pieces: list[Block | Gap] = []
        for piece in recording.blocks():
            if isinstance(piece, Block):
                piece = Block(piece.samples.take(columns, axis=1), piece.times)
                digest.update(piece.samples.tobytes())
            pieces.append(piece)
        if digest.digest() in names_by_digest:
            raise UserError(
                f"'{spec.name}' holds the same signal as '{names_by_digest[digest.digest()]}', "
                "so the score would be measured on training data. Give each recording once."
            )
        names_by_digest[digest.digest()] = spec.name
        kept = tuple(spec.channels[column] for column in columns)
        runs.append(Run(replace(spec, channels=kept), pieces))
    return runs


class _FaultCounter:
    """Counts, for each channel, the window-long stretches in which it had a fault.

    It also notes for each stretch whether the engine would have refused it as not EEG.
    """

    def __init__(self, acquisition: Acquisition, window_s: float) -> None:
        self._gate, self._eeg_check = acquisition.gate, acquisition.eeg_check
        self._columns = np.arange(len(acquisition.stream.channels))
        self._length = self.due = max(1, round(min(window_s, 2.0) * acquisition.stream.rate_hz))
        self.faulty = [np.zeros(len(self._columns), dtype=bool)]
        self.not_eeg = [False]

    def step(self, time: float, age_s: float) -> list[Message]:
        faulty = self._gate.faulty_after(self.due - self._length, self._columns)
        # A fault on every channel at once, such as a pause, does not make any of them bad.
        if not faulty.all():
            self.faulty.append(faulty)
        self.not_eeg.append(bool(self._eeg_check and self._eeg_check.finding))
        self.due += self._length
        return []


def good_channels(runs: Sequence[Run], window_s: float, settings: EngineSettings) -> list[str]:
    """All channels but those that spoil a large part of a run. Warns of a run that is not EEG."""
    names = [channel.name for channel in runs[0].spec.channels]
    bad = np.zeros(len(names), dtype=bool)
    for run in runs:
        acquisition = Acquisition(run.spec, settings.artefact_uv, settings.eeg_check)
        counter = _FaultCounter(acquisition, window_s)
        run.stream(acquisition, counter)
        if (share := np.mean(counter.not_eeg)) > _MOST_FAULTY_SHARE:
            logger.warning(
                "%.0f%% of '%s' is not EEG, but amplifier noise or one signal on all channels. "
                "Training does not leave that part out. If the cap was off, or the reference or "
                "ground was loose, train without this file.",
                100 * share,
                run.spec.name,
            )
        bad_here = np.mean(counter.faulty, axis=0) > _MOST_FAULTY_SHARE
        if bad_here.any():
            logger.warning(
                "leaving out %s: flat, railed, NaN or full of artefacts in '%s'.",
                listing(names[column] for column in np.flatnonzero(bad_here)),
                run.spec.name,
            )
        bad |= bad_here
    if bad.all():
        raise UserError("every channel is bad in one of the files. Leave those files out.")
    return [name for name, is_bad in zip(names, bad, strict=True) if not is_bad]
