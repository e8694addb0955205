"""Fit windows that can be dragged."""

from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QColor, QFontMetricsF

from ...analysis.plot import Span
from ..signals import signal
from ..theme import current_theme
from .items import PixelItem, Traces, scaled


class SpanItem(pg.LinearRegionItem):
    """A fit window: drag its body or an edge; a double click gives it back to the analysis."""

    dropped = signal(str, float, float)
    reset = signal(str)

    def __init__(self, span: Span) -> None:
        super().__init__()
        self.fit, self._log, self._look = span, False, None
        self._placing = False
        self.setZValue(-10)
        self.setCursor(Qt.CursorShape.OpenHandCursor)
        for line in self.lines:
            line.setCursor(Qt.CursorShape.SizeHorCursor)
            # Widens the edge's grip, which is otherwise two pixels.
            line.addMarker("<|>", 0.5, 6)
        self.sigRegionChangeFinished.connect(self._finished)

    @property
    def dragged(self) -> bool:
        return self.moving or any(line.moving for line in self.lines)

    def set_span(self, span: Span, log: bool, colour: str) -> None:
        self.fit, self._log = span, log
        if not self.dragged:
            self._place()
        if self._look != (colour, span.automatic):
            self._look = colour, span.automatic
            self.setBrush(pg.mkBrush(colour + "1c"))
            self.setHoverBrush(pg.mkBrush(colour + "30"))
            for line in self.lines:
                line.setPen(pg.mkPen(colour + ("90" if span.automatic else "ff")))
                line.setHoverPen(pg.mkPen(colour, width=3))
            self.update()

    def _place(self) -> None:
        self._placing = True
        self.setRegion(tuple(scaled((self.fit.low, self.fit.high), self._log).tolist()))
        self._placing = False

    def _finished(self) -> None:
        ends = np.array(self.getRegion())
        low, high = (10**ends if self._log else ends).tolist()
        if self._placing:
            return
        if high > low:
            self.dropped.emit(self.fit.key, low, high)
        else:
            self._place()

    def mouseClickEvent(self, ev: Any) -> None:
        if ev.double() and ev.button() == Qt.MouseButton.LeftButton:
            ev.accept()
            self.reset.emit(self.fit.key)
        else:
            super().mouseClickEvent(ev)


class SpanLabels(PixelItem):
    """Each window's name, inside the axes: at its top, or at its foot if the data are there."""

    def __init__(self, box: Any, spans: dict[str, SpanItem], traces: Traces) -> None:
        super().__init__(box)
        self._spans, self._traces = spans, traces

    def _covered(self, left: float, right: float, baseline: float) -> int:
        points = (self._traces.pixels_of(trace) for trace, _ in self._traces.traces)
        return sum(
            int(np.sum((x > left - 9) & (x < right + 9) & (np.abs(y - baseline + 5) < 14)))
            for x, y in points
        )

    def paint(self, painter: Any, option: Any, widget: Any = None) -> None:
        metrics = QFontMetricsF(painter.font())
        for row, item in enumerate(self._spans.values()):
            left, right = self.pixels(np.array(item.getRegion()), 0.0)[0]
            if right > 0 and left < self.box.width():
                text = item.fit.label + ("" if item.fit.automatic else " (set by hand)")
                width, drop = metrics.horizontalAdvance(text), row * metrics.height()
                x = max(min(left + 5, self.box.width() - width - 4), 5)
                lines = (drop + metrics.height(), self.box.height() - drop - 6)
                painter.setPen(QColor(current_theme().muted))
                painter.drawText(
                    QPointF(x, min(lines, key=partial(self._covered, x, x + width))), text
                )
