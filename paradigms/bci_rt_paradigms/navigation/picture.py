"""The window of a chair that drives itself: the plan, the rider's view and the question."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np

from bci_rt_paradigms.client.scene import Disc, Path, Scene, Text, box
from bci_rt_paradigms.menu.messages import MenuState
from bci_rt_paradigms.navigation.navigator import Navigator
from bci_rt_paradigms.navigation.plan_picture import Frame, PlanPicture, on_plan
from bci_rt_paradigms.navigation.rider_view import RiderView
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.messages import ChairState, Pose, Ranges
from bci_rt_paradigms.wheelchair.passage import Passage
from bci_rt_paradigms.wheelchair.settings import ChairSettings

_PLAN: Frame = -1.32, -0.4, 0.41, 0.83
_VIEW: Frame = 0.45, 0.12, 1.32, 0.83
_CARD: Frame = 0.45, -0.4, 1.32, 0.08
_TILES: Frame = -1.32, -0.85, 1.32, -0.6
_EVERY_S, _MENU_SILENT_S = 0.05, 1.5
_UNMAPPED_M, _SHOWN_M, _PERSON_M = 0.1, 7.5, 0.4
_MOST_TILES, _MOST_ECHOES = 8, 300


class JourneyPicture:
    def __init__(self, settings: ChairSettings, navigator: Navigator) -> None:
        self._navigator, self._passage = navigator, Passage(settings)
        self._plan = PlanPicture(navigator.plan, Footprint.of(settings.footprint), _PLAN)
        self._view = RiderView(navigator.plan, _VIEW)
        self._drawn_at, self._drawn = -math.inf, Scene()
        self._longest_m = 0.0

    def scene(self, state: ChairState, readings: Sequence[Ranges], now: float) -> Scene:
        menu = self._navigator.menu
        menu = menu if menu and abs(now - menu.time) < _MENU_SILENT_S else None
        if abs(now - self._drawn_at) >= _EVERY_S:
            self._drawn_at, self._drawn = now, self._surroundings(state, readings, menu)
        title = Text(0, 0.92, "ARMED", 0.08, "green")
        if not state.armed:
            title = Text(0, 0.92, f"STOPPED ({state.reason})", 0.08, "red")
        return *self._drawn, *_asking(state, menu), title

    def _surroundings(
        self, state: ChairState, readings: Sequence[Ranges], menu: MenuState | None
    ) -> Scene:
        pose, way, plan = self._navigator.pose, self._navigator.pilot.way, self._plan
        if pose is not None:
            plan.follow(pose)
        marks = plan.destinations(state.destination, menu.offered if menu else None, pose)
        fixed = *plan.floor, *plan.way(way), *marks, *self._card(state, way)
        if pose is None:
            return *fixed, box(*_VIEW, "panel")
        walls, things = self._echoes(pose, readings)
        return (
            *fixed,
            *plan.echoes(on_plan(walls, pose), "dim", 0.004),
            *plan.echoes(on_plan(things, pose), "amber", 0.009),
            *plan.chair(pose, "green" if state.armed else "red"),
            *self._view.scene(pose, way, walls, things),
        )

    def _echoes(self, pose: Pose, readings: Sequence[Ranges]) -> tuple[np.ndarray, np.ndarray]:
        """Split the echoes into those drawn as walls and those of unmapped obstacles."""
        self._passage.update(readings)
        echoes, plan = self._passage.newest, self._navigator.plan
        echoes = echoes[np.abs(echoes) < _SHOWN_M][:: 1 + len(echoes) // _MOST_ECHOES]
        if pose.walker_m is not None:
            # The simulated pedestrian is drawn as a figure, and not as echoes.
            echoes = echoes[np.abs(on_plan(echoes, pose) - complex(*pose.walker_m)) > _PERSON_M]
        if plan is None or not plan.has_map:
            return echoes, echoes[:0]
        is_new = plan.clearance_at(on_plan(echoes, pose)) > _UNMAPPED_M
        return echoes[:0] if self._view.has_walls else echoes[~is_new], echoes[is_new]

    def _card(self, state: ChairState, way: np.ndarray) -> Scene:
        left, bottom, right, top = _CARD
        x, left_m = (left + right) / 2, float(np.abs(np.diff(way)).sum())
        self._longest_m = max(self._longest_m, left_m) if state.destination else 0.0
        lead, name, colour = "The chair is at", state.at, "green"
        if state.destination:
            lead = "Going" if self._navigator.plan is None else "On the way to"
            name, colour = state.destination, "blue"
            if state.question is not None:
                lead, name, colour = state.question.text, "waiting", "amber"
        elif name is None:
            lead, name, colour = "The chair is", "standing", "dim"
        shapes: list[Disc | Path | Text] = [
            box(*_CARD, "panel"),
            Text(x, top - 0.055, lead, 0.042, "dim"),
            Text(x, top - 0.14, name, _fitted(name, 0.09, right - left), colour),
        ]
        if left_m:
            done = left + 0.06 + (right - left - 0.12) * (1 - left_m / self._longest_m)
            y = top - 0.235
            shapes += (
                Path(((left + 0.06, y), (right - 0.06, y)), "line", 0.014),
                Path(((left + 0.06, y), (done, y)), "blue", 0.014),
            )
        halts = [name for name, action in state.reachable.items() if action in ("halt", "stop")]
        notes = [each.partition(". ")[0].rstrip(".") for each in state.warnings]
        lines = [(line, "amber") for note in notes for line in textwrap.wrap(note, 48)]
        lines = lines or [(f"To halt: {', '.join(halts)}"[:48], "dim")] * bool(halts)
        step = min(0.045, 0.2 / max(1, len(lines)))
        for n, (line, shade) in enumerate(lines):
            y = bottom + 0.12 + step * ((len(lines) - 1) / 2 - n)
            shapes.append(Text(x, y, line, min(0.034, 0.85 * step), shade))
        return tuple(shapes)


def _asking(state: ChairState, menu: MenuState | None) -> Scene:
    if menu is None:
        menu = MenuState(0.0, "No menu is running. Start `bci-rt drive menu`")
        if state.question is not None:
            menu = MenuState(0.0, state.question.text, state.question.options)
    # A long menu shows the page that the offer is on.
    offered = menu.options.index(menu.offered) if menu.offered in menu.options else 0
    options = menu.options[offered - offered % _MOST_TILES :][:_MOST_TILES]
    shapes: list[Disc | Path | Text] = [
        Text(0, -0.5, menu.text, 0.07, "ink") if options else Text(0, -0.64, menu.text, 0.06, "dim")
    ]
    left, bottom, right, top = _TILES
    width = min(0.7, (right - left + 0.03) / max(1, len(options)))
    for n, option in enumerate(options):
        x, half = width * (n - (len(options) - 1) / 2), width / 2 - 0.015
        is_offered, y = option == menu.offered, bottom + 0.05
        filled = (2 * half - 0.08) * min(max(menu.probabilities.get(option, 0.0), 0.0), 1.0)
        size = _fitted(max(options, key=len), 0.06, 2 * half)
        shapes += [
            box(x - half, bottom, x + half, top, "blue" if is_offered else "panel"),
            Text(x, bottom + 0.15, option, size, "back" if is_offered else "ink"),
            Path(((x - half + 0.04, y), (x + half - 0.04, y)), "line", 0.016),
        ]
        if filled > 0:
            shapes.append(Path(((x - half + 0.04, y), (x - half + 0.04 + filled, y)), "ink", 0.016))
    return tuple(shapes)


def _fitted(text: str, size: float, width: float) -> float:
    return min(size, 1.6 * width / max(1, len(text)))
