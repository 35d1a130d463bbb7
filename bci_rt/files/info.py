"""`info`: what a recording holds."""

import math
from dataclasses import dataclass

import numpy as np

from bci_rt.stream.recording import Recording, RecordingLike, open_recording
from bci_rt.stream.types import Block, FloatArray, Marker


@dataclass(frozen=True)
class ChannelInfo:
    """`std` is in microvolts for EEG. It ignores NaN, and is None if all values are NaN."""

    name: str
    type: str
    std: float | None


@dataclass(frozen=True)
class RecordingInfo:
    rate_hz: float
    n_samples: int
    channels: tuple[ChannelInfo, ...]
    events: tuple[Marker, ...]


def info(file: RecordingLike) -> RecordingInfo:
    """Describe a recording, reading it once, a piece at a time."""
    recording = open_recording(file)
    deviations = _standard_deviations(recording).tolist()
    channels = tuple(
        ChannelInfo(channel.name, channel.type, std if math.isfinite(std) else None)
        for channel, std in zip(recording.spec.channels, deviations, strict=True)
    )
    return RecordingInfo(
        recording.spec.rate_hz, recording.n_samples, channels, tuple(recording.events)
    )


def _standard_deviations(recording: Recording) -> FloatArray:
    count, mean, squares = np.zeros((3, len(recording.spec.channels)))
    for piece in recording.blocks():
        if not isinstance(piece, Block):
            continue
        # Chan's update: plain sums of squares would drown in a large electrode offset.
        finite = np.isfinite(piece.samples)
        n_new = finite.sum(axis=0)
        piece_mean = piece.samples.sum(axis=0, where=finite) / np.maximum(n_new, 1)
        share = n_new / np.maximum(count + n_new, 1)
        squares += np.square(piece.samples - piece_mean).sum(axis=0, where=finite)
        squares += (piece_mean - mean) ** 2 * count * share
        mean += (piece_mean - mean) * share
        count += n_new
    deviations: FloatArray = np.sqrt(squares / np.where(count > 0, count, np.nan))
    return deviations
