"""The console's operator, who clicks in its real window and counts the clicks."""

import threading
from contextlib import contextmanager

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QPushButton

from bci_rt.transports.lsl_library import lsl_clock
from bci_rt_paradigms.client.session import Session
from bci_rt_paradigms.console.actions import DOUBLE_CLICK_S
from bci_rt_paradigms.console.run import checked_settings, opened
from bci_rt_paradigms.views.console.window import ConsoleWindow
from bci_rt_paradigms.views.window import application


class Wire:
    """Stands in for the link, which the tests of real processes cover."""

    def __init__(self):
        self.inbox, self.sent, self.has_broker = [], [], True

    def waiting(self):
        arrived, self.inbox = self.inbox, []
        return arrived

    def send(self, message):
        self.sent.append(message)


class Operator:
    """One who `is_hasty` clicks twice on the same spot, whatever is there the second time."""

    def __init__(self, session: Session, console, is_hasty=False):
        application()
        self.window, self.console = ConsoleWindow(session, console), console
        self.clicks, self.is_hasty, self._acted_at = [], is_hasty, 0.0
        self.window.start()

    @property
    def said(self):
        page = self.window.page
        return " ".join([page.title, *(each.text for each in page.remarks)])

    @property
    def chair(self):
        return self.console.rig.chair(lsl_clock())

    def wait(self, condition, what, timeout_s=150):
        deadline, pause = lsl_clock() + timeout_s, threading.Event()
        while not (value := condition()):
            assert self.window.failure is None, repr(self.window.failure)
            assert lsl_clock() < deadline, f"waited in vain for {what}. It says: {self.said}"
            application().processEvents()
            pause.wait(0.02)
        return value

    def read(self, text, timeout_s=150):
        self.wait(lambda: text in self.said, f"'{text}'", timeout_s)

    def button(self, label):
        """The one that can be clicked, and whose label is or begins with these words."""
        for each in self.window.findChildren(QPushButton):
            name = each.text() or each.accessibleName()
            is_meant = name == label or name.startswith((f"{label}  ", f"{label} ("))
            is_meant |= each.accessibleName() == label
            if is_meant and each.isVisible() and each.isEnabled():
                return each
        return None

    def pause(self):
        """Anything sooner would be taken for the second half of a double click."""
        self.wait(lambda: lsl_clock() > self._acted_at + DOUBLE_CLICK_S + 0.05, "a pause")

    def click(self, label):
        self.pause()
        self.wait(lambda: self.button(label), f"the button '{label}'")
        application().processEvents()
        button = self.wait(lambda: self.button(label), f"the button '{label}'")
        spot = button.mapTo(self.window, button.rect().center())
        (QTest.mouseDClick if self.is_hasty else QTest.mouseClick)(
            self.window.windowHandle(), Qt.MouseButton.LeftButton, pos=spot
        )
        self.clicks.append(label)
        self._acted_at = lsl_clock()

    def type(self, text):
        QTest.keyClicks(self.window.focusWidget(), text)

    def enter(self):
        self.pause()
        QTest.keyClick(self.window.focusWidget(), Qt.Key.Key_Return)
        self._acted_at = lsl_clock()

    def arm(self):
        """On a busy computer a late decision stops the chair. Arming it again is not counted."""
        clicks = [*self.clicks, "Arm"]
        for _ in range(30):
            self.pause()
            self.wait(lambda: self.chair and not self.chair.doubt, "a chair that can be armed")
            if self.chair.armed:
                self.clicks = clicks
                return
            self.click("Arm")
        raise AssertionError(f"the chair was never armed: {self.chair}")


@contextmanager
def operating(values, is_hasty=False):
    """The console as `bci_rt.console` runs it, with real processes."""
    with opened(checked_settings(values), threading.Event()) as (session, console, supervisor):
        operator = Operator(session, console, is_hasty)
        operator.supervisor = supervisor
        try:
            yield operator
        finally:
            operator.window.halt()
            session.finish()
