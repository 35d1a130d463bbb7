"""The page that comes before the cues: which movement each one means, and how to imagine it."""

import math
from collections.abc import Sequence

from bci_rt.extend.client import GO, REST, UNKNOWN_CUE
from bci_rt_paradigms.client.scene import Disc, Image, Path, Point, Scene, Shape, Text, box, placed
from bci_rt_paradigms.cues import pictures

# Training takes a cue of unknown class neither for a trial nor for rest.
PRACTICE_MARKERS = "practice", UNKNOWN_CUE
_TASKS = {
    "left": ("Left hand", "Imagine squeezing", "a ball with it."),
    "right": ("Right hand", "Imagine squeezing", "a ball with it."),
    "feet": ("Both feet", "Imagine pressing", "two pedals."),
    "tongue": ("Tongue", "Imagine pressing it", "against your teeth."),
    GO: ("It is the one to choose", "Imagine squeezing a ball", "with each hand."),
    REST: ("Rest", "Imagine nothing,", "and stay relaxed."),
}
_NOT_WANTED = "It is the other one", "Rest. Imagine nothing,", "and stay relaxed."
_FEEL = "Feel the movement from within, about once a second. Do not really move."
_STILL = "Keep your eyes and your jaw still. Blink and swallow between the trials."
_CARDS_WIDTH, _WIDEST = 2.6, 0.95

# A left hand and a left foot, seen from above, as strokes with their widths.
_HAND = (
    (((-0.12, -0.55), (-0.12, -0.3)), 0.84),
    (((-0.12, -0.95), (-0.12, -0.6)), 0.55),
    (((-0.44, -0.3), (-0.66, 0.45)), 0.2),
    (((-0.24, -0.1), (-0.33, 0.75)), 0.21),
    (((-0.04, -0.1), (-0.02, 0.88)), 0.22),
    (((0.17, -0.2), (0.3, 0.72)), 0.22),
    (((0.15, -0.62), (0.68, -0.08)), 0.25),
)
_SOLE = ((((0.0, -0.8), (-0.06, 0.1)), 0.42), (((-0.03, 0.0), (0.0, 0.25)), 0.64))
_TOES = ((0.2, 0.76, 0.15), (-0.04, 0.76, 0.09), (-0.22, 0.68, 0.08), (-0.36, 0.55, 0.07))


def task_words(name: str) -> str:
    """What to do, in one line."""
    title, *how = _TASKS[name]
    return " ".join(how) if name == GO else f"{title}. {' '.join(how)}"


def graz_lines(classes: Sequence[str]) -> tuple[str, ...]:
    """What the page says, for a terminal."""
    return *map(task_words, classes), *_graz_advice(has_feedback=False)


def graz_page(classes: Sequence[str], has_feedback: bool, footer: str) -> Scene:
    """The cards stand in the order of their arrows, from left to right."""
    shapes: list[Shape] = [Text(0, 0.88, "What to do at each cue", 0.1)]
    ordered = sorted(classes, key=lambda name: (name != "left", name == "right"))
    for name, x, half in _places(ordered):
        sign = pictures.sign(name, x, 0.58, 0.11)
        shapes += _card(x, half, _TASKS[name], (*sign, *body(name, x, 0.24, 0.17)))
    return *shapes, *_below(_graz_advice(has_feedback), footer)


def offers_page(footer: str) -> Scene:
    title = "You will be told what to choose. Two things are then offered in turn."
    shapes: list[Shape] = [Text(0, 0.88, title, 0.072)]
    for name, x, half in _places((GO, REST)):
        words, icon = (_TASKS[GO], "kitchen") if name == GO else (_NOT_WANTED, "bedroom")
        drawing = (
            Text(x, 0.69, "Choose: Kitchen", 0.05, "ink"),
            Image(x - 0.14, 0.54, 0.19, icon, "blue"),
            Text(x + 0.12, 0.54, icon.capitalize(), 0.06, "blue"),
            *body(name, x, 0.22, 0.17),
        )
        shapes += _card(x, half, words, drawing)
    advice = "Keep it up for as long as the offer is shown.", _FEEL, _STILL
    return *shapes, *_below(advice, footer)


def body(name: str, x: float, y: float, size: float) -> Scene:
    """The part of the body that a class is about, or a calm face for rest."""
    if name in ("left", "right"):
        return _strokes(_HAND, x, y, size, 1 if name == "left" else -1)
    if name == GO:
        return *body("left", x - size, y, size), *body("right", x + size, y, size)
    if name == "feet":
        return *_foot(x - 0.5 * size, y, size, 1), *_foot(x + 0.5 * size, y, size, -1)
    mouth = tuple((0.4 * math.sin(n / 4), -0.1 - 0.35 * math.cos(n / 4)) for n in range(-4, 5))
    tongue = Path(placed(((0, -0.55), (0, -0.7)), x, y, size, 0), "pink", 0.36 * size)
    return (
        Disc(x, y, 0.92 * size, "ink", 0.08 * size),
        *(Disc(x + side * size, y + 0.25 * size, 0.1 * size) for side in (-0.33, 0.33)),
        *[tongue] * (name == "tongue"),
        Path(placed(mouth, x, y, size, 0), "ink", 0.08 * size),
    )


def _graz_advice(has_feedback: bool) -> tuple[str, ...]:
    bar = "A green bar shows the decoder's guess. It will often be wrong at first."
    look = "Look at the cross. Begin at the cue, and keep it up until the cross goes."
    return look, _FEEL, _STILL, *[bar] * has_feedback


def _places(names: Sequence[str]) -> list[tuple[str, float, float]]:
    """Each card's middle, and half of its width."""
    step = min(_WIDEST, _CARDS_WIDTH / len(names))
    return [(name, step * (n - (len(names) - 1) / 2), 0.48 * step) for n, name in enumerate(names)]


def _card(x: float, half: float, words: Sequence[str], drawing: Scene) -> Scene:
    title, *how = words
    size = min(0.058, 0.18 * half)
    return (
        box(x - half, -0.29, x + half, 0.76, "panel"),
        *drawing,
        Text(x, -0.05, title, 1.2 * size),
        *(Text(x, -0.14 - 0.075 * n, line, size) for n, line in enumerate(how)),
    )


def _below(lines: Sequence[str], footer: str) -> Scene:
    advice = (Text(0, -0.4 - 0.105 * n, line, 0.06) for n, line in enumerate(lines))
    return *advice, Text(0, -0.89, footer, 0.065, "green")


def _strokes(
    strokes: Sequence[tuple[tuple[Point, ...], float]], x: float, y: float, size: float, side: int
) -> Scene:
    return tuple(
        Path(tuple((x + side * size * u, y + size * v) for u, v in points), "ink", width * size)
        for points, width in strokes
    )


def _foot(x: float, y: float, size: float, side: int) -> Scene:
    toes = (Disc(x + side * size * u, y + size * v, size * radius) for u, v, radius in _TOES)
    return *_strokes(_SOLE, x, y, size, side), *toes
