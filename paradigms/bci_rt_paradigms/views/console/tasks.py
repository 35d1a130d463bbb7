"""The middle of the window during a sitting: the cap, the four uses, and the chair on its plan."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QVBoxLayout, QWidget

from bci_rt.extend.client import UserError
from bci_rt_paradigms.client.scene import Scene, Text, shrunk
from bci_rt_paradigms.console.page import Action
from bci_rt_paradigms.console.rig import RigWatch
from bci_rt_paradigms.monitor.head import head_map
from bci_rt_paradigms.navigation.plan_file import NO_PLAN, load_plan
from bci_rt_paradigms.navigation.plan_picture import PlanPicture
from bci_rt_paradigms.views.canvas import Canvas
from bci_rt_paradigms.views.console.parts import Act, Button, Clear, Words, discard, packed
from bci_rt_paradigms.wheelchair.footprint import Footprint
from bci_rt_paradigms.wheelchair.settings import ChairSettings

_KEY = Text(0, -0.94, "Round: good.   Diamond: could be better.   Square: bad.", 0.05, "dim")
_TITLE_BAR_PIXELS = 32
_PLAN_SHARE = 0.55


def cap_scene(quality: Mapping[str, str]) -> Scene:
    note = _KEY if quality else Text(0, 0.05, "No signal", 0.09, "dim")
    return *shrunk(head_map(quality), 0.92), note


class Uses(Clear):
    def __init__(self, act: Act) -> None:
        super().__init__()
        self._act, self._grid = act, packed(QGridLayout(self), 12)
        self._shown: Sequence[Action] = ()

    def refresh(self, uses: Sequence[Action]) -> None:
        if uses == self._shown:
            return
        self._shown = uses
        for old in self.findChildren(Button):
            self._grid.removeWidget(old)
            discard(old)
        cards = [self._card(each) for each in uses]
        for place, card in enumerate(cards):
            self._grid.addWidget(card, place // 2, place % 2)
            card.show()
        self.setFocusProxy(next((each for each in cards if each.isEnabled()), cards[0]))

    def _card(self, use: Action) -> Button:
        card = Button("", partial(self._act, use.name, None))
        card.setAccessibleName(use.label)
        card.setAccessibleDescription(use.detail)
        card.setEnabled(use.is_enabled)
        card.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        layout, colour = packed(QVBoxLayout(card), 10, 24), "ink" if use.is_enabled else "dim"
        layout.addStretch()
        for words in Words(use.label, colour, 28), Words(use.detail, colour):
            words.setAlignment(Qt.AlignmentFlag.AlignHCenter)
            words.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            layout.addWidget(words)
        layout.addStretch()
        return card


class Plan(Clear):
    """With one display, the subject's window takes the lower part."""

    def __init__(self, chair: Mapping[str, Any]) -> None:
        super().__init__()
        self.canvas, self.spare = Canvas("panel"), Clear()
        layout = packed(QVBoxLayout(self), 0)
        layout.addWidget(self.canvas, round(100 * _PLAN_SHARE))
        layout.addWidget(self.spare, round(100 * (1 - _PLAN_SHARE)))
        self._chair = chair
        self._picture: PlanPicture | None = None
        self._places: set[str] = set()

    def refresh(self, rig: RigWatch, now: float) -> None:
        chair, pose, menu = rig.chair(now), rig.pose, rig.menu(now)
        if chair is None or pose is None or (picture := self._made()) is None:
            self.canvas.present(())
            return
        if {*chair.destinations} != self._places:
            text = "The chair has another plan. Give the console --set chair.plan=FILE."
            self.canvas.present((Text(0, 0, text, 0.09, "dim"),))
            return
        picture.follow(pose)
        places = picture.destinations(chair.destination, menu.offered if menu else None, pose)
        body = picture.chair(pose, "green" if chair.armed else "red")
        self.canvas.present((*picture.floor, *map(_enlarged, places), *body))

    def _made(self) -> PlanPicture | None:
        """The chair's own program says what is wrong with its settings."""
        with suppress(UserError):
            if self._picture is None:
                settings = ChairSettings.parse({**self._chair, "steering": "choices"}, "chair")
                plan = None if settings.plan == NO_PLAN else load_plan(settings.plan_name)
                self._places = {*plan.destinations} if plan else set()
                self._picture = PlanPicture(plan, Footprint.of(settings.footprint))
        return self._picture


def _enlarged(shape: Any) -> Any:
    return (
        Text(shape.x, shape.y + 0.03, shape.text, 0.08, "ink") if isinstance(shape, Text) else shape
    )


def subject_window(body: QWidget, beside_plan: bool) -> dict[str, Any]:
    """Full screen on another display or, with only one, over the middle of the console."""
    here = body.window().screen()
    screens = body.window().screen().virtualSiblings()
    if others := [number for number, each in enumerate(screens, 1) if each is not here]:
        return {"screen": others[0], "fullscreen": True}
    area = QRect(body.mapToGlobal(QPoint()), body.size())
    area.adjust(0, _TITLE_BAR_PIXELS + round(beside_plan * _PLAN_SHARE * area.height()), 0, 0)
    return {"place": f"{area.x()},{area.y()},{area.width()},{area.height()}"}
