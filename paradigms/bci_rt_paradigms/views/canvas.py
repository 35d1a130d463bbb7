"""A widget that paints a scene."""

import logging
from collections.abc import Iterator
from functools import lru_cache

from PySide6.QtCore import QBuffer, QPointF, QRect, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetricsF,
    QImage,
    QImageReader,
    QPainter,
    QPaintEvent,
    QPen,
    QPolygonF,
    QRegion,
)
from PySide6.QtWidgets import QWidget

from bci_rt_paradigms.client.scene import (
    COLOURS,
    REACH,
    Disc,
    Flicker,
    Image,
    Path,
    Point,
    Scene,
    Text,
)
from bci_rt_paradigms.flashing.frames import grey_level
from bci_rt_paradigms.menu.icons import ICONS

logger = logging.getLogger(__name__)

_PATCH_SHARE = 0.08
_SVG = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24"><path d="{}" fill="none" '
    'stroke="{}" stroke-width="1.4" stroke-linecap="round" stroke-linejoin="round"/></svg>'
)


@lru_cache(maxsize=128)
def _pixels(source: str, colour: str, side: int) -> QImage:
    """An icon or a file, as large as fits a square. One that cannot be read is empty."""
    drawing = QBuffer()
    drawing.setData(_SVG.format(ICONS.get(source), COLOURS[colour]).encode())
    reader = QImageReader(drawing, b"svg") if source in ICONS else QImageReader(source)
    reader.setAutoTransform(True)
    reader.setScaledSize(reader.size().scaled(side, side, Qt.AspectRatioMode.KeepAspectRatio))
    if (pixels := reader.read()).isNull():
        logger.warning("cannot show %s: %s.", source, reader.errorString())
    return pixels


class Canvas(QWidget):
    """`patch` is the photodiode's corner: lit, dark, or None for no such corner.

    Flicker is painted as it is at the time `frame_s`, so it stands still unless that is moved on.
    """

    def __init__(self, background: str = "back", reach: float = REACH) -> None:
        super().__init__()
        self.scene: Scene = ()
        self.patch: bool | None = None
        self.frame_s = 0.0
        self._still, self._still_of = QImage(), object()
        self._background, self._reach = QColor(COLOURS[background]), reach
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(120, 100)

    @property
    def flickers(self) -> bool:
        return any(isinstance(shape, Flicker) for shape in self.scene)

    def present(self, scene: Scene, patch: bool | None = None, at_once: bool = False) -> None:
        """`at_once`, the frame has been handed to the window system when this returns."""
        if (scene, patch) != (self.scene, self.patch) or at_once:
            self.scene, self.patch = scene, patch
            (self.repaint if at_once else self.update)()

    def pixel_of(self, point: Point) -> QPointF:
        scale = self._scale()
        return QPointF(self.width() / 2 + scale * point[0], self.height() / 2 - scale * point[1])

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            self.paint(painter)

    def paint(self, painter: QPainter) -> None:
        painter.fillRect(self.rect(), self._background)
        if not self.flickers:
            self._paint_still(painter)
            return
        for place, hz in self._flickering():
            level = grey_level(hz, self.frame_s)
            painter.fillRect(place, QColor(level, level, level))
        painter.drawImage(0, 0, self._still_picture())

    def repaint_flicker(self) -> None:
        region = QRegion()
        for place, _ in self._flickering():
            region = region.united(place)
        self.repaint(region)

    def _flickering(self) -> Iterator[tuple[QRect, float]]:
        for shape in self.scene:
            if isinstance(shape, Flicker):
                place = QRectF(0, 0, shape.width * self._scale(), shape.height * self._scale())
                place.moveCenter(self.pixel_of((shape.x, shape.y)))
                yield place.toRect(), shape.hz

    def _still_picture(self) -> QImage:
        """All but the flicker is painted once, so that a frame costs little."""
        ratio = self.devicePixelRatioF()
        if (state := (self.scene, self.patch, self.size(), ratio)) != self._still_of:
            self._still_of = state
            self._still = QImage(self.size() * ratio, QImage.Format.Format_ARGB32_Premultiplied)
            self._still.setDevicePixelRatio(ratio)
            self._still.fill(Qt.GlobalColor.transparent)
            with QPainter(self._still) as painter:
                self._paint_still(painter)
        return self._still

    def _paint_still(self, painter: QPainter) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for shape in self.scene:
            if isinstance(shape, Text):
                self._write(painter, shape)
            elif isinstance(shape, Image):
                self._show(painter, shape)
            elif not isinstance(shape, Flicker):
                self._draw(painter, shape)
        if self.patch is not None:
            side = round(_PATCH_SHARE * self.height())
            shade = QColor("white" if self.patch else "black")
            painter.fillRect(0, self.height() - side, side, side, shade)

    def _scale(self) -> float:
        return min(self.width() / (2 * self._reach), self.height() / 2)

    def _draw(self, painter: QPainter, shape: Disc | Path) -> None:
        colour, scale = QColor(COLOURS.get(shape.colour, shape.colour)), self._scale()
        if shape.stroke:
            pen = QPen(colour, shape.stroke * scale)
            pen.setCapStyle(Qt.PenCapStyle.RoundCap)
            pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
            painter.setPen(pen)
            painter.setBrush(Qt.BrushStyle.NoBrush)
        else:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(colour)
        if isinstance(shape, Disc):
            radius = shape.radius * scale
            painter.drawEllipse(self.pixel_of((shape.x, shape.y)), radius, radius)
            return
        corners = QPolygonF([self.pixel_of(each) for each in shape.points])
        if shape.stroke:
            painter.drawPolyline(corners)
        else:
            painter.drawPolygon(corners)

    def _show(self, painter: QPainter, image: Image) -> None:
        ratio = self.devicePixelRatioF()
        pixels = _pixels(
            image.source, image.colour, max(1, round(image.size * self._scale() * ratio))
        )
        place = QRectF(0, 0, pixels.width() / ratio, pixels.height() / ratio)
        place.moveCenter(self.pixel_of((image.x, image.y)))
        painter.drawImage(place, pixels)

    def _write(self, painter: QPainter, text: Text) -> None:
        """A line that is too long for the widget is made smaller."""
        font, size = QFont(self.font()), max(1.0, text.size * self._scale())
        font.setPixelSize(round(size))
        width = QFontMetricsF(font).horizontalAdvance(text.text)
        if width > 0.96 * self.width():
            font.setPixelSize(max(1, int(size * 0.96 * self.width() / width)))
        painter.setFont(font)
        painter.setPen(QColor(COLOURS[text.colour]))
        place = QRectF(0, 0, self.width(), 2 * size)
        place.moveCenter(self.pixel_of((text.x, text.y)))
        painter.drawText(place, Qt.AlignmentFlag.AlignCenter, text.text)
