"""The shortcuts, the glossary and the version, in a window that blocks nothing."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QDialog, QMainWindow, QTabWidget

from ..acquisition.base.home import home, software_version
from ..analysis.glossary import GLOSSARY
from .parts.table_view import TableView
from .parts.widgets import column, holding, label, sized

ABOUT = (
    "Runs a solar-cell luminescence bench and shows where the open-circuit voltage went.\n\n"
    "STOP is software. It does not replace a laser interlock or eye protection. The drivers have "
    "been tested against emulators, not against real instruments.\n\n"
    "Free software under the GNU General Public License, version 3 or later."
)


def show_help(window: QMainWindow, first: str) -> None:
    keys, terms = TableView(), TableView()
    keys.set_rows(
        ["Keys", "Action"],
        [
            [action.shortcut().toString(), action.text().replace("&", "").rstrip("…")]
            for action in window.findChildren(QAction)
            if not action.shortcut().isEmpty()
        ],
    )
    terms.set_rows(
        ["Term", "Unit", "Meaning", "Name in exports"],
        [[term.label, term.unit, term.meaning, name] for name, term in GLOSSARY.items()],
    )
    about = column(
        sized(label(f"OneSun {software_version()}"), 1.6, bold=True),
        label(ABOUT, wrap=True),
        label(f"Calibrations, logs and settings are in {home()}.", "muted", wrap=True),
        None,
        margin=16,
    )
    tabs = QTabWidget()
    pages = {"Keys": keys, "Terms": terms, "About": holding(about)}
    for title, page in pages.items():
        tabs.addTab(page, title)
    tabs.setCurrentWidget(pages[first])
    dialog = QDialog(window)
    dialog.setWindowTitle("OneSun help")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setLayout(column(tabs, margin=8))
    dialog.resize(820, 500)
    # Below the header, so that it does not cover STOP.
    dialog.move(window.x() + 80, window.y() + 140)
    dialog.show()
