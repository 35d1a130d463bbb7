"""How offers look. Calibration shows the same picture, so that the decoder meets nothing new."""

from collections.abc import Mapping, Sequence

from bci_rt_paradigms.client.scene import Image, Path, Scene, Text, box
from bci_rt_paradigms.menu.option import Option

_ROW_Y, _ROW_WIDTH, _WIDEST = -0.66, 2.6, 0.55
# Roughly how wide a letter is, for its height.
_LETTER = 0.58


def offer_scene(
    title: str,
    options: Sequence[Option],
    offered: Option | None,
    share: float,
    probabilities: Mapping[str, float],
) -> Scene:
    """The option on offer fills the middle. Below it are all options, each with its evidence."""
    shapes: list[Image | Path | Text] = [Text(0, 0.87, title, 0.12)]
    if offered is not None:
        shapes += large(offered, "blue")
        shapes.append(box(-0.6, -0.36, 0.6, -0.345, "line"))
        shapes.append(box(-0.6, -0.36, -0.6 + 1.2 * share, -0.345, "blue"))
    step = min(_WIDEST, _ROW_WIDTH / len(options))
    for place, option in enumerate(options):
        x = step * (place - (len(options) - 1) / 2)
        shapes += _tile(option, x, 0.46 * step, option == offered, probabilities.get(option.id, 0))
    return tuple(shapes)


def large(option: Option, colour: str) -> list[Image | Path | Text]:
    if option.picture is None:
        return [Text(0, 0.2, option.text, 0.3, colour)]
    return [Image(0, 0.36, 0.66, option.picture, colour), Text(0, -0.15, option.text, 0.24, colour)]


def _tile(
    option: Option, x: float, half: float, is_offered: bool, probability: float
) -> list[Image | Path | Text]:
    top, bottom, colour = _ROW_Y + 0.19, _ROW_Y - 0.2, "ink" if is_offered else "dim"
    frame = box(x - half, bottom, x + half, top, "panel")
    shapes: list[Image | Path | Text] = [frame]
    if is_offered:
        shapes.append(Path((*frame.points, frame.points[0]), "blue", 0.012))
    if option.picture is not None:
        shapes.append(Image(x, _ROW_Y + 0.07, 0.17, option.picture, colour))
    size = min(0.06, 1.85 * half / (_LETTER * len(option.text)))
    shapes.append(Text(x, _ROW_Y - 0.07, option.text, size, colour))
    left, length = x - 0.85 * half, 1.7 * half
    shapes.append(box(left, bottom + 0.03, left + length, bottom + 0.065, "line"))
    shapes.append(box(left, bottom + 0.03, left + length * probability, bottom + 0.065, "green"))
    return shapes
