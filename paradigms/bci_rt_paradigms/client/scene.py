"""What a client wants shown, as plain shapes.

The origin is in the middle, and y points up. A view shows at least 1 up and down, and `REACH` to
either side. Colours are names from `COLOURS`. A disc's or a path's may also be `#rrggbb`.
"""

import math
from dataclasses import dataclass, replace

REACH = 1.35
COLOURS = {
    "back": "#10141b",
    "panel": "#1a202b",
    "line": "#364053",
    "dim": "#8490a5",
    "ink": "#eef1f6",
    "blue": "#4cb4ff",
    "green": "#3ecf8e",
    "amber": "#ffb23e",
    "red": "#ff5260",
    "pink": "#ff8fc7",
    "violet": "#b48cff",
}

Point = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Disc:
    """With a `stroke`, it is a ring of that width."""

    x: float
    y: float
    radius: float
    colour: str = "ink"
    stroke: float = 0.0


@dataclass(frozen=True, slots=True)
class Path:
    """With a `stroke`, it is a line of that width, and without one a filled polygon."""

    points: tuple[Point, ...]
    colour: str = "ink"
    stroke: float = 0.0


@dataclass(frozen=True, slots=True)
class Text:
    """Centred, and `size` high. It is never markup."""

    x: float
    y: float
    text: str
    size: float = 0.06
    colour: str = "ink"


@dataclass(frozen=True, slots=True)
class Image:
    """Centred in a square of side `size`. `source` is a file, or an icon, drawn in `colour`."""

    x: float
    y: float
    size: float
    source: str
    colour: str = "ink"


@dataclass(frozen=True, slots=True)
class Flicker:
    """A centred rectangle that swings between black and white. It lies under all other shapes."""

    x: float
    y: float
    width: float
    height: float
    hz: float


Shape = Disc | Path | Text | Image | Flicker
Scene = tuple[Shape, ...]


def box(left: float, bottom: float, right: float, top: float, colour: str) -> Path:
    return Path(((left, bottom), (right, bottom), (right, top), (left, top)), colour)


def placed(
    points: tuple[Point, ...], x: float, y: float, size: float, angle: float
) -> tuple[Point, ...]:
    cos, sin = size * math.cos(angle), size * math.sin(angle)
    return tuple((x + cos * u - sin * v, y + sin * u + cos * v) for u, v in points)


def shrunk(scene: Scene, factor: float) -> Scene:
    def shrink(shape: Shape) -> Shape:
        if isinstance(shape, Path):
            return replace(shape, points=placed(shape.points, 0, 0, factor, 0))
        moved = replace(shape, x=factor * shape.x, y=factor * shape.y)
        if isinstance(moved, Disc):
            return replace(moved, radius=factor * moved.radius)
        if isinstance(moved, Flicker):
            return replace(moved, width=factor * moved.width, height=factor * moved.height)
        return replace(moved, size=factor * moved.size)

    return tuple(map(shrink, scene))


def notice(title: str, *lines: str) -> Scene:
    below = (Text(0, -0.08 - 0.12 * n, line, 0.06, "dim") for n, line in enumerate(lines))
    return Text(0, 0.15, title, 0.13), *below
