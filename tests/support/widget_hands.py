"""Clicks, drags and keys for single widgets, and answers to their dialogs."""

from contextlib import contextmanager

from PyQt6.QtCore import QEvent, QLocale, QPointF, Qt
from PyQt6.QtGui import QMouseEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QFileDialog, QLineEdit, QMessageBox
from window_desk import LEFT, pause, until

NO_BUTTON, NO_KEY = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier


def shown(qtbot, widget, *size):
    qtbot.addWidget(widget)
    if size:
        widget.resize(*size)
    widget.show()
    pause(0.005)
    return widget


@contextmanager
def locale(name):
    before = QLocale()
    QLocale.setDefault(QLocale(name))
    try:
        yield
    finally:
        QLocale.setDefault(before)


def enter(field, text):
    field.selectAll()
    QTest.keyClick(field, Qt.Key.Key_Delete)
    QTest.keyClicks(field, text)
    QTest.keyClick(field, Qt.Key.Key_Return)


def pick(box, text):
    QTest.mouseClick(box, LEFT)
    row = box.findText(text, Qt.MatchFlag.MatchContains)
    assert row >= 0
    box.view().setCurrentIndex(box.model().index(row, 0))
    QTest.keyClick(box.view(), Qt.Key.Key_Return)


def mouse(view, what, x, y, held=False):
    """A "Move", "ButtonPress", "ButtonRelease" or "ButtonDblClick" at a plot's data."""
    point, viewport = view.canvas.pixel_of(x, y), view.canvas.viewport()
    down = held or what in ("ButtonPress", "ButtonDblClick")
    event = QMouseEvent(
        getattr(QEvent.Type, f"Mouse{what}"),
        point,
        QPointF(viewport.mapToGlobal(point)),
        NO_BUTTON if what == "Move" else LEFT,
        LEFT if down else NO_BUTTON,
        NO_KEY,
    )
    # pyqtgraph drops moves that come faster than a hand makes them.
    pause(0.012)
    QApplication.sendEvent(viewport, event)


def click_plot(view, x, y, double=False):
    again = ("ButtonDblClick", "ButtonRelease") if double else ()
    for what in ("Move", "ButtonPress", "ButtonRelease", *again):
        mouse(view, what, x, y)


def drag_plot(view, start, end, y, release=True):
    mouse(view, "Move", start, y)
    mouse(view, "ButtonPress", start, y)
    for x in ((start + end) / 2, end):
        mouse(view, "Move", x, y, held=True)
    if release:
        mouse(view, "ButtonRelease", end, y)


def _dialog(parent, kind):
    def open_ones():
        return [dialog for dialog in parent.findChildren(kind) if dialog.isVisible()]

    until(open_ones, 20)
    return open_ones()[-1]


def name_file(parent, path, kind=None):
    dialog = _dialog(parent, QFileDialog)
    if kind:
        dialog.selectNameFilter(next(f for f in dialog.nameFilters() if kind in f))
    dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    dialog.accept()


def answer(parent, button):
    """Press a button of the message box, and give its text."""
    box = _dialog(parent, QMessageBox)
    text = box.text()
    QTest.mouseClick(next(b for b in box.buttons() if b.text().replace("&", "") == button), LEFT)
    return text
