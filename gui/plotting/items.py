"""Curves and points inside the axes, and what the other items share with them."""

from itertools import product
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPen, QTransform
from pyqtgraph.graphicsItems.ScatterPlotItem import Symbols

from ...analysis.constants import Array
from ...analysis.plot import Trace
from ..theme import current_theme

# The markers of the exported figures, so that colour is never the only difference.
SYMBOLS = ("o", "s", "d", "t1", "t", "t3", "t2", "+")
_FEW_POINTS, _MANY_POINTS = 60, 500
_MOST_INK = 15_000  # pixels up and down


def scaled(values: Any, log: bool) -> Array:
    """Values as positions on an axis; NaN where a log axis has no place for them."""
    values = np.asarray(values, dtype=float)
    return np.log10(np.where(values > 0, values, np.nan)) if log else values


def symbol_of(colour: int) -> str:
    return SYMBOLS[(colour + colour // 8) % 8]


def draw_marker(painter: QPainter, centre: QPointF, colour: int, size: float) -> None:
    shape = Symbols[symbol_of(colour)]
    size *= 1 if symbol_of(colour) in "os" else 1.3
    placed = QTransform(size, 0, 0, size, centre.x(), centre.y()).map(shape)
    painter.fillPath(placed, QColor(current_theme().colour(colour)))


class PixelItem(pg.GraphicsObject):
    """Fills its view box and paints in pixels, which keeps lines and text crisp at any scale."""

    def __init__(self, box: Any) -> None:
        super().__init__(box)
        self.box = box
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        box.sigResized.connect(self._moved)
        box.sigRangeChanged.connect(self._moved)

    def _moved(self, *_: Any) -> None:
        self.prepareGeometryChange()
        self.update()

    def boundingRect(self) -> QRectF:
        return self.box.rect()

    def pixels(self, x: Any, y: Any) -> tuple[Array, Array]:
        (left, right), (bottom, top) = self.box.viewRange()
        across = (x - left) / (right - left) * self.box.width()
        down = (top - y) / (top - bottom) * self.box.height()
        return np.clip(across, -1e6, 1e6), np.clip(down, -1e6, 1e6)


def _polygon(x: Array, y: Array) -> Any:
    polygon = pg.functions.create_qpolygonf(x.size)
    points = pg.functions.ndarray_from_qpolygonf(polygon)
    points[:, 0], points[:, 1] = x, y
    return polygon


def _envelope(x: Array, y: Array) -> tuple[Array, Array]:
    """Of each run of points in one pixel column, the lowest and the highest: no spike is lost."""
    starts = np.flatnonzero(np.diff(np.floor(x), prepend=np.inf))
    if x.size <= 3 * starts.size:
        return x, y
    ends = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
    return np.repeat(x[starts], 2), ends.ravel()


class Traces(PixelItem):
    """All the curves of one y axis."""

    def __init__(self, box: Any) -> None:
        super().__init__(box)
        self.traces: list[tuple[Trace, int]] = []
        self._log = (False, False)

    def set_traces(self, traces: list[tuple[Trace, int]], log_x: bool, log_y: bool) -> None:
        self.traces, self._log = traces, (log_x, log_y)
        self.update()

    def pixels_of(self, trace: Trace, y: Array | None = None) -> tuple[Array, Array]:
        log_x, log_y = self._log
        return self.pixels(scaled(trace.x, log_x), scaled(trace.y if y is None else y, log_y))

    def paint(self, painter: Any, option: Any, widget: Any = None) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        # Fits lie over the points that they describe.
        for trace, index in sorted(self.traces, key=lambda each: each[0].style != "points"):
            colour, (x, y) = QColor(current_theme().colour(index)), self.pixels_of(trace)
            known = np.isfinite(x + y)
            if trace.error is not None:
                self._draw_errors(painter, trace, known, colour)
            if trace.style == "points" or known.sum() == 1:
                self._draw_points(painter, x[known], y[known], index)
                continue
            self._draw_line(painter, *_envelope(x, y), colour, trace.style)

    def _draw_line(self, painter: QPainter, x: Array, y: Array, colour: QColor, style: str) -> None:
        # Qt strokes a wide line far more slowly than hairlines side by side, and noise needs one.
        path = pg.arrayToQPath(x, y, connect="finite")
        noisy = np.nansum(np.abs(np.diff(np.clip(y, 0, self.box.height())))) > _MOST_INK
        dashes = Qt.PenStyle.DashLine if style == "dashed" else Qt.PenStyle.SolidLine
        wide = style == "dashed" and not noisy
        painter.setPen(QPen(colour, 1.8 if wide else 0, dashes, Qt.PenCapStyle.FlatCap))
        for dx, dy in ((0, 0),) if wide or noisy else ((-0.3, -0.3), (0.4, 0.0), (0.0, 0.4)):
            painter.drawPath(path.translated(dx, dy))

    def _draw_points(self, painter: QPainter, x: Array, y: Array, index: int) -> None:
        inside = (x > -5) & (x < self.box.width() + 5) & (y > -5) & (y < self.box.height() + 5)
        x, y = x[inside], y[inside]
        if x.size <= _FEW_POINTS:
            for point in zip(x, y, strict=True):
                draw_marker(painter, QPointF(*point), index, 8 if x.size < 25 else 5.5)
            return
        colour = QColor(current_theme().colour(index))
        if x.size <= _MANY_POINTS:
            painter.setPen(QPen(colour, 3.6, cap=Qt.PenCapStyle.RoundCap))
            painter.drawPoints(_polygon(x, y))
            return
        # A cloud is drawn as blocks of single pixels, which cost far less than round dots.
        cells = np.unique((x + 8).astype(int) * 2**16 + (y + 8).astype(int))
        x, y = cells // 2**16 - 8.0, cells % 2**16 - 8.0
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.setPen(QPen(colour, 0))
        for dx, dy in product((-1, 0, 1), repeat=2):
            painter.drawPoints(_polygon(x + dx, y + dy))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)

    def _draw_errors(self, painter: QPainter, trace: Trace, known: Any, colour: QColor) -> None:
        assert trace.error is not None
        x, top = self.pixels_of(trace, trace.y + trace.error)
        bottom = np.nan_to_num(self.pixels_of(trace, trace.y - trace.error)[1], nan=1e4)
        known = known & np.isfinite(top)
        x, top, bottom, faded = x[known], top[known], bottom[known], QColor(colour)
        faded.setAlpha(170 if trace.style == "points" else 55)
        if trace.style == "points":
            painter.setPen(QPen(faded, 0))
            ends = np.column_stack([top, bottom]).ravel()
            painter.drawPath(pg.arrayToQPath(np.repeat(x, 2), ends, connect="pairs"))
        else:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(faded)
            painter.drawPolygon(_polygon(np.r_[x, x[::-1]], np.r_[top, bottom[::-1]]))
            painter.setBrush(Qt.BrushStyle.NoBrush)
