"""A menu's items side by side, to flash or flicker. Calibration shows the same picture."""

import math
import random
from collections.abc import Collection, Iterator, Mapping, Sequence

from bci_rt_paradigms.client.scene import Disc, Flicker, Image, Path, Scene, Shape, Text, box
from bci_rt_paradigms.menu.option import Option

_WIDTH, _TOP, _HEIGHT = 2.64, 0.76, 1.64
_WIDEST, _TALLEST = 0.62, 0.56
# Roughly how wide a letter is, for its height.
_LETTER = 0.58
# A P300 is weak if its item has flashed a moment ago, so a short menu gets empty turns.
FEWEST_TURNS = 6


def flash_order(names: Sequence[str], rng: random.Random) -> Iterator[str | None]:
    """Round after round, each name once. None is an empty turn. No name comes twice running."""
    turns, last = [*names, *[None] * (FEWEST_TURNS - len(names))], None
    while True:
        order = rng.sample(turns, len(turns))
        order = order[::-1] if order[0] == last else order
        yield from order
        last = order[-1]


def tile_place(number: int, count: int) -> tuple[float, float, float, float]:
    """A tile's middle, width and height. They stand apart, so that a neighbour distracts less."""
    n_rows = 1 if count <= 3 else 2 if count <= 8 else 3
    n_columns = math.ceil(count / n_rows)
    step_x, step_y = _WIDTH / n_columns, _HEIGHT / n_rows
    row, column = divmod(number, n_columns)
    x, y = step_x * (column - (n_columns - 1) / 2), _TOP - step_y * (row + 0.5)
    return x, y, min(_WIDEST, 0.76 * step_x), min(_TALLEST, 0.8 * step_y)


def tile_scene(
    title: str,
    options: Sequence[Option],
    *,
    lit: Collection[str] = (),
    flicker_hz: Mapping[str, float] | None = None,
    marked: str | None = None,
    probabilities: Mapping[str, float] | None = None,
) -> Scene:
    """All but `options` go by id. The `marked` one is the one to look at in a calibration."""
    shapes: list[Shape] = [Text(0, 0.88, title, 0.11)]
    for number, option in enumerate(options):
        x, y, width, height = tile_place(number, len(options))
        left, right, top, bottom = x - width / 2, x + width / 2, y + height / 2, y - height / 2
        is_lit, floor = option.id in lit, bottom + 0.13
        face = box(left, floor, right, top, "ink" if is_lit else "panel")
        middle, size = (floor + top) / 2, 0.4 * (top - floor)
        if hz := (flicker_hz or {}).get(option.id):
            shapes += (
                Flicker(x, middle, width, top - floor, hz),
                Disc(x, middle, 0.62 * size, "panel"),
            )
        else:
            shapes.append(face)
        colour = "back" if is_lit else "dim"
        if option.picture is None:
            shapes.append(Text(x, middle, option.text[0], 0.8 * size, colour))
        else:
            shapes.append(Image(x, middle, size, option.picture, colour))
        letters = min(0.07, 1.2 * width / (_LETTER * len(option.text)))
        shapes.append(Text(x, floor - 0.06, option.text, letters))
        if option.id == marked:
            shapes.append(Path((*face.points, face.points[0]), "green", 0.02))
        if probabilities is not None:
            share = probabilities.get(option.id, 0.0)
            shapes.append(box(left, bottom, left + width * share, bottom + 0.015, "green"))
    return tuple(shapes)
