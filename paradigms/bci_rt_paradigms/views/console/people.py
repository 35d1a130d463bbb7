"""The list of people, and one person's history."""

from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QVBoxLayout, QWidget

from bci_rt.extend.client import UserError
from bci_rt.extend.rig import Person
from bci_rt_paradigms.client.scene import COLOURS
from bci_rt_paradigms.views.console.parts import Act, Button, Clear, Column, field, packed, row

_LONGEST_ID = 80
# A plot that is narrower has no room for its titles, so it is drawn this wide, and shrunk.
_LEAST_PLOT_PIXELS = 720


class People(Clear):
    """The newest sitting first. Typing narrows the list."""

    def __init__(self, act: Act) -> None:
        super().__init__()
        self._act, self._people = act, list[Person]()
        self._rows: dict[str, QWidget] = {}
        self.id = QLineEdit(placeholderText="ID", maxLength=_LONGEST_ID)
        self.id.setAccessibleName("ID")
        self.begin = Button("Begin", self._begin, "usual")
        self.begin.setFixedWidth(250)
        self.id.returnPressed.connect(self._begin)
        self.id.textChanged.connect(self._narrow)
        self._list = Column(6)
        layout = packed(QVBoxLayout(self), 14)
        layout.addWidget(row(self.id, self.begin))
        layout.addWidget(self._list, 1)
        self.setFocusProxy(self.id)
        self._narrow()

    def refresh(self, people: list[Person]) -> None:
        if people is self._people:
            return
        self._people = people
        described = sorted(map(_described, people), key=lambda each: each[0], reverse=True)
        self._rows = {name: self._row(name, text) for _, name, text in described}
        self._list.fill(list(self._rows.values()))
        self.id.clear()
        self._narrow()

    def _row(self, name: str, text: str) -> QWidget:
        history = Button("History", partial(self._act, "history", name))
        history.setAccessibleName(f"History of {name}")
        return row(Button(text, partial(self._act, "person", name), "row"), history)

    def _begin(self) -> None:
        self._act("person", self.id.text())

    def _narrow(self) -> None:
        typed = self.id.text().strip().casefold().removeprefix("sub-")
        for name, each in self._rows.items():
            each.setVisible(typed in name.casefold())
        is_known = typed in map(str.casefold, self._rows)
        self.begin.name("Begin a sitting" if is_known else "Begin with a new person")
        self.begin.setEnabled(bool(typed))


def _described(person: Person) -> tuple[float, str, str]:
    """Only the newest sitting's record is read, so that a long list opens at once."""
    numbered = person.numbered()
    try:
        last = person.sitting_named(numbered[-1][1]) if numbered else None
    except UserError:
        last = None
    count = f"{len(numbered)} sitting{'s' * (len(numbered) != 1)}"
    when = f", last on {last.started:%Y-%m-%d}" if last else ""
    return last.started.timestamp() if last else 0.0, person.id, f"{person.id}    {count}{when}"


class Plot(QWidget):
    """Drawing it takes a second, so that is done on another thread."""

    def __init__(self) -> None:
        super().__init__()
        self.image, self._text = QImage(), ""
        self._drawing: Future[bytes] | None = None
        self._drawn: tuple[Person, QSize] | None = None

    def forget(self) -> None:
        self.image, self._text = QImage(), "The history is being drawn."
        self._drawn = None

    def refresh(self, person: Person) -> None:
        if self._drawing is not None and self._drawing.done():
            drawing, self._drawing = self._drawing, None
            if (error := drawing.exception()) is not None:
                self._text = f"The history cannot be drawn: {error}"
            elif self._drawn is not None:
                self.image = QImage.fromData(drawing.result())
            self.update()
        if self._drawing is None and self._drawn != (person, self.size()):
            self._drawn = person, self.size()
            size = self.size() * max(1.0, _LEAST_PLOT_PIXELS / max(1, self.width()))
            thread = ThreadPoolExecutor(1, "history")
            self._drawing = thread.submit(person.plot, size.width(), max(300, size.height()))
            thread.shutdown(wait=False)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if self.image.isNull():
                painter.setPen(QColor(COLOURS["dim"]))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(self.rect(), flags, self._text)
                return
            size = self.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(QRectF(0, 0, size.width(), size.height()), self.image)


class History(Clear):
    def __init__(self, act: Act) -> None:
        super().__init__()
        self._act = act
        self._person: Person | None = None
        self.plot = Plot()
        self.notes = QPlainTextEdit(readOnly=True, placeholderText="There are no notes.")
        self.notes.setAccessibleName("Notes")
        self.notes.setFixedHeight(66)
        self.note = field("Type a note on the last sitting, and press Enter", self._add)
        layout = packed(QVBoxLayout(self), 8)
        layout.addWidget(self.plot, 1)
        layout.addWidget(self.notes)
        layout.addWidget(self.note)

    def refresh(self, person: Person) -> None:
        if person is not self._person:
            self._person = person
            self.plot.forget()
            self.note.clear()
            self._list_notes()
        self.plot.refresh(person)

    def _add(self, text: str) -> bool:
        is_added = self._act("note", text)
        self._list_notes()
        return is_added

    def _list_notes(self) -> None:
        try:
            notes = reversed(self._person.notes() if self._person else [])
            self.notes.setPlainText("\n".join(f"{e.time:%Y-%m-%d %H:%M}  {e.text}" for e in notes))
        except UserError as error:
            self.notes.setPlainText(f"The notes cannot be read: {error}")
