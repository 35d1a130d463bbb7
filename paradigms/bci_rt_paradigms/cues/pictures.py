"""The figures that several paradigms show."""

import math

from bci_rt.extend.client import REST
from bci_rt_paradigms.client.scene import Disc, Path, Scene, Text, placed

CROSS: Scene = (
    Path(((-0.12, 0), (0.12, 0)), "ink", 0.014),
    Path(((0, -0.12), (0, 0.12)), "ink", 0.014),
)
ANGLE_OF = {"right": 0.0, "tongue": math.pi / 2, "left": math.pi, "feet": -math.pi / 2}
_WORDS = {"left": "left hand", "right": "right hand"}
_ARROW = ((0.25, 0.07), (0.7, 0.07), (0.7, 0.2), (1, 0), (0.7, -0.2), (0.7, -0.07), (0.25, -0.07))
_SHIP = ((1, 0), (0, 0.3), (-0.7, 0.85), (-0.45, 0), (-0.7, -0.85), (0, -0.3))


def words_for(name: str) -> str:
    return _WORDS.get(name, name)


def cue(name: str) -> Scene:
    """An arrow, or a ring for rest, around the cross."""
    word = Text(0, -0.85, words_for(name), 0.06, "dim")
    if name == REST:
        return *CROSS, Disc(0, 0, 0.25, "blue", 0.03), word
    return *CROSS, Path(placed(_ARROW, 0, 0, 0.65, ANGLE_OF[name]), "blue"), word


def sign(name: str, x: float, y: float, size: float) -> Scene:
    """A class's cue by itself, as the instructions show it."""
    if name == REST:
        return (Disc(x, y, 0.8 * size, "blue", 0.16 * size),)
    centred = tuple((u - 0.625, v) for u, v in _ARROW)
    return (Path(placed(centred, x, y, 2.8 * size, ANGLE_OF[name]), "blue"),)


def ship(x: float, y: float, size: float) -> Scene:
    return Path(placed(_SHIP, x, y, size, math.pi / 2), "amber"), Disc(x, y, size / 7, "back")


def verdict(is_right: bool | None) -> Scene:
    """A tick or a cross, or a plain ring if nothing could be judged."""
    if is_right is None:
        return (Disc(0, 0, 0.15, "dim", 0.03),)
    if is_right:
        return (Path(((-0.14, 0), (-0.04, -0.11), (0.16, 0.13)), "green", 0.045),)
    return tuple(Path(((-0.12, y), (0.12, -y)), "red", 0.045) for y in (0.12, -0.12))
