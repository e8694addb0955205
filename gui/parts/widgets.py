"""Small parts that the window's panels share. Text from users and files always stays text."""

import html
import re
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import QObject, QSize, Qt, QTimer
from PyQt6.QtGui import QPainter, QPaintEvent
from PyQt6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from .preferences import recall, remember

# Okabe and Ito's colours, which read on both themes. A word or a shape always goes with them.
GOOD, DOUBT, BAD, INFO, IDLE = "#009e73", "#e69f00", "#d55e00", "#3d9bd6", "#8a9099"
# Marks what is simulated, and nothing else: amber is for doubts, and yellow for what is on.
SIMULATION = "#a679e8"
_SUBSCRIPT = re.compile(r"\b([A-Z])_([A-Z]{1,3}|[0s])\b")


class Child(QObject):
    """Lives as long as its parent. PyQt's stubs wrongly want a parent of the same class."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)  # pyright: ignore[reportArgumentType]


def tip(text: str) -> str:
    """A tooltip that wraps, and takes no markup from its text."""
    return f"<qt>{html.escape(text).replace(chr(10), '<br>')}</qt>" if text else ""


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setWordWrap(wrap)
    made.setProperty("role", role)
    if wrap:
        # A long word, such as a path, must not widen the window.
        made.setMinimumWidth(40)
    return made


def subscripted(text: str, then: str = "") -> str:
    """Plain text as markup, in which V_OC has its subscript. `then` is markup that follows it."""
    marked = _SUBSCRIPT.sub(r"\1<sub>\2</sub>", html.escape(text))
    return f"<qt>{marked}{then}</qt>"


def unsubscripted(text: str) -> str:
    """For widgets that take no markup: V_OC as Voc."""
    return _SUBSCRIPT.sub(lambda found: found[1] + found[2].lower(), text)


def sized(widget: QLabel, factor: float, *, bold: bool = False) -> QLabel:
    weight = "font-weight: 600;" if bold else ""
    widget.setStyleSheet(f"font-size: {widget.font().pointSizeF() * factor:.1f}pt; {weight}")
    return widget


class Elided(QLabel):
    """One line that gives way, in its middle, when there is no room."""

    def __init__(self, role: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)

    def minimumSizeHint(self) -> QSize:
        return QSize(30, super().minimumSizeHint().height())

    def paintEvent(self, a0: QPaintEvent | None) -> None:
        area = self.contentsRect()
        text = self.fontMetrics().elidedText(
            self.text(), Qt.TextElideMode.ElideMiddle, area.width()
        )
        QPainter(self).drawText(area, int(self.alignment()) | Qt.TextFlag.TextSingleLine, text)


def button(text: str, action: Callable[[], object], hint: str = "", role: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setProperty("role", role)
    made.setToolTip(tip(hint))
    made.clicked.connect(lambda: action())
    return made


def combo(hint: str = "") -> QComboBox:
    """One that does not grow with its longest entry."""
    made = QComboBox()
    made.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    made.setMinimumContentsLength(8)
    made.setMaxVisibleItems(16)
    made.setToolTip(tip(hint))
    return made


def _filled(layout: QBoxLayout, parts: tuple[QWidget | QLayout | None, ...], margin: int) -> None:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(6)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)


def row(*parts: QWidget | QLayout | None, margin: int = 0) -> QHBoxLayout:
    """None stands for the space that is left over."""
    _filled(layout := QHBoxLayout(), parts, margin)
    return layout


def column(*parts: QWidget | QLayout | None, margin: int = 0) -> QVBoxLayout:
    _filled(layout := QVBoxLayout(), parts, margin)
    return layout


def holding(layout: QLayout) -> QWidget:
    made = QWidget()
    made.setLayout(layout)
    return made


def scrolling(widget: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidget(widget)
    return area


def rule() -> QFrame:
    line = QFrame()
    line.setFixedHeight(1)
    line.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    line.setStyleSheet("background: rgba(138, 144, 153, 70); border: none;")
    return line


def tint(colour: str, alpha: int) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red}, {green}, {blue}, {alpha})"


def clear(layout: QLayout) -> None:
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def choose_path(
    parent: QWidget, title: str, kinds: str, chosen: Callable[[Path], object], save_as: str = ""
) -> None:
    """Ask for a file or, with no `kinds`, a folder. It is not modal, so STOP stays in reach."""
    dialog = QFileDialog(parent, title, recall("last folder"), kinds)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    if save_as:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(Path(save_as).suffix[1:])
        dialog.selectFile(save_as)
    else:
        modes = QFileDialog.FileMode
        dialog.setFileMode(modes.ExistingFile if kinds else modes.Directory)

    def accepted() -> None:
        path = Path(dialog.selectedFiles()[0])
        remember("last folder", str(path.parent))
        # Once this dialog has gone, since another may follow.
        QTimer.singleShot(0, lambda: chosen(path))

    dialog.accepted.connect(accepted)
    dialog.show()
