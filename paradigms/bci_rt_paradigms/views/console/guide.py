"""The steps along the top, and the words and buttons of the present one."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QHBoxLayout, QLabel, QProgressBar, QVBoxLayout, QWidget

from bci_rt_paradigms.client.scene import COLOURS
from bci_rt_paradigms.console.page import STEPS, Action, Page, Step
from bci_rt_paradigms.views.console.parts import (
    Act,
    Button,
    Chooser,
    Column,
    RemarkLine,
    Words,
    discard,
    packed,
)

_MOST_REMARKS = 8
_NOT_USUAL = ("end", "cancel", "wait")


class Steps(QWidget):
    """The present step is bold and underlined."""

    def __init__(self) -> None:
        super().__init__()
        self._labels = [QLabel(f"{n}  {step.capitalize()}") for n, step in enumerate(STEPS, 1)]
        self._step: Step | None = None
        layout = packed(QHBoxLayout(self), 22)
        for label in self._labels:
            layout.addWidget(label)

    def refresh(self, present: Step) -> None:
        if present == self._step:
            return
        self._step = present
        for step, label in zip(STEPS, self._labels, strict=True):
            look = "color: {dim}; border-bottom: 3px solid {back}"
            if step == present:
                look = "color: {ink}; border-bottom: 3px solid {blue}; font-weight: bold"
            label.setStyleSheet(f"padding: 4px 0; {look.format_map(COLOURS)}")


class Guide(QWidget):
    """The usual button is the first. None that ends something is ever the usual one."""

    def __init__(self, act: Act, press: Callable[[str], object]) -> None:
        super().__init__()
        self.setFixedWidth(310)
        self._press = press
        self.title, self.progress = Words(size=26), QProgressBar(format="%v of %m")
        self.remarks = [RemarkLine() for _ in range(_MOST_REMARKS)]
        self.wishes = Chooser("What the simulated person wants")
        self.wishes.activated.connect(lambda: act("wish", self.wishes.currentData()))
        self._buttons: dict[str, Button] = {}
        self._wishes: tuple[str, ...] = ()
        self._page: Page | None = None
        words, self._actions = Column(12), packed(QVBoxLayout(), 8)
        words.fill(self.remarks)
        layout = packed(QVBoxLayout(self), 12)
        layout.addWidget(self.title)
        layout.addWidget(words, 1)
        layout.addWidget(self.progress)
        layout.addWidget(self.wishes)
        layout.addLayout(self._actions)

    @property
    def buttons(self) -> list[Button]:
        return list(self._buttons.values())

    def refresh(self, page: Page) -> None:
        if page.wish and self.wishes.currentData() != page.wish:
            self.wishes.setCurrentIndex(self.wishes.findData(page.wish))
        if page == self._page:
            return
        self._page = page
        self.title.setText(page.title)
        for number, line in enumerate(self.remarks):
            line.setVisible(number < len(page.remarks))
        for line, remark in zip(self.remarks, page.remarks, strict=False):
            line.tell(remark)
        self.progress.setVisible(page.progress is not None)
        if page.progress is not None:
            self.progress.setMaximum(page.progress[1])
            self.progress.setValue(min(max(page.progress[0], 0), page.progress[1]))
        self.wishes.setVisible(bool(page.wishes))
        if page.wishes != self._wishes:
            self._wishes = page.wishes
            self.wishes.clear()
            for wish in page.wishes:
                self.wishes.addItem(f"Simulated wish: {wish}  ▾", wish)
        self._offer(page.actions, has_usual=page.body not in ("uses", "amplifiers"))

    def _offer(self, actions: tuple[Action, ...], has_usual: bool) -> None:
        if [each.name for each in actions] != list(self._buttons):
            for button in self._buttons.values():
                self._actions.removeWidget(button)
                discard(button)
            self._buttons = {}
            for place, action in enumerate(actions):
                kind = "usual" if has_usual and not place and action.name not in _NOT_USUAL else ""
                button = Button(action.label, partial(self._press, action.name), kind)
                self._actions.addWidget(self._buttons.setdefault(action.name, button))
                button.show()
        for action in actions:
            button = self._buttons[action.name]
            if not action.is_enabled and self.window().focusWidget() is button:
                self.window().setFocus()
            button.name(action.label)
            button.setEnabled(action.is_enabled)
            button.setToolTip(action.detail)
