"""The manual, the shortcuts and the version, in a window that blocks nothing."""

import posixpath
from typing import Any

from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import QAction, QDesktopServices, QImage
from PyQt6.QtWidgets import QDialog, QLineEdit, QTabWidget, QTextBrowser, QWidget

from ..acquisition.base.home import home, software_version
from . import manual
from .parts.table_view import TableView
from .parts.widgets import button, column, holding, label, row, sized
from .theme import current_theme

ABOUT = (
    "Runs a solar-cell luminescence bench and shows where the open-circuit voltage went.\n\n"
    "STOP is software. It does not replace a laser interlock or eye protection. The drivers have "
    "been tested against emulators, not against real instruments.\n\n"
    "Free software under the GNU General Public License, version 3 or later."
)
PICTURE_WIDTH = 760
_SEARCH = "?"


class Reader(QTextBrowser):
    """`trail` ends with the address on show: a page with any #anchor, or ? and a search."""

    def __init__(self) -> None:
        super().__init__()
        self.trail: list[str] = []
        self._folder = ""
        self.setOpenLinks(False)
        self.anchorClicked.connect(self._follow)

    def go(self, address: str) -> None:
        self.trail.append(address)
        name, _, anchor = address.partition("#")
        if address.startswith(_SEARCH):
            self._folder, anchor, markup = "", "", manual.search(address[1:])
        else:
            self._folder, markup = posixpath.dirname(name), manual.page(name).html
        theme = current_theme()
        self.setHtml(
            f"<style>pre, th {{ background: {theme.raised}; }} pre {{ white-space: pre-wrap; }} "
            "table { border-collapse: collapse; } p, table, pre { margin: 8px 0; } "
            f"td, th {{ border: 1px solid {theme.border}; padding: 4px; text-align: left; }}"
            f"</style>{markup}"
        )
        self.scrollToAnchor(anchor)

    def back(self) -> None:
        if len(self.trail) > 1:
            self.trail.pop()
            self.go(self.trail.pop())

    def loadResource(self, type: int, name: QUrl) -> Any:
        picture = QImage(str(manual.DOCS / self._folder / name.path()))
        ratio = self.devicePixelRatioF()
        width = round(min(0.75 * picture.width(), PICTURE_WIDTH) * ratio)
        picture = picture.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)
        picture.setDevicePixelRatio(ratio)
        return picture

    def _follow(self, link: QUrl) -> None:
        if not link.isRelative():
            QDesktopServices.openUrl(link)
            return
        name = posixpath.normpath(posixpath.join(self._folder, link.path()))
        name = name if link.path() else self.trail[-1].partition("#")[0]
        self.go(f"{name}#{link.fragment()}".rstrip("#"))


class Help(QDialog):
    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self.reader, self.query, self.tabs = Reader(), QLineEdit(), QTabWidget()
        self.query.setPlaceholderText("Search the manual")
        self.query.returnPressed.connect(self._search)
        buttons = (
            button("Back", self.reader.back),
            button("Contents", lambda: self.reader.go(manual.CONTENTS)),
        )
        for each in buttons:
            each.setAutoDefault(False)
        self.pages = {
            "Manual": holding(column(row(*buttons, self.query), self.reader, margin=4)),
            "Keys": _keys(window),
            "About": _about(),
        }
        for title, page in self.pages.items():
            self.tabs.addTab(page, title)
        self.setWindowTitle("OneSun help")
        self.setLayout(column(self.tabs, margin=8))
        self.resize(PICTURE_WIDTH + 80, 560)
        # Below the header, so that it does not cover STOP.
        self.move(window.x() + 80, window.y() + 140)
        self.reader.go(manual.CONTENTS)

    def _search(self) -> None:
        if query := self.query.text().strip():
            self.reader.go(_SEARCH + query)


def _keys(window: QWidget) -> QWidget:
    keys = TableView()
    keys.set_rows(
        ["Keys", "Action"],
        [
            [action.shortcut().toString(), action.text().replace("&", "").rstrip("…")]
            for action in window.findChildren(QAction)
            if not action.shortcut().isEmpty()
        ],
    )
    return keys


def _about() -> QWidget:
    return holding(
        column(
            sized(label(f"OneSun {software_version()}"), 1.6, bold=True),
            label(ABOUT, wrap=True),
            label(f"Calibrations, logs and settings are in {home()}.", "muted", wrap=True),
            None,
            margin=16,
        )
    )


def show_help(asking: QWidget, tab: str) -> Help:
    window = asking.window() or asking
    shown = window.findChild(Help, options=Qt.FindChildOption.FindDirectChildrenOnly)
    shown = shown or Help(window)
    shown.tabs.setCurrentWidget(shown.pages[tab])
    shown.show()
    shown.raise_()
    return shown


def show_page(asking: QWidget, address: str) -> None:
    show_help(asking, "Manual").reader.go(address)
