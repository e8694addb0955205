"""The groups of views, with a dot where there are data. A view is built when first asked for."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtWidgets import (
    QSizePolicy,
    QStackedWidget,
    QToolButton,
    QWidget,
)

from ..parts.widgets import IDLE, INFO, column, holding, row, tint, tip
from ..signals import signal
from ..state.controller import Controller
from ..state.scene import Follower, PageWork, Scene
from .alignment import AlignmentPage
from .catalog import GROUPS, VIEWS, views_with_data
from .overview import OverviewPage
from .page import Page, PlotPage
from .plots import curve_plot, soaking_plot
from .readings import ReadingsPage
from .switched import JVPage, SpectrumPage
from .tables import TablePage, spots_table, values_table

_GROUP_STYLE = f"""
QToolButton {{ border: none; border-bottom: 2px solid {tint(IDLE, 60)}; border-radius: 0;
               background: transparent; padding: 4px 0; }}
QToolButton:hover, QToolButton:focus {{ background: {tint(IDLE, 40)}; }}
QToolButton:checked {{ border-bottom: 2px solid {INFO}; background: {tint(INFO, 45)}; }}
"""
HAS_DATA = " •"


def _tab(title: str, meaning: str, chosen: Callable[[], None]) -> QToolButton:
    tab = QToolButton()
    tab.setText(title)
    tab.setToolTip(tip(meaning))
    tab.setCheckable(True)
    tab.clicked.connect(lambda: chosen())
    return tab


def _contents(group: str) -> str:
    views = [VIEWS[key] for key in GROUPS[group]]
    return ", ".join(view.title for view in views) if len(views) > 1 else views[0].meaning


class Views(QWidget):
    turned = signal(str)
    open_wanted = signal(object)

    def __init__(
        self, follower: Follower, controller: Controller, align: Callable[[], None]
    ) -> None:
        super().__init__()
        self._follower, self._controller, self._align = follower, controller, align
        self._pages: dict[str, Page] = {}
        self._stack = QStackedWidget()
        self._last: dict[str, str] = {}
        self.key = "overview"
        self.filled: set[str] = set()
        self.groups = {
            group: _tab(group, _contents(group), partial(self.show_group, group))
            for group in GROUPS
        }
        self.tabs = {
            key: _tab(view.title, view.meaning, partial(self.show_view, key))
            for key, view in VIEWS.items()
        }
        for tab in self.groups.values():
            tab.setStyleSheet(_GROUP_STYLE)
            tab.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        groups = row(*self.groups.values())
        groups.setSpacing(0)
        self._second_row = holding(row(*self.tabs.values(), None))
        self.setLayout(column(groups, self._second_row, self._stack))
        follower.view = self._job
        follower.shown.connect(self._mark)

    def show_group(self, group: str) -> None:
        """The view that was last open in it, unless that is empty and another is not."""
        keys = [*filter(None, [self._last.get(group)]), *GROUPS[group]]
        self.show_view(next((key for key in keys if key in self.filled), keys[0]))

    def show_view(self, key: str) -> None:
        self.key = key = key if key in VIEWS else "overview"
        group = VIEWS[key].group
        self._last[group] = key
        for name, tab in self.groups.items():
            tab.setChecked(name == group)
        for name, tab in self.tabs.items():
            tab.setChecked(name == key)
            tab.setVisible(name in GROUPS[group])
        self._second_row.setVisible(len(GROUPS[group]) > 1)
        self._stack.setCurrentWidget(self.page(key))
        self._follower.refresh()
        self.turned.emit(key)

    def step(self, by: int) -> None:
        keys = list(VIEWS)
        self.show_view(keys[(keys.index(self.key) + by) % len(keys)])

    def page(self, key: str) -> Page:
        if key not in self._pages:
            self._pages[key] = self._build(key)
            self._stack.addWidget(self._pages[key])
        return self._pages[key]

    def _mark(self, scene: Scene) -> None:
        if (filled := views_with_data(scene)) == self.filled:
            return
        self.filled = filled
        for key, tab in self.tabs.items():
            tab.setText(VIEWS[key].title + (HAS_DATA if key in filled else ""))
        for group, tab in self.groups.items():
            tab.setText(group + (HAS_DATA if filled & set(GROUPS[group]) else ""))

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
            case "jv":
                return JVPage(follower)
            case "soaking":
                return PlotPage(follower, soaking_plot)
            case "values":
                return TablePage(follower, lambda scene: values_table(scene.result))
            case "readings":
                return ReadingsPage(follower)
            case "spots":
                return TablePage(follower, spots_table)
            case "alignment":
                return AlignmentPage(follower, self._controller, self._align)
            case "samples":
                from .samples import SamplesPage

                page = SamplesPage(follower, self._controller)
                page.samples.open_wanted.connect(self.open_wanted)
                return page
            case "map" | "what if":
                from .tools import MapPage, WhatIfPage

                return MapPage(follower) if key == "map" else WhatIfPage(follower)
        return PlotPage(follower, partial(curve_plot, key=key))
