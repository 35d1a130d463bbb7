"""What the rider sees, drawn in perspective from the plan and from the echoes."""

import cmath
import math
from itertools import combinations, pairwise

import numpy as np

from bci_rt_paradigms.client.scene import COLOURS, Path, Point, Scene, box
from bci_rt_paradigms.navigation.plan import Outline, Plan, edges_of
from bci_rt_paradigms.navigation.plan_picture import Frame
from bci_rt_paradigms.wheelchair.messages import Pose

_EYE_M, _WALL_M, _FURNITURE_M, _THING_M = 1.2, 2.4, 0.65, 0.9
_HALF_FIELD_RAD, _HORIZON = math.radians(46), 0.62
_NEAREST_M, _FOG_M, _PIECE_M, _JOINED_M = 0.15, 7.0, 0.5, 0.25
_DOOR_M, _DOOR_WIDTHS_M, _MOST_WALLS = 2.0, (0.6, 1.3), 300
_WAY_HALF_M, _WAY_POINTS = 0.05, 70
_WALL, _FURNITURE, _CEILING, _FLOOR = "#93a1ba", "#4f7496", "#161b24", "#252d3c"

# One side of a person, as metres across and up.
_FIGURE = (
    (0.0, 0.8), (0.04, 0.0), (0.17, 0.0), (0.19, 0.85), (0.26, 0.85), (0.25, 1.33), (0.19, 1.43),
    (0.05, 1.47), (0.09, 1.53), (0.11, 1.62), (0.08, 1.71), (0.0, 1.74),
)  # fmt: skip

# Ahead, to the left, and up.
_Corner = tuple[complex, float]


class RiderView:
    def __init__(self, plan: Plan | None, frame: Frame) -> None:
        self._frame = frame
        left, bottom, right, top = frame
        self._focus = (right - left) / 2 / math.tan(_HALF_FIELD_RAD)
        self._x, self._y = (left + right) / 2, bottom + _HORIZON * (top - bottom)
        self.has_walls = plan is not None and bool(plan.walls) and plan.image is None
        drawn = plan if self.has_walls else None
        self._walls = _pieces(drawn.walls if drawn else ())
        self._lintels = _lintels(drawn.walls if drawn else ())
        self._furniture = drawn.furniture if drawn else ()

    def scene(self, pose: Pose, way: np.ndarray, walls: np.ndarray, things: np.ndarray) -> Scene:
        """`walls` and `things` are echoes around the chair, in the order of their angles."""
        left, bottom, right, _ = self._frame
        back = cmath.rect(1, -pose.heading_rad)
        faces = self._faces((self._walls - pose.place) * back, _WALL_M, _WALL)
        faces += self._faces((self._lintels - pose.place) * back, _WALL_M, _WALL, _DOOR_M)
        if pose.walker_m is not None:
            at = (complex(*pose.walker_m) - pose.place) * back
            figure = [*_FIGURE, *((-across, up) for across, up in reversed(_FIGURE))]
            corners_up = [(at + 1j * across, up) for across, up in figure]
            faces.append((abs(at), self._shape(corners_up, "pink")))
        faces += self._faces(_joined(walls), _WALL_M, _WALL)
        faces += self._faces(_joined(things), _THING_M, COLOURS["amber"])
        for outline in self._furniture:
            corners = tuple((each - pose.place) * back for each in outline)
            away_m = abs(sum(corners) / len(corners))
            parts = self._faces(edges_of((corners,)), _FURNITURE_M, _FURNITURE)
            lid = self._shape([(each, _FURNITURE_M) for each in corners], _shade(_FURNITURE, 1.15))
            # It stands against a wall, which must not be drawn over it.
            nearest_m = min(away_m, *map(abs, corners)) / 2 + away_m / 2
            faces += [(nearest_m, each) for each in (*(face for _, face in parts), lid)]
        faces.sort(key=lambda face: -face[0])
        shapes = (*self._way((way[:_WAY_POINTS] - pose.place) * back), *(each for _, each in faces))
        ground = box(*self._frame, _CEILING), box(left, bottom, right, self._y, _FLOOR)
        return *ground, *(each for each in shapes if len(each.points) > 2)

    def _faces(
        self, edges: np.ndarray, height_m: float, colour: str, from_m: float = 0.0
    ) -> list[tuple[float, Path]]:
        starts, ends = edges.T
        is_facing = (starts.conj() * ends).imag < 0
        is_in_view = (np.abs(np.angle(edges)).min(axis=1) < _HALF_FIELD_RAD + 0.5) & is_facing
        faces = []
        for start, end in edges[is_in_view].tolist():
            middle, along = (start + end) / 2, end - start
            lit = 0.62 + 0.38 * abs(along.imag) / abs(along)
            shade = _shade(colour, lit * math.exp(-abs(middle) / _FOG_M))
            # Draw it slightly too long, or a seam would show beside it.
            start, end = (
                middle + sign * along * (0.5 + 0.006 * abs(middle) / abs(along)) for sign in (-1, 1)
            )
            corners = [(start, from_m), (end, from_m), (end, height_m), (start, height_m)]
            faces.append((abs(middle), self._shape(corners, shade)))
        return faces

    def _way(self, points: np.ndarray) -> list[Path]:
        marks = []
        for start, end in pairwise(points.tolist()):
            if abs(end - start) > 1e-6 and start.real > _NEAREST_M:
                side = 1j * _WAY_HALF_M * (end - start) / abs(end - start)
                end += (end - start) / 4
                corners = start - side, end - side, end + side, start + side
                marks.append(self._shape([(each, 0.0) for each in corners], "blue"))
        return marks

    def _shape(self, corners: list[_Corner], colour: str) -> Path:
        seen: list[Point] = []
        for (a, height_a), (b, height_b) in pairwise([*corners, corners[0]]):
            if a.real >= _NEAREST_M:
                seen.append(self._projected(a, height_a))
            if (a.real >= _NEAREST_M) != (b.real >= _NEAREST_M):
                share = (_NEAREST_M - a.real) / (b.real - a.real)
                height_m = height_a + share * (height_b - height_a)
                seen.append(self._projected(a + share * (b - a), height_m))
        left, bottom, right, top = self._frame
        for axis, sign, edge in ((0, 1, left), (0, -1, right), (1, 1, bottom), (1, -1, top)):
            if any(sign * (each[axis] - edge) < 0 for each in seen):
                seen = _clipped(seen, axis, sign, edge)
        return Path(tuple(seen), colour)

    def _projected(self, place: complex, height_m: float) -> Point:
        size = self._focus / place.real
        return self._x - size * place.imag, self._y + size * (height_m - _EYE_M)


def _clipped(points: list[Point], axis: int, sign: int, edge: float) -> list[Point]:
    kept = []
    for a, b in pairwise([*points, points[0]]):
        inside_a, inside_b = sign * (a[axis] - edge), sign * (b[axis] - edge)
        if inside_a >= 0:
            kept.append(a)
        if (inside_a >= 0) != (inside_b >= 0):
            share = inside_a / (inside_a - inside_b)
            kept.append((a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])))
    return kept


def _pieces(outlines: tuple[Outline, ...]) -> np.ndarray:
    """Walls in short pieces, which can be drawn from the farthest to the nearest."""
    pieces = [
        pair
        for start, end in edges_of(outlines)
        for pair in pairwise(np.linspace(start, end, math.ceil(abs(end - start) / _PIECE_M) + 1))
    ]
    return np.array(pieces, complex).reshape(-1, 2)


def _lintels(walls: tuple[Outline, ...]) -> np.ndarray:
    """The lintels over door-sized gaps between walls that are in line."""
    ends = [(each[n], each[n + 1]) for each in walls[:_MOST_WALLS] for n in (-1, 1)]
    lintels: list[tuple[complex, complex]] = []
    for (a, b), (c, d) in combinations(ends, 2):
        is_in_line = abs((b - a) + (d - c)) < 1e-6 and abs(((d - a) / (b - a)).real) < 1e-6
        if (
            is_in_line
            and _DOOR_WIDTHS_M[0] < -((d - a) / (b - a)).imag * abs(b - a) < _DOOR_WIDTHS_M[1]
        ):
            lintels += (a, d), (c, b)
    return np.array(lintels, complex).reshape(-1, 2)


def _joined(echoes: np.ndarray) -> np.ndarray:
    """Neighbouring echoes as the edges of a surface."""
    echoes = echoes[np.argsort(-np.angle(echoes))][:: 1 + len(echoes) // 240]
    if len(echoes) > 2:
        # Noise would tilt each small face another way.
        is_smooth = np.abs(echoes[2:] - echoes[:-2]) < _JOINED_M
        echoes[1:-1] = np.where(
            is_smooth, (echoes[2:] + echoes[1:-1] + echoes[:-2]) / 3, echoes[1:-1]
        )
    edges = np.column_stack([echoes[:-1], echoes[1:]])
    return np.asarray(edges[np.abs(np.diff(echoes)) < _JOINED_M * (1 + np.abs(echoes[1:]) / 4)])


def _shade(colour: str, light: float) -> str:
    dark, lit = (bytes.fromhex(each[1:]) for each in (COLOURS["back"], colour))
    mixed = (min(255, round(a + light * (b - a))) for a, b in zip(dark, lit, strict=True))
    return f"#{bytes(mixed).hex()}"
