"""The console's window: the guide on the left, the step's own part, and the panel with STOP."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QFontDatabase, QKeyEvent
from PySide6.QtWidgets import (
    QApplication,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QPlainTextEdit,
    QStackedLayout,
    QVBoxLayout,
    QWidget,
)

from bci_rt.extend.rig import lsl_clock
from bci_rt_paradigms.client.scene import Text
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.console.actions import Buttons
from bci_rt_paradigms.console.machine import Console
from bci_rt_paradigms.console.page import Body, Page
from bci_rt_paradigms.console.pages import page_of
from bci_rt_paradigms.views.canvas import Canvas
from bci_rt_paradigms.views.cards import Label
from bci_rt_paradigms.views.console.amplifiers import Amplifiers
from bci_rt_paradigms.views.console.guide import Guide, Steps
from bci_rt_paradigms.views.console.panel import Panel
from bci_rt_paradigms.views.console.parts import STYLE, Clear, ask_for_file, packed
from bci_rt_paradigms.views.console.people import History, People
from bci_rt_paradigms.views.console.question import Asking
from bci_rt_paradigms.views.console.tasks import Plan, Uses, cap_scene, subject_window
from bci_rt_paradigms.views.window import Pace, SessionWindow

_TURN_MS, _FRAME_HZ = 20, 15
_HERE = (Text(0, 0, "The subject's window opens here. F11 in it fills the screen.", 0.06, "dim"),)


class ConsoleWindow(SessionWindow):
    """The chair hears from the console on this window's thread, so it stops if the window hangs."""

    def __init__(self, session: Session, console: Console) -> None:
        super().__init__(session, "console")
        self.console, self._buttons = console, Buttons(console)
        self.setStyleSheet(self.styleSheet() + STYLE)
        self._timer.setInterval(_TURN_MS)
        self.steps, self.who = Steps(), Label(colour="ink", size=15)
        self.who.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.guide = Guide(self.act, self._press)
        self.asking = Asking(self._press)
        self.people, self.history = People(self.act), History(self.act)
        self.amplifiers, self.uses = Amplifiers(self.act), Uses(self.act)
        self.canvas, self.plan = Canvas("panel", reach=1.0), Plan(console.settings.chair)
        self.body = QFrame()
        self.body.setObjectName("card")
        self.panel = Panel(self.act, lambda: session.key("stop"))
        self.stop_button = self.panel.stop
        self.commands = QPlainTextEdit(readOnly=True)
        self.commands.setObjectName("commands")
        self._bodies: dict[Body, QWidget] = {
            "question": self.asking,
            "people": self.people,
            "history": self.history,
            "amplifiers": self.amplifiers,
            "uses": self.uses,
            "plan": self.plan,
        }
        self._lay_out()
        self.fit(1350, 720)
        self._pace, self._n_commands = Pace(_FRAME_HZ), 0
        self.page = page_of(console, lsl_clock())
        self._offered: object = None

    def start(self) -> None:
        super().start()
        self._show(lsl_clock())

    def act(self, name: str, value: Any = None) -> bool:
        sitting = self.console.sitting
        beside_plan = name == "chair" and sitting is not None and sitting.by_choices
        self.console.commands.window = subject_window(self._stack_holder, beside_plan)
        is_done = self._buttons.act(name, lsl_clock(), value)
        self.session.turn()
        self._show(lsl_clock())
        return is_done

    def draw(self, now: float, labels: list[str]) -> None:
        if self._pace.is_due(now):
            self._show(now)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """The keyboard comes here when its button has gone. Enter only takes it to the next one."""
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.hasFocus():
            self._focus()
        else:
            super().keyPressEvent(event)

    def _is_stop(self, event: QEvent) -> bool:
        """In a text, a space is a space, unless there is a chair to stop."""
        if isinstance(event, QKeyEvent) and isinstance(QApplication.focusWidget(), QLineEdit):
            is_space = event.key() == Qt.Key.Key_Space
            if is_space and (chair := self.console.rig.chair(lsl_clock())) and chair.armed:
                self.session.key("space")
            return False
        return super()._is_stop(event)

    def _press(self, name: str) -> None:
        if name == "export" and (viewed := self.console.viewed) is not None:

            def export(file: object) -> None:
                if self.console.viewed == viewed:
                    self.act(name, file)

            ask_for_file(self, f"Export {viewed.id}'s data", export, f"sub-{viewed.id}.zip")
        else:
            self.act(name)

    def _lay_out(self) -> None:
        self._stack_holder = Clear()
        self._stack = QStackedLayout(self._stack_holder)
        for each in self.canvas, *self._bodies.values():
            self._stack.addWidget(each)
        packed(QHBoxLayout(self.body), 0, 14).addWidget(self._stack_holder)
        self.commands.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.commands.setAccessibleName("The same on the command line")
        self.commands.setFixedHeight(56)
        heading, grid = packed(QHBoxLayout(), 24), packed(QGridLayout(self), 14, 14)
        heading.addWidget(self.steps)
        heading.addWidget(self.who, 1)
        grid.addLayout(heading, 0, 0, 1, 3)
        grid.addWidget(self.guide, 1, 0)
        grid.addWidget(self.body, 1, 1)
        grid.addWidget(self.panel, 1, 2, 2, 1)
        strip = packed(QVBoxLayout(), 2)
        strip.addWidget(Label(self.commands.accessibleName(), size=12))
        strip.addWidget(self.commands)
        grid.addLayout(strip, 2, 0, 1, 2)
        grid.setRowStretch(1, 1)
        grid.setColumnStretch(1, 1)

    def _show(self, now: float) -> None:
        console, before = self.console, self.page
        self.page = page = page_of(console, now)
        self.steps.refresh(page.step)
        setup = console.setup if console.sitting else None
        self.who.tell("   ·   ".join(filter(None, (console.person, setup.name if setup else None))))
        is_asking = page.body == "question"
        self.guide.refresh(replace(page, remarks=(), actions=()) if is_asking else page)
        self.panel.refresh(console, now)
        if page.body != before.body:
            self.amplifiers.forget()
            if (focused := self.focusWidget()) and self.body.isAncestorOf(focused):
                self.setFocus()
        self._stack.setCurrentWidget(self._bodies.get(page.body, self.canvas))
        self._show_body(page, now)
        offered = page.body, [(each.name, each.is_enabled) for each in (*page.actions, *page.uses)]
        if offered != self._offered:
            self._offered = offered
            if not self.panel.isAncestorOf(self.focusWidget() or self):
                self._focus()
        for _, line in console.said_since(self._n_commands):
            self.commands.appendPlainText(line)
        self._n_commands = console.n_said

    def _show_body(self, page: Page, now: float) -> None:
        console, has_one_display = self.console, len(self.screen().virtualSiblings()) == 1
        if page.body == "question":
            self.asking.refresh(page)
        elif page.body == "people":
            self.people.refresh(console.people)
        elif page.body == "history" and console.viewed is not None:
            self.history.refresh(console.viewed)
        elif page.body == "amplifiers":
            self.amplifiers.refresh(console.setups, console.is_last)
        elif page.body == "uses":
            self.uses.refresh(page.uses)
        elif page.body == "plan":
            self.plan.spare.setVisible(has_one_display)
            self.plan.refresh(console.rig, now)
        elif page.body == "subject" and has_one_display:
            self.canvas.present(_HERE)
        else:
            is_empty = page.body == "nothing"
            self.canvas.present(() if is_empty else cap_scene(console.rig.quality(now)))

    def _focus(self) -> None:
        """Give the keyboard to what comes next, so that Enter leads through the sitting."""
        usual = [e for e in self.guide.buttons if e.objectName() == "usual" and e.isEnabled()]
        if self.page.body == "amplifiers":
            self.amplifiers.take_keyboard()
        elif self.page.body in ("question", "people", "uses"):
            self._bodies[self.page.body].setFocus()
        else:
            (usual[0] if usual else self).setFocus()
