"""What is drawn inside the axes. Everything here works in the axes' own coordinates."""

from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QFontMetricsF, QPainter, QPen, QTransform

from ...analysis.constants import Array
from ...analysis.plot import Bar, Heatmap, Plot, Span, Trace
from ..theme import current_theme

# The markers of the exported figures, so that colour is never the only difference.
SYMBOLS = ("o", "s", "d", "t1", "t", "t3", "t2", "+")
_FEW_POINTS = 60


def scaled(values: Any, log: bool) -> Array:
    """Values as positions on an axis; NaN where a log axis has no place for them."""
    values = np.asarray(values, dtype=float)
    return np.log10(np.where(values > 0, values, np.nan)) if log else values


def symbol_of(colour: int) -> str:
    return SYMBOLS[(colour + colour // 8) % 8]


def draw_marker(painter: QPainter, centre: QPointF, colour: int, size: float) -> None:
    shape = pg.graphicsItems.ScatterPlotItem.Symbols[symbol_of(colour)]
    size *= 1 if symbol_of(colour) in "os" else 1.3
    placed = QTransform(size, 0, 0, size, centre.x(), centre.y()).map(shape)
    painter.fillPath(placed, QColor(current_theme().colour(colour)))


class _PixelItem(pg.GraphicsObject):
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
    if x.size < 3 * starts.size:
        return x, y
    ends = np.column_stack([np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)])
    return np.repeat(x[starts], 2), ends.ravel()


class Traces(_PixelItem):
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

    def paint(self, painter: QPainter, *_: Any) -> None:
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
            for run in np.split(np.arange(x.size), np.flatnonzero(np.diff(known)) + 1):
                if run.size and known[run[0]]:
                    self._draw_line(painter, *_envelope(x[run], y[run]), colour, trace.style)

    def _draw_line(self, painter: QPainter, x: Array, y: Array, colour: QColor, style: str) -> None:
        if style == "dashed":
            painter.setPen(QPen(colour, 1.8, Qt.PenStyle.DashLine, Qt.PenCapStyle.FlatCap))
            painter.drawPolyline(_polygon(x, y))
            return
        # Qt strokes a wide noisy line a hundred times slower than three hairlines side by side.
        painter.setPen(QPen(colour, 0))
        for dx, dy in ((-0.3, -0.3), (0.4, 0.0), (0.0, 0.4)):
            painter.drawPolyline(_polygon(x + dx, y + dy))

    def _draw_points(self, painter: QPainter, x: Array, y: Array, index: int) -> None:
        inside = (x > -5) & (x < self.box.width() + 5) & (y > -5) & (y < self.box.height() + 5)
        x, y = x[inside], y[inside]
        if x.size <= _FEW_POINTS:
            for point in zip(x, y, strict=True):
                draw_marker(painter, QPointF(*point), index, 8 if x.size < 25 else 5.5)
            return
        cells = np.unique(np.round(x) + 1j * np.round(y), return_index=True)[1]
        colour = QColor(current_theme().colour(index))
        painter.setPen(QPen(colour, 3.6, cap=Qt.PenCapStyle.RoundCap))
        painter.drawPoints(_polygon(x[cells], y[cells]))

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


def categories_of(plot: Plot) -> tuple[str, ...]:
    return tuple(dict.fromkeys(bar.category for bar in plot.bars))


def groups_of(plot: Plot) -> tuple[str, ...]:
    return tuple(dict.fromkeys(bar.group for bar in plot.bars))


class Bars(_PixelItem):
    """Floating or stacked bars, one category at each whole x."""

    def __init__(self, box: Any) -> None:
        super().__init__(box)
        self._plot = Plot("", "", "")

    def set_plot(self, plot: Plot) -> None:
        self._plot = plot
        self.update()

    def rectangles(self) -> list[tuple[Bar, QRectF]]:
        plot, found = self._plot, []
        places = {name: place for place, name in enumerate(categories_of(plot))}
        for bar in plot.bars:
            ends = np.nan_to_num(scaled(sorted((bar.bottom, bar.top)), plot.log_y), nan=-300)
            (left, right), (low, high) = self.pixels(
                places[bar.category] + np.array([-0.33, 0.33]), ends
            )
            width, high = min(right - left, 130), min(high, low - 1.5)
            found.append((bar, QRectF((left + right - width) / 2, high, width, low - high)))
        return found

    def paint(self, painter: QPainter, *_: Any) -> None:
        theme, groups, bars = current_theme(), groups_of(self._plot), self.rectangles()
        for bar, rectangle in bars:
            painter.fillRect(rectangle, QColor(theme.colour(groups.index(bar.group))))
        painter.setPen(QColor(theme.text))
        metrics = QFontMetricsF(painter.font())
        pitch = self.box.width() / np.ptp(self.box.viewRange()[0])
        above = Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignBottom
        for bar, rectangle in (each for each in bars if each[0].text):
            fits = (
                text
                for text in (bar.text, bar.text.replace(" ±", "\n±"))
                if metrics.size(0, text).width() < pitch - 10
            )
            if text := next(fits, ""):
                bottom = max(rectangle.top() - 3, metrics.size(0, text).height())
                cell = QRectF(rectangle.center().x() - pitch / 2, bottom - 60, pitch, 60)
                painter.drawText(cell, above, text)


def cell_edges(centres: Array) -> tuple[float, float]:
    ordered = np.sort(centres)
    first, last = np.diff(ordered)[[0, -1]] if ordered.size > 1 else (1.0, 1.0)
    return float(ordered[0] - first / 2), float(ordered[-1] + last / 2)


def _even_indices(centres: Array) -> Any:
    """For each cell of an even grid, the nearest centre: an image's cells are all one size."""
    order = np.argsort(centres)
    steps = np.diff(centres[order])
    if steps.size == 0 or np.allclose(steps, steps[0], rtol=1e-3, atol=0):
        return order
    edges = np.linspace(*cell_edges(centres), 1501)
    return order[np.searchsorted(centres[order][:-1] + steps / 2, (edges[1:] + edges[:-1]) / 2)]


def show_heatmap(image: Any, heatmap: Heatmap) -> tuple[float, float]:
    """Fill an ImageItem; gives the values at the two ends of the colour scale."""
    z = np.where(np.isfinite(heatmap.z), heatmap.z, np.nan)
    low, high = (np.nanmin(z), np.nanmax(z)) if np.isfinite(z).any() else (0.0, 1.0)
    if low == high:
        low, high = low - (abs(low) or 1) * 0.01, high + (abs(low) or 1) * 0.01
    even = z[np.ix_(_even_indices(heatmap.y), _even_indices(heatmap.x))]
    colours = pg.colormap.get("viridis").getLookupTable(nPts=256, alpha=True)
    pixels = colours[np.nan_to_num((even - low) / (high - low) * 255).astype(int)]
    pixels[np.isnan(even), 3] = 0
    image.setImage(pixels, levels=None, autoLevels=False)
    (left, right), (bottom, top) = cell_edges(heatmap.x), cell_edges(heatmap.y)
    image.setRect(QRectF(left, bottom, right - left, top - bottom))
    return float(low), float(high)


class SpanItem(pg.LinearRegionItem):
    """A fit window: drag its body or an edge; a double click gives it back to the analysis."""

    dropped = pyqtSignal(str, float, float)
    reset = pyqtSignal(str)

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
            self._placing = True
            self.setRegion(tuple(scaled((span.low, span.high), log).tolist()))
            self._placing = False
        if self._look != (colour, span.automatic):
            self._look = colour, span.automatic
            self.setBrush(pg.mkBrush(colour + "1c"))
            self.setHoverBrush(pg.mkBrush(colour + "30"))
            for line in self.lines:
                line.setPen(pg.mkPen(colour + ("90" if span.automatic else "ff")))
                line.setHoverPen(pg.mkPen(colour, width=3))
            self.update()

    def _finished(self) -> None:
        low, high = (10**end if self._log else end for end in self.getRegion())
        if not self._placing and high > low:
            self.dropped.emit(self.fit.key, low, high)

    def mouseClickEvent(self, ev: Any) -> None:
        if ev.double() and ev.button() == Qt.MouseButton.LeftButton:
            ev.accept()
            self.reset.emit(self.fit.key)
        else:
            super().mouseClickEvent(ev)


class SpanLabels(_PixelItem):
    """Each window's name, inside the axes: at its top, or at its foot if the data are there."""

    def __init__(self, box: Any, spans: dict[str, SpanItem], traces: Traces) -> None:
        super().__init__(box)
        self._spans, self._traces = spans, traces

    def _covered(self, left: float, right: float, baseline: float) -> int:
        points = (self._traces.pixels_of(trace) for trace, _ in self._traces.traces)
        return sum(
            np.count_nonzero((x > left - 9) & (x < right + 9) & (np.abs(y - baseline + 5) < 14))
            for x, y in points
        )

    def paint(self, painter: QPainter, *_: Any) -> None:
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
