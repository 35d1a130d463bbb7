"""The buttons, texts and style that the console's window is made of."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import (
    QComboBox,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from bci_rt_paradigms.client.scene import COLOURS
from bci_rt_paradigms.console.page import Remark

# It is given an action's name and its value, and gives whether that was done.
Act = Callable[[str, Any], bool]
Layout = TypeVar("Layout", bound=QLayout)

STYLE = """
QWidget {{ font-size: 15px }}
QLabel, QScrollArea, QWidget#clear {{ background: transparent }}
QFrame#card {{ border-radius: 10px }}
QFrame#card QLabel {{ background: transparent }}
QPushButton {{ font-size: 15px; padding: 0 14px; min-height: 38px; border: 2px solid transparent }}
QPushButton:hover {{ background: #445069 }}
QPushButton:focus, QLineEdit:focus, QComboBox:focus, QPlainTextEdit:focus {{
    border: 2px solid {ink}; outline: none
}}
QPushButton#usual {{ background: {blue}; color: {back}; font-weight: bold }}
QPushButton#row {{ text-align: left }}
QPushButton#stop {{ min-height: 88px }}
QPushButton#stop:focus {{ border: 2px solid {ink} }}
QPushButton:disabled, QPushButton#usual:disabled {{
    background: transparent; color: {dim}; border: 2px dashed {line}; font-size: 15px;
    font-weight: normal
}}
QLineEdit, QComboBox, QPlainTextEdit {{
    background: {back}; border: 2px solid {line}; border-radius: 8px; padding: 0 8px;
    placeholder-text-color: {dim}
}}
QLineEdit, QComboBox {{ min-height: 38px }}
QComboBox::drop-down {{ border: none; width: 0 }}
QPlainTextEdit {{ font-size: 13px; padding: 0 4px }}
QPlainTextEdit#commands {{ color: {dim}; font-size: 12px; border-color: {panel} }}
QPlainTextEdit#commands:focus {{ border-color: {ink} }}
QFileDialog QToolButton {{ background: {dim}; border-radius: 4px; padding: 4px }}
QProgressBar {{ background: {panel}; border: none; border-radius: 6px; text-align: center }}
QProgressBar::chunk {{ background: #25639a; border-radius: 6px }}
QScrollBar {{ background: transparent; width: 10px }}
QScrollBar::handle {{ background: {line}; border-radius: 5px; min-height: 24px }}
QScrollBar::add-line, QScrollBar::sub-line {{ height: 0 }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: transparent }}
""".format_map(COLOURS)
_SIGNS = {"plain": "", "good": "✓", "warning": "▲", "problem": "✗"}
_TONES = {"plain": "dim", "good": "green", "warning": "amber", "problem": "red"}
_LONGEST_REMARK = 700


class Clear(QWidget):
    """It shows the card that it lies on."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("clear")


class Button(QPushButton):
    """Enter presses it, since the space bar is STOP. A double click or a held key counts once."""

    def __init__(self, label: str, pressed: Callable[[], object], kind: str = "") -> None:
        super().__init__()
        self.setObjectName(kind)
        self.setAutoDefault(True)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.setMinimumWidth(60)
        self.name(label)
        self.clicked.connect(lambda: pressed())

    def name(self, label: str) -> None:
        self.setText(label.replace("&", "&&"))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        event.accept()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not event.isAutoRepeat():
            super().keyPressEvent(event)


class Chooser(QComboBox):
    """Scrolling a list past it changes nothing."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Words(QLabel):
    """Text that wraps. It comes from users and devices, so it is never markup."""

    def __init__(self, text: str = "", colour: str = "ink", size: int = 15) -> None:
        super().__init__(text)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        self.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setStyleSheet(f"color: {COLOURS[colour]}; font-size: {size}px")


class RemarkLine(Clear):
    """The sign says as much as its colour."""

    def __init__(self, size: int = 15) -> None:
        super().__init__()
        self._remark: Remark | None = None
        self._sign, self.words, self._size = Words(size=size), Words(size=size), size
        self._sign.setFixedWidth(size + 2)
        row = packed(QHBoxLayout(self), 5)
        row.addWidget(self._sign)
        row.addWidget(self.words, 1)

    def tell(self, remark: Remark) -> None:
        if remark == self._remark:
            return
        self._remark, colour = remark, COLOURS[_TONES[remark.tone]]
        self._sign.setText(_SIGNS[remark.tone])
        self._sign.setVisible(remark.tone != "plain")
        self._sign.setStyleSheet(f"color: {colour}; font-size: {self._size}px")
        is_cut = len(remark.text) > _LONGEST_REMARK
        self.words.setText(remark.text[:_LONGEST_REMARK] + "…" * is_cut)


class Column(QScrollArea):
    """Widgets from the top down. However many there are, they push nothing off the screen."""

    def __init__(self, spacing: int) -> None:
        super().__init__()
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(inner := Clear())
        self.viewport().setObjectName("clear")
        self._layout = packed(QVBoxLayout(inner), spacing)
        self._layout.addStretch()
        self.items: list[QWidget] = []

    def fill(self, items: Sequence[QWidget]) -> None:
        for item in self.items:
            discard(item)
        self.items = list(items)
        for place, item in enumerate(items):
            self._layout.insertWidget(place, item)
            item.show()


def packed(layout: Layout, spacing: int, margin: int = 0) -> Layout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    return layout


def row(first: QWidget, *others: QWidget) -> QWidget:
    """The first takes the room that the others leave."""
    layout = packed(QHBoxLayout(whole := Clear()), 8)
    layout.addWidget(first, 1)
    for each in others:
        layout.addWidget(each)
    return whole


def field(hint: str, entered: Callable[[str], bool]) -> QLineEdit:
    """It is emptied once its text has been taken."""
    line = QLineEdit(placeholderText=hint)
    line.setAccessibleName(hint)

    def enter() -> None:
        if line.text().strip() and entered(line.text()):
            line.clear()

    line.returnPressed.connect(enter)
    return line


def discard(widget: QWidget) -> None:
    """Qt would hand the keyboard to the next button, which may be any."""
    if (focused := widget.window().focusWidget()) and (
        focused is widget or widget.isAncestorOf(focused)
    ):
        widget.window().setFocus()
    widget.hide()
    widget.deleteLater()


def ask_for_file(
    parent: QWidget, title: str, chosen: Callable[[Path], object], new_name: str | None = None
) -> None:
    """The dialog blocks nothing, so that STOP goes on working. A system's own would."""
    for earlier in parent.window().findChildren(QFileDialog):
        earlier.close()
    dialog = QFileDialog(parent.window(), title)
    dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    if new_name is None:
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    else:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
        dialog.selectFile(new_name)
    dialog.fileSelected.connect(lambda name: chosen(Path(name)))
    dialog.resize(820, 500)
    dialog.show()
