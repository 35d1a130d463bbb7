"""Each channel's quality on a head, nose up."""

import math
from collections.abc import Mapping
from functools import lru_cache

from bci_rt.extend.client import NOT_EEG, OK, listing, places_of
from bci_rt_paradigms.client.scene import Disc, Path, Point, Scene, Text, placed

_RADIUS, _ABOVE = 0.82, 0.06
# From Cz down to Fpz, T7 and Oz.
_RIM_RAD = math.radians(72)
_ADVICE_ONLY = ("noisy", "mains", "contact")
_DIAMOND = ((1.35, 0), (0, 1.35), (-1.35, 0), (0, -1.35))


def head_map(quality: Mapping[str, str]) -> Scene:
    """Good channels are green discs, doubtful ones amber diamonds, and bad ones red squares."""
    layout, radius = _layout(tuple(quality))
    top = _ABOVE + _RADIUS
    shapes: list[Disc | Path | Text] = [
        Path(((-0.1, top - 0.01), (0, top + 0.1), (0.1, top - 0.01)), "line", 0.015),
        Disc(0, _ABOVE, _RADIUS, "line", 0.015),
    ]
    for name, reason in quality.items():
        if reason == OK:
            shapes.append(Disc(*layout[name], radius, "green"))
        elif reason in _ADVICE_ONLY:
            shapes.append(Path(placed(_DIAMOND, *layout[name], radius, 0), "amber"))
        else:
            shapes.append(Path(placed(_DIAMOND, *layout[name], radius, math.pi / 4), "red"))
        if len(name) <= 5:
            shapes.append(Text(*layout[name], name, 0.8 * radius, "back"))
    return tuple(shapes)


def trouble(quality: Mapping[str, str], most: int = 4) -> str:
    """The channels that are not good, or nothing."""
    if NOT_EEG in quality.values():
        return "this is not EEG. Is the cap on?"
    bad = [f"{name} {reason}" for name, reason in quality.items() if reason != OK]
    return listing(bad, most) if bad else ""


@lru_cache(maxsize=4)
def _layout(names: tuple[str, ...]) -> tuple[dict[str, Point], float]:
    """Channels without a known place go in a grid: below the head, or on it if all are such."""
    layout, places = {}, places_of(names)
    down = {name: math.acos(min(1.0, z)) for name, (_, _, z) in places.items()}
    scale = 0.9 * _RADIUS / max(_RIM_RAD, *down.values(), 0)
    for name, (x, y, _) in places.items():
        distance = scale * down[name] / (math.hypot(x, y) or 1)
        layout[name] = (float(distance * x), float(_ABOVE + distance * y))
    if others := [name for name in names if name not in layout]:
        side = len(others) if layout else math.ceil(math.sqrt(len(others)))
        step = min(0.2, 1.9 / side) if layout else 1.1 / side
        top = -0.88 if layout else _ABOVE + step * (side - 1) / 2
        for n, name in enumerate(others):
            layout[name] = (step * (n % side - (side - 1) / 2), top - step * (n // side))
    points = list(layout.values())
    nearest = min((math.dist(a, b) for n, a in enumerate(points) for b in points[:n]), default=1.0)
    return layout, min(max(0.48 * nearest, 0.03), 0.11)
