"""The strip above a plot, with its title, legend and stamp. It never covers the data."""

from typing import NamedTuple

from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import (
    QColor,
    QFont,
    QFontMetrics,
    QPainter,
    QPaintEvent,
    QPen,
    QResizeEvent,
    QStaticText,
)
from PyQt6.QtWidgets import QWidget

from ..parts.widgets import SIMULATION, unsubscripted
from ..theme import current_theme
from .axis import typeset
from .items import draw_marker

_MARGIN, _SAMPLE, _GAP, _MOST_ROWS = 10, 22, 14, 3


class LegendKey(NamedTuple):
    label: str
    style: str
    colour: int


class Legend(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.title, self.stamp = "", ""
        self.entries: tuple[LegendKey, ...] = ()
        self._placed: list[tuple[QPointF, LegendKey, QStaticText]] = []

    def set_contents(self, title: str, entries: tuple[LegendKey, ...], stamp: str) -> None:
        if (title, entries, stamp) != (self.title, self.entries, self.stamp):
            self.title, self.entries, self.stamp = title, entries, stamp
            self._arrange()

    def _bold(self) -> QFont:
        font = self.font()
        font.setWeight(QFont.Weight.DemiBold)
        return font

    def _first_row(self) -> tuple[str, int]:
        """The title as far as it fits, and where the stamp begins."""
        bold = QFontMetrics(self._bold())
        end = self.width() - _MARGIN - (bold.horizontalAdvance(self.stamp) if self.stamp else -_GAP)
        return bold.elidedText(
            unsubscripted(self.title), Qt.TextElideMode.ElideRight, end - _MARGIN - _GAP
        ), end

    def _arrange(self) -> None:
        metrics, (title, end) = self.fontMetrics(), self._first_row()
        pitch, row, self._placed = metrics.height() + 3, 0, []
        x = _MARGIN + (QFontMetrics(self._bold()).horizontalAdvance(title) + 20 if title else 0)
        for count, entry in enumerate(self.entries):
            room = min(self.width() - 2 * _MARGIN - _SAMPLE, 330)
            text = typeset(metrics.elidedText(entry.label, Qt.TextElideMode.ElideMiddle, room))
            width = _SAMPLE + text.size().width()
            last = row == _MOST_ROWS - 1
            if x + width > (self.width() - (90 if last else _MARGIN) if row else end - _GAP):
                if last:
                    more = typeset(f"and {len(self.entries) - count} more")
                    self._placed.append(
                        (QPointF(x - _SAMPLE, 6 + row * pitch), LegendKey("", "", 0), more)
                    )
                    break
                x, row = _MARGIN, row + 1
            self._placed.append((QPointF(x, 6 + row * pitch), entry, text))
            x += width + _GAP
        self.setFixedHeight(6 + (row + 1) * pitch)
        self.update()

    def resizeEvent(self, a0: QResizeEvent | None) -> None:
        self._arrange()

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        theme, metrics, (title, end) = current_theme(), self.fontMetrics(), self._first_row()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for corner, entry, text in self._placed:
                _draw_sample(painter, corner + QPointF(8, metrics.height() / 2), entry)
                painter.setPen(QColor(theme.muted))
                painter.drawStaticText(corner + QPointF(_SAMPLE, 0), text)
            painter.setFont(self._bold())
            for x, words, colour in (
                (_MARGIN, title, theme.text),
                (end, self.stamp, SIMULATION),
            ):
                painter.setPen(QColor(colour))
                painter.drawText(x, 6 + metrics.ascent(), words)


def _draw_sample(painter: QPainter, centre: QPointF, entry: LegendKey) -> None:
    colour, x, y = QColor(current_theme().colour(entry.colour)), centre.x(), centre.y()
    if entry.style == "points":
        draw_marker(painter, centre + QPointF(4, 0), entry.colour, 7)
    elif entry.style == "bar":
        painter.fillRect(QRectF(x - 1, y - 5, 10, 10), colour)
    elif entry.style:
        painter.setPen(QPen(colour, 2, cap=Qt.PenCapStyle.FlatCap))
        for start, stop in ((-8, -1), (2, 9)) if entry.style == "dashed" else ((-8, 9),):
            painter.drawLine(QLineF(x + start, y, x + stop, y))
