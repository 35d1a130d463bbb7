"""The amplifiers to choose from, each with its cap."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from bci_rt.extend.client import BUILT_IN
from bci_rt_paradigms.console.setups import SIMULATED, Setup
from bci_rt_paradigms.views.console.parts import (
    Act,
    Button,
    Chooser,
    Clear,
    Column,
    ask_for_file,
    field,
    packed,
    row,
)

_FROM_FILE = "from a file"


class Amplifiers(Clear):
    """A row keeps its place when others appear, so that none moves under the pointer."""

    def __init__(self, act: Act) -> None:
        super().__init__()
        self._act = act
        self._listed: list[Setup] | None = None
        self._first: Button | None = None
        self._caps: dict[str, str | None] = {}
        self._list = Column(6)
        self._simulated = Button("Rehearse with the simulated person", self._simulate)
        layout = packed(QVBoxLayout(self), 8)
        layout.addWidget(self._list, 1)
        layout.addWidget(self._simulated)
        others = packed(QHBoxLayout(), 8)
        for label, name in (("Rehearse with a recording", "file"), ("Use another model", "model")):
            ask = partial(ask_for_file, self, label, partial(act, name))
            others.addWidget(Button(f"{label}…", ask))
        layout.addLayout(others)
        hint = "Or type a source, such as brainflow:synthetic, and press Enter"
        layout.addWidget(
            field(hint, lambda text: act("connect", Setup(text.strip(), text.strip())))
        )

    def forget(self) -> None:
        self._listed = None

    def refresh(self, setups: Sequence[Setup], is_last: Callable[[Setup], bool]) -> None:
        before = self._listed or []
        kept = [each for each in before if each in setups]
        if (listed := kept + [each for each in setups if each not in kept]) == self._listed:
            return
        self._listed, rows = listed, [self._row(each, is_last(each)) for each in listed]
        self._list.fill(rows)
        self._first = rows[0].findChild(Button) if rows else None
        if self.window().hasFocus():
            self.take_keyboard()

    def take_keyboard(self) -> None:
        """Enter must not put the simulated person in the place of one who sits there."""
        (self._first or self.window()).setFocus()

    def _simulate(self) -> None:
        self._act("connect", SIMULATED)

    def _row(self, setup: Setup, is_last: bool) -> QWidget:
        caps = Chooser(f"The cap on {setup.name}")
        caps.setFixedWidth(210)
        chosen = self._caps.setdefault(setup.source, setup.cap)
        for cap in dict.fromkeys((None, *BUILT_IN, setup.cap, chosen)):
            caps.addItem(_named(cap), cap)
        caps.setCurrentIndex(max(0, caps.findText(_named(chosen))))
        caps.addItem(f"Cap: {_FROM_FILE}…", _FROM_FILE)

        def take_file(file: Path) -> None:
            self._caps[setup.source], self._listed = str(file), None

        def choose() -> None:
            if caps.currentData() != _FROM_FILE:
                self._caps[setup.source] = caps.currentData()
                return
            caps.setCurrentText(_named(self._caps[setup.source]))
            ask_for_file(self, "Choose the cap's TOML file", take_file)

        def connect() -> None:
            self._act("connect", replace(setup, cap=self._caps[setup.source]))

        caps.activated.connect(lambda: choose())
        return row(Button(setup.name + " (as last time)" * is_last, connect, "row"), caps)


def _named(cap: str | None) -> str:
    return f"Cap: {Path(cap).name if cap else 'its own names'}  ▾"
