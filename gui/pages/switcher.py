"""The row of views, all in sight at any width. A view is built when it is first asked for."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, cast

from PyQt6.QtGui import QResizeEvent
from PyQt6.QtWidgets import (
    QButtonGroup,
    QGridLayout,
    QSizePolicy,
    QStackedWidget,
    QToolButton,
    QWidget,
)

from ..parts.widgets import IDLE, INFO, column, tint, tip
from ..state.controller import Controller
from ..state.scene import Follower, PageWork
from .alignment import AlignmentPage
from .overview import OverviewPage
from .page import Page, PlotPage
from .plots import curve_plot, soaking_plot
from .spectrum import SpectrumPage
from .tables import TablePage, spots_table, values_table

if TYPE_CHECKING:
    from .tools import MapPage

VIEWS = {
    "overview": ("Overview", "The run's own data, and the losses from the SQ limit down."),
    "spectrum": ("Spectrum", "The emission. Its integral gives the quantum yield."),
    "edge": ("Edge", "The measured edge, and the tail from luminescence that is joined to it."),
    "derivative": ("Derivative", "The edge's slope. Its Gaussian gives the gap and its width."),
    "planck": (
        "Planck",
        "The high-energy wing gives the splitting, and its slope the temperature.",
    ),
    "urbach": ("Urbach", "The exponential tail below the gap."),
    "yield": ("Yield", "Quantum yield against suns. Its slope gives the optical diode factor."),
    "soaking": ("Soaking", "Emission and splitting over the time of a live run."),
    "qe": ("QE", "Quantum efficiency, with the J_SC that it adds up to."),
    "jv": ("J-V", "Light, dark and pseudo J-V curves."),
    "reciprocity": ("Reciprocity", "Emission against internal voltage, and what the QE predicts."),
    "map": ("Map", "PL over the sample's surface."),
    "what if": ("What if", "Why the radiative loss is what it is, and what less would gain."),
    "values": ("Values", "Every value, with the parts of its uncertainty and what was assumed."),
    "spots": ("Spots", "The sample's cells or spots, with their mean and spread."),
    "alignment": ("Alignment", "A fast signal meter for aligning the optics."),
}
_STYLE = f"""
QToolButton {{ border: none; border-bottom: 2px solid {tint(IDLE, 60)}; border-radius: 0;
               background: transparent; padding: 4px 0; }}
QToolButton:hover, QToolButton:focus {{ background: {tint(IDLE, 40)}; }}
QToolButton:checked {{ border-bottom: 2px solid {INFO}; background: {tint(INFO, 45)}; }}
"""


class Views(QWidget):
    def __init__(
        self, follower: Follower, controller: Controller, align: Callable[[], None]
    ) -> None:
        super().__init__()
        self._follower, self._controller, self._align = follower, controller, align
        self._pages: dict[str, Page] = {}
        self._stack, self._grid, self._columns = QStackedWidget(), QGridLayout(), 0
        self._grid.setSpacing(0)
        self.key = "overview"
        self.tabs: dict[str, QToolButton] = {}
        group = QButtonGroup(self)
        for key, (title, meaning) in VIEWS.items():
            tab = self.tabs[key] = QToolButton()
            tab.setText(title)
            tab.setToolTip(tip(meaning))
            tab.setCheckable(True)
            tab.setStyleSheet(_STYLE)
            tab.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            tab.toggled.connect(lambda on, key=key: on and self._turn_to(key))
            group.addButton(tab)
        self.setLayout(column(self._grid, self._stack))
        self._arrange(len(VIEWS) // 2)
        follower.view = self._job

    def show_view(self, key: str) -> None:
        self.tabs.get(key, self.tabs["overview"]).setChecked(True)

    def step(self, by: int) -> None:
        keys = list(VIEWS)
        self.show_view(keys[(keys.index(self.key) + by) % len(keys)])

    def page(self, key: str) -> Page:
        if key not in self._pages:
            self._pages[key] = self._build(key)
            self._stack.addWidget(self._pages[key])
        return self._pages[key]

    def map_page(self) -> "MapPage":
        return cast("MapPage", self.page("map"))

    def resizeEvent(self, a0: QResizeEvent | None) -> None:
        each = max(self.fontMetrics().horizontalAdvance(title) for title, _ in VIEWS.values()) + 8
        self._arrange(next((n for n in (16, 8, 6) if n * each <= self.width()), 4))

    def _arrange(self, columns: int) -> None:
        if columns != self._columns:
            self._columns = columns
            for index, tab in enumerate(self.tabs.values()):
                self._grid.addWidget(tab, *divmod(index, columns))
                self._grid.setColumnStretch(index, int(index < columns))

    def _turn_to(self, key: str) -> None:
        self.key = key
        self._stack.setCurrentWidget(self.page(key))
        self._follower.refresh()

    def _job(self) -> PageWork:
        page = self.page(self.key)
        return page.request(), page.display

    def _build(self, key: str) -> Page:
        follower = self._follower
        match key:
            case "overview":
                return OverviewPage(follower)
            case "spectrum":
                return SpectrumPage(follower)
            case "soaking":
                return PlotPage(follower, soaking_plot)
            case "values":
                return TablePage(follower, lambda scene: values_table(scene.result))
            case "spots":
                return TablePage(follower, spots_table)
            case "alignment":
                return AlignmentPage(follower, self._controller, self._align)
            case "map" | "what if":
                from .tools import MapPage, WhatIfPage

                return MapPage(follower) if key == "map" else WhatIfPage(follower)
        return PlotPage(follower, partial(curve_plot, key=key))
