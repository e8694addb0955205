"""What all views have in common, and the view that is one plot with fit windows to drag."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from PyQt6.QtWidgets import QComboBox, QWidget

from ...analysis import Plot, Windows
from ..parts.preferences import recall, remember
from ..parts.widgets import Elided, button, column, row, tip
from ..plotting.plot_view import PlotView
from ..state.scene import Follower, Scene

DRAG_HINT = "Drag the shaded fit window or its edges."


class Page(QWidget):
    def __init__(self, follower: Follower) -> None:
        super().__init__()
        self.follower = follower

    def request(self) -> Callable[[Scene], Any]:
        """What to work out for `display`. It runs off the GUI thread, so it touches no widget."""
        raise NotImplementedError

    def display(self, found: Any) -> None:
        raise NotImplementedError

    @property
    def stamp(self) -> str:
        return self.follower.logbook.stamp

    def draw(self, view: PlotView, plot: Plot) -> None:
        view.stamp = self.stamp
        view.show_plot(plot)


class PlotPage(Page):
    def __init__(self, follower: Follower, plot_of: Callable[[Scene], Plot]) -> None:
        super().__init__(follower)
        self._plot_of = plot_of
        self.plot = Plot("", "", "")
        self.view = PlotView()
        self.hint = Elided("muted")
        self.reset = button(
            "Reset to automatic", self._reset_shown, "Let OneSun choose this fit window again."
        )
        self._switches = row()
        layout = column(self.view, row(self._switches, self.hint, None, self.reset))
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.view.span_moved.connect(self._moved)
        self.view.span_reset.connect(lambda key: self._set_windows({key: None}))

    def add_switch(self, key: str, hint: str, *choices: str) -> QComboBox:
        """A list below the plot, whose choice is remembered."""
        box = QComboBox()
        box.addItems(choices)
        box.setToolTip(tip(hint))
        box.setCurrentText(recall(key))
        box.currentTextChanged.connect(lambda text: remember(key, text))
        box.currentTextChanged.connect(self.follower.refresh)
        self._switches.addWidget(box)
        return box

    def request(self) -> Callable[[Scene], Plot]:
        return self._plot_of

    def display(self, found: Plot) -> None:
        self.plot = found
        self.draw(self.view, found)
        by_hand = any(not span.automatic for span in found.spans)
        self.hint.setText("The fit window is set by hand." if by_hand else DRAG_HINT)
        self.hint.setVisible(bool(found.spans))
        self.reset.setVisible(bool(found.spans))
        self.reset.setEnabled(by_hand)

    def in_eV(self, x: float) -> float:
        return x

    def _moved(self, key: str, low: float, high: float) -> None:
        self._set_windows({key: tuple(sorted((self.in_eV(low), self.in_eV(high))))})

    def _reset_shown(self) -> None:
        self._set_windows(dict.fromkeys(span.key for span in self.plot.spans))

    def _set_windows(self, changes: dict[str, Any]) -> None:
        if (scene := self.follower.scene) is None:
            return
        session, spot, route = self.follower.logbook.session, scene.focus.spot, scene.focus.route
        windows = session.history.windows.get((spot, route or ""), Windows())
        session.set_windows(replace(windows, **changes), spot, route)
        self.follower.refresh()
