"""A plan from above, fitted into a part of the scene."""

import cmath

import numpy as np

from bci_rt_paradigms.client.scene import Disc, Path, Point, Scene, Text, box, placed
from bci_rt_paradigms.navigation.plan import Image, Outline, Plan
from bci_rt_paradigms.navigation.walker import RADIUS_M
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.messages import Pose

Frame = tuple[float, float, float, float]
_WHOLE: Frame = -1.3, -0.92, 1.3, 0.92
_NOSE = ((0.85, 0), (-0.45, 0.55), (-0.15, 0), (-0.45, -0.55))
_MOST_STRIPS, _COVERED_M = 160, 0.4
_UNMAPPED_HALF_M = 6 + 4j


class PlanPicture:
    """Without a map it shows the floor around the chair, and `follow` keeps that in the middle."""

    def __init__(self, plan: Plan | None, footprint: Footprint, frame: Frame = _WHOLE) -> None:
        self._plan, self._footprint, self._frame = plan, footprint, frame
        self.has_map = plan is not None and plan.has_map
        low, high = plan.bounds if plan and self.has_map else (-_UNMAPPED_HALF_M, _UNMAPPED_HALF_M)
        left, bottom, right, top = frame
        self._scale = min((right - left) / (high - low).real, (top - bottom) / (high - low).imag)
        self._middle, self._centre = (low + high) / 2, complex(left + right, bottom + top) / 2
        self.floor: Scene = (box(*frame, "panel"),)
        if plan is not None and self.has_map:
            floor = [box(*self.point(low), *self.point(high), "panel")]
            self.floor = (
                *(self._strips(plan.image) if plan.image else floor),
                *(self._filled(each, "line") for each in plan.furniture),
                *(self._filled(each, "dim") for each in plan.walls),
            )

    def follow(self, pose: Pose) -> None:
        self._middle = self._middle if self.has_map else pose.place

    def point(self, place: complex) -> Point:
        shown = self._centre + self._scale * (place - self._middle)
        return float(shown.real), float(shown.imag)

    def shows(self, place: complex) -> bool:
        (x, y), (left, bottom, right, top) = self.point(place), self._frame
        return left <= x <= right and bottom <= y <= top

    def destinations(self, chosen: str | None, offered: str | None, pose: Pose | None) -> Scene:
        shapes: list[Disc | Text] = []
        for name, each in self._plan.destinations.items() if self._plan else ():
            is_covered = pose is not None and abs(pose.place - each.place) < _COVERED_M
            if self.shows(each.place) and not is_covered:
                x, y = self.point(each.place)
                is_offered = name.casefold() == (offered or "").casefold()
                colour = "blue" if name == chosen else "ink" if is_offered else "dim"
                shapes += Disc(x, y, 0.011, colour), Text(x, y + 0.095, name, 0.042, colour)
                shapes += [Disc(x, y, 0.04, colour, 0.006)] * (name == chosen or is_offered)
        return tuple(shapes)

    def way(self, places: np.ndarray) -> Scene:
        return (Path(tuple(map(self.point, places.tolist())), "blue", 0.009),) * (len(places) > 1)

    def echoes(self, places: np.ndarray, colour: str, radius: float) -> Scene:
        shown = filter(self.shows, places.tolist())
        return tuple(Disc(*self.point(each), radius, colour) for each in shown)

    def things(self, outlines: tuple[Outline, ...]) -> Scene:
        return tuple(self._filled(each, "amber") for each in outlines)

    def chair(self, pose: Pose, colour: str) -> Scene:
        """Draw the chair, and the simulated pedestrian if there is one."""
        if not self.shows(pose.place):
            return ()
        at, heading, half_m = self.point(pose.place), pose.heading_rad, self._footprint.width_m / 2
        body = Path(placed(self._footprint.corners, *at, self._scale, heading), colour)
        chair = body, Path(placed(_NOSE, *at, self._scale * half_m, heading), "back")
        if pose.walker_m is None or not self.shows(walker := complex(*pose.walker_m)):
            return chair
        at, radius = self.point(walker), self._scale * RADIUS_M
        return *chair, Disc(*at, radius, "pink"), Disc(*at, radius / 2, "back", radius / 8)

    def _filled(self, outline: Outline, colour: str) -> Path:
        return Path(tuple(map(self.point, outline)), colour)

    def _strips(self, image: Image) -> list[Path]:
        """A scanned map's free floor, coarsely enough to be drawn many times a second."""
        extent = max(np.ptp(each) + 1 for each in np.nonzero(image.is_free))
        size = -(-int(extent) // _MOST_STRIPS)
        is_free = image.is_free
        for axis in (0, 1):
            is_free = np.logical_and.reduceat(is_free, range(0, is_free.shape[axis], size), axis)
        changes = np.diff(np.pad(is_free.astype(np.int8), ((0, 0), (1, 1))), axis=1)
        starts, ends = (np.argwhere(changes == sign) @ np.array([1, 1j]) for sign in (1, -1))
        # Each overlaps the next, or a seam would show between them.
        corners = image.place_of(size * np.column_stack([starts, starts + 1.3, ends + 1.3, ends]))
        return [self._filled(tuple(each), "line") for each in corners.tolist()]


def on_plan(points: np.ndarray, pose: Pose) -> np.ndarray:
    """Where points around the chair are on the plan."""
    return np.asarray(pose.place + points * cmath.rect(1, pose.heading_rad))
