"""`motion`: how fast the head turns, from a headset's gyroscope or its orientation."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from bci_rt.extend.detector import (
    Context,
    FloatArray,
    HeadMotion,
    Message,
    Settings,
    UserError,
    listing,
)

_HOP_S = 1 / 32
_GYRO = re.compile(r"gyr\w*?(?:[\s._-]*channel)?[\s._-]*([xyz012])$", re.IGNORECASE)
_QUATERNION = re.compile(r"(?:^|\W)q([0-3])$", re.IGNORECASE)


def open_detector(options: Mapping[str, str], context: Context) -> "Gyroscope":
    Settings.parse(options, f"detector '{context.name}'")
    return Gyroscope(context)


class Gyroscope:
    """A quaternion, scalar first, gives degrees a second about the headset's own axes."""

    kind, window_s = HeadMotion.kind, _HOP_S

    def __init__(self, context: Context) -> None:
        stream, self._ring = context.acquisition.stream, context.acquisition.ring
        names = [channel.name for channel in stream.channels]
        found, parts = _columns(_GYRO, names), _columns(_QUATERNION, names)
        self._is_orientation = len(found) < 2
        if self._is_orientation and len(parts) < 4:
            others = [each.name for each in stream.channels if each.type != "eeg"]
            raise UserError(
                f"motion needs a gyroscope's channels, such as GyroX and GyroY, or Q0 to Q3, and "
                f"beside its EEG '{stream.name}' has {listing(others)}. Switch the headset's "
                "motion sensors on, or name the channels with --channels."
            )
        self._columns = parts if self._is_orientation else found[:3]
        self.channels: Sequence[str] = [names[column] for column in self._columns]
        self._hop_samples = self.due = max(1, round(_HOP_S * stream.rate_hz))
        self._hop_s, self._max_age_s = (
            self._hop_samples / stream.rate_hz,
            context.settings.max_age_s,
        )
        self._gate, self._pose = context.acquisition.gate, np.full(4, np.nan)

    def step(self, time: float, age_s: float) -> list[Message]:
        sample, start = self.due, self.due - self._hop_samples
        self.due += self._hop_samples
        values = self._ring.since(start).take(self._columns, axis=1)
        rates = self._turn(values[-1]) if self._is_orientation else values.mean(axis=0)
        if age_s > self._max_age_s or self._gate.gap_at > start or not np.isfinite(rates).all():
            return []
        return [HeadMotion(time, dict(zip("xyz", rates.tolist(), strict=False)), sample)]

    def finish(self) -> list[Message]:
        return []

    def _turn(self, pose: FloatArray) -> FloatArray:
        poses, self._pose = np.stack((self._pose, pose)), pose
        if not (np.isfinite(poses).all() and np.linalg.norm(poses, axis=1).min() > 0):
            return np.full(3, np.nan)
        before, after = (Rotation.from_quat(each, scalar_first=True) for each in poses)
        return np.asarray((before.inv() * after).as_rotvec(degrees=True) / self._hop_s)


def _columns(pattern: re.Pattern[str], names: Sequence[str]) -> list[int]:
    """In the order of their axes."""
    axes = {found[1].lower(): n for n, name in enumerate(names) if (found := pattern.search(name))}
    return [axes[axis] for axis in sorted(axes)]
