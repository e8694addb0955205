"""PyQt's signals, declared in a way that the type checker accepts."""

from PyQt6.QtCore import pyqtSignal


def signal(*types: type) -> pyqtSignal:
    # The stubs of PyQt 6.12 ask for `arguments`, which only QML uses.
    return pyqtSignal(*types)  # pyright: ignore[reportCallIssue]
