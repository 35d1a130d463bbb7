"""What the operator sees at every step: the signal, the model, the recording, and STOP."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QPushButton, QVBoxLayout, QWidget

from bci_rt_paradigms.console.machine import Console
from bci_rt_paradigms.console.page import Remark
from bci_rt_paradigms.monitor.head import head_map
from bci_rt_paradigms.views.canvas import Canvas
from bci_rt_paradigms.views.console.parts import (
    Act,
    Button,
    Clear,
    Column,
    RemarkLine,
    Words,
    field,
    packed,
)

_TITLES = ("Signal", "Model", "Recording", "Chair")


class Panel(QFrame):
    def __init__(self, act: Act, stop: Callable[[], None]) -> None:
        super().__init__()
        self.setObjectName("card")
        self.setFixedWidth(270)
        self.lines = {title: RemarkLine(14) for title in _TITLES}
        self.head = Canvas("panel", reach=1.0)
        self.head.setFixedHeight(130)
        self.question = RemarkLine(14)
        self.note = field("Add a note", partial(act, "note"))
        self.arm = Button("Arm", partial(act, "arm", None))
        # It is far from `Arm`, so that a double click confirms nothing.
        self.confirm = Button("Arm all the same", partial(act, "confirm", None))
        self.stop = QPushButton("STOP", autoDefault=True)
        self.stop.setObjectName("stop")
        self.stop.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.stop.setToolTip("Stops the chair and pauses the cues. The space bar does so too.")
        # A stop cannot wait for the finger to come up again.
        self.stop.pressed.connect(stop)
        facts = Column(9)
        facts.fill([self.head, *map(self._titled, _TITLES)])
        layout = packed(QVBoxLayout(self), 8, 12)
        layout.addWidget(self.confirm)
        layout.addWidget(self.question)
        layout.addWidget(facts, 1)
        for widget in self.note, self.arm, self.stop:
            layout.addWidget(widget)

    def refresh(self, console: Console, now: float) -> None:
        rig, is_sitting = console.rig, console.sitting is not None and not console.is_ending
        remarks = rig.signal_line, rig.model_line, rig.recording_line, rig.chair_line
        for line, remark in zip(self.lines.values(), remarks, strict=True):
            line.tell(remark(now))
        self.head.present(head_map(rig.quality(now)))
        chair, question = rig.chair(now), rig.question(now)
        can_arm = is_sitting and chair is not None and (not chair.armed or chair.waiting)
        self.question.tell(Remark(f"Not armed. {question}", "warning"))
        for widget, is_wanted in (self.note, is_sitting), (self.arm, can_arm):
            self._release(widget, is_wanted).setEnabled(is_wanted)
        for each in self.question, self.confirm:
            self._release(each, bool(question)).setVisible(bool(question))

    def _release(self, widget: QWidget, is_wanted: bool) -> QWidget:
        """Qt would hand the keyboard to the next button."""
        if not is_wanted and self.window().focusWidget() is widget:
            self.window().setFocus()
        return widget

    def _titled(self, title: str) -> QWidget:
        layout = packed(QVBoxLayout(whole := Clear()), 1)
        layout.addWidget(Words(title, "dim", 12))
        layout.addWidget(self.lines[title])
        return whole
