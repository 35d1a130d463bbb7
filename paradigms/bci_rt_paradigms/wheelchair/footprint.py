"""The chair's outline, seen from above. Its origin is the point about which it turns."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bci_rt.extend.client import FloatArray
from bci_rt_paradigms.client.scene import Point

_ROUND_CORNERS = 36


@dataclass(frozen=True)
class Footprint:
    """A rectangle, or a circle with the radius `front_m` if it `is_round`."""

    front_m: float
    rear_m: float
    width_m: float
    is_round: bool = False

    @classmethod
    def of(cls, sizes: tuple[float, ...]) -> "Footprint":
        """From a radius, or from the distances to the front and the rear and then the width."""
        if len(sizes) == 1:
            return cls(sizes[0], sizes[0], 2 * sizes[0], is_round=True)
        front_m, rear_m, width_m = sizes
        return cls(front_m, rear_m, width_m)

    @property
    def reach_m(self) -> float:
        """The radius of the circle that it sweeps when it turns on the spot."""
        longest_m = max(self.front_m, self.rear_m)
        return longest_m if self.is_round else math.hypot(longest_m, self.width_m / 2)

    @property
    def corners(self) -> tuple[Point, ...]:
        if self.is_round:
            angles = (math.tau * n / _ROUND_CORNERS for n in range(_ROUND_CORNERS))
            return tuple((self.front_m * math.cos(a), self.front_m * math.sin(a)) for a in angles)
        front, rear, side = self.front_m, -self.rear_m, self.width_m / 2
        return (front, side), (rear, side), (rear, -side), (front, -side)

    def rim_m(self, angles_rad: ArrayLike) -> FloatArray:
        """How far the rim is from the origin, at angles from straight ahead."""
        ahead, aside = np.cos(angles_rad), np.abs(np.sin(angles_rad))
        if self.is_round:
            return np.full_like(ahead, self.front_m)
        lengthwise = np.maximum(ahead / self.front_m, -ahead / self.rear_m)
        rim: FloatArray = 1 / np.maximum(lengthwise, 2 * aside / self.width_m)
        return rim

    def gap_to_m(self, point: complex) -> float:
        """As `gap_m` for one point outside, and much faster."""
        if self.is_round:
            return abs(point) - self.front_m
        along = max(point.real - self.front_m, -point.real - self.rear_m, 0.0)
        return math.hypot(along, max(abs(point.imag) - self.width_m / 2, 0.0))

    def gap_m(self, points: np.ndarray) -> FloatArray:
        """From the rim to points given as complex numbers. It is negative for those inside."""
        if self.is_round:
            return np.asarray(np.abs(points) - self.front_m)
        along = np.maximum(points.real - self.front_m, -points.real - self.rear_m)
        across = np.abs(points.imag) - self.width_m / 2
        outside = np.hypot(np.maximum(along, 0), np.maximum(across, 0))
        return np.asarray(outside + np.minimum(np.maximum(along, across), 0))
