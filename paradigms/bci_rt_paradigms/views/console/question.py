"""A question to the operator. Its answers lie away from the button that has led to it."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout

from bci_rt_paradigms.console.page import Page
from bci_rt_paradigms.views.console.parts import Button, Clear, RemarkLine, discard, packed


class Asking(Clear):
    """The first answer is the safe one, and gets the keyboard."""

    def __init__(self, press: Callable[[str], object]) -> None:
        super().__init__()
        self._press = press
        self._page: Page | None = None
        self.text, self._answers = RemarkLine(18), packed(QHBoxLayout(), 12)
        layout = packed(QVBoxLayout(self), 28, 24)
        layout.addStretch()
        layout.addWidget(self.text)
        layout.addLayout(self._answers)
        layout.addStretch()

    def refresh(self, page: Page) -> None:
        if page == self._page:
            return
        self._page = page
        self.text.tell(page.remarks[0])
        for old in self.findChildren(Button):
            self._answers.removeWidget(old)
            discard(old)
        for place, action in enumerate(page.actions):
            button = Button(action.label, partial(self._press, action.name), "usual" * (not place))
            self._answers.addWidget(button)
            button.show()
            if not place:
                self.setFocusProxy(button)
