"""The alignment meter: large enough to read from the optical table."""

import time
from collections import deque
from collections.abc import Callable

import numpy as np
from PyQt6.QtWidgets import QProgressBar

from ...acquisition.events import Preview
from ...acquisition.procedures import ALIGN
from ...analysis import Plot
from ...analysis.plot import Trace
from ...calibration.counts import NEAR_FULL
from ..parts.widgets import button, column, label, row, sized
from ..plotting.plot_view import PlotView
from ..state.controller import Controller
from ..state.scene import Follower, Scene
from .page import Page

TREND_POINTS = 600
PLOT_EVERY_S = 0.1
HINT = "Press Start, then turn the optics for the largest signal."


class AlignmentPage(Page):
    def __init__(
        self, follower: Follower, controller: Controller, start: Callable[[], None]
    ) -> None:
        super().__init__(follower)
        self._controller = controller
        self._seen: Preview | None = None
        self._trend: deque[tuple[float, float]] = deque(maxlen=TREND_POINTS)
        self._best = self._drawn_s = 0.0
        self.share = sized(label("– %"), 4.5, bold=True)
        self.signal, self.fill = sized(label("No signal yet"), 1.3), label(role="muted")
        self.saturated = label("▲ Saturated: shorten the exposure under Measure.", "warning")
        self.saturated.hide()
        self.meter = QProgressBar()
        self.meter.setRange(0, 1000)
        self.meter.setValue(0)
        self.meter.setTextVisible(False)
        self.meter.setFixedHeight(30)
        self.start = button("Start", start, "Switches the laser on. Nothing is stored.", "primary")
        self.forget = button("Forget the best", self._forget, "Take the present signal as 100 %.")
        self.trend, self.frame = PlotView(), PlotView()
        readings = column(None, self.signal, self.fill, self.saturated, None)
        top = row(self.share, readings, None, self.forget, self.start)
        top.setSpacing(14)
        self.share.setMinimumWidth(self.fontMetrics().horizontalAdvance("100 %") * 5)
        layout = column(top, self.meter, row(self.trend, self.frame), margin=4)
        layout.setStretch(2, 1)
        self.setLayout(layout)
        controller.ticked.connect(self._follow)
        controller.started.connect(self._forget)
        self._draw()

    def request(self) -> Callable[[Scene], None]:
        return lambda _: None

    def display(self, found: None) -> None:
        """Alignment frames are not in the session."""

    def _forget(self) -> None:
        self._best = 0.0
        self._trend.clear()

    def _follow(self) -> None:
        controller = self._controller
        self.start.setEnabled(not (controller.busy or controller.instruments.why_not(ALIGN)))
        if (preview := controller.preview) is None or preview is self._seen:
            return
        self._seen, now_s = preview, time.monotonic()
        self._best = max(self._best, preview.signal_per_s)
        self._trend.append((now_s, preview.signal_per_s))
        share = max(preview.signal_per_s, 0.0) / self._best if self._best > 0 else 0.0
        self.share.setText(f"{100 * share:.0f} %")
        self.meter.setValue(round(1000 * share))
        self.signal.setText(f"of the best; {preview.signal_per_s:.3e} counts/s")
        self.fill.setText(f"Detector {100 * preview.fill:.0f} % full")
        self.saturated.setVisible(preview.fill >= NEAR_FULL)
        if self.isVisible() and now_s - self._drawn_s > PLOT_EVERY_S:
            self._drawn_s = now_s
            self._draw()

    def _draw(self) -> None:
        trend, frame = (), ()
        if self._seen is not None:
            time_s, signal = np.array(self._trend).T
            trend = (Trace("Signal", time_s - time_s[-1], 100 * signal / max(self._best, 1.0)),)
            frame = (Trace("Less the dark", self._seen.wavelength_nm, self._seen.counts),)
        self.trend.stamp = self.frame.stamp = self._controller.instruments.stamp
        self.trend.show_plot(
            Plot("Trend", "Time (s)", "Signal (% of the best)", trend, y_range=(0, 105), hint=HINT)
        )
        self.frame.show_plot(
            Plot("Frame", "Wavelength (nm)", "Counts", frame, hint="Each frame appears here.")
        )
