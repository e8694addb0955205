"""Slow work off the window's thread."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from PyQt6 import sip
from PyQt6.QtCore import QCoreApplication, QObject, Qt, pyqtSlot

from ...acquisition.hardware.connections import explain
from ..signals import signal

T = TypeVar("T")


class _Courier(QObject):
    """Belongs to the application, so that it outlives a parent that is closed meanwhile."""

    arrived = signal(bool, object)

    def __init__(self, done: Callable, failed: Callable, owner: QObject) -> None:
        super().__init__(QCoreApplication.instance())
        self._waiting = [(done, failed, owner)]
        self.arrived.connect(self._deliver, Qt.ConnectionType.QueuedConnection)  # pyright: ignore[reportCallIssue]

    @pyqtSlot(bool, object)
    def _deliver(self, succeeded: bool, outcome: Any) -> None:
        # Let go here: a widget must not be freed by the worker's last reference.
        done, failed, owner = self._waiting.pop()
        self.deleteLater()
        if not sip.isdeleted(owner):
            (done if succeeded else failed)(outcome)


def in_background(
    work: Callable[[], T],
    done: Callable[[T], object],
    failed: Callable[[Exception], object],
    parent: QObject,
) -> None:
    """Run `work` on a thread; then call `done` with its result, or `failed` with its exception.

    Both are called on the window's thread, and neither if `parent` has been deleted.
    """
    courier = _Courier(done, failed, parent)

    def run() -> None:
        try:
            outcome = True, work()
        except Exception as error:
            outcome = False, error
        if not sip.isdeleted(courier):
            courier.arrived.emit(*outcome)

    # Not a daemon: a file being written or an instrument being closed is finished at exit.
    threading.Thread(target=run, name="onesun-background").start()


class Latest:
    """Runs one piece of work at a time; of those asked for meanwhile, only the newest.

    The outcome of work that has been overtaken is dropped, unless a `steady` display needs it.
    """

    def __init__(self, parent: QObject, *, steady: bool = False) -> None:
        self.busy = False
        self._parent, self._steady = parent, steady
        self._next: tuple[Callable, Callable, Callable] | None = None
        self._wanted = False

    def run(
        self,
        work: Callable[[], T],
        done: Callable[[T], object],
        failed: Callable[[Exception], object],
    ) -> None:
        self._next, self._wanted = (work, done, failed), self._wanted and self._steady
        self._start()

    def cancel(self) -> None:
        self._next, self._wanted = None, False

    def _start(self) -> None:
        if self.busy or self._next is None:
            return
        (work, done, failed), self._next = self._next, None
        self.busy = self._wanted = True
        in_background(
            work, lambda r: self._finish(done, r), lambda e: self._finish(failed, e), self._parent
        )

    def _finish(self, callback: Callable, outcome: Any) -> None:
        wanted, self.busy = self._wanted, False
        self._start()
        if wanted:
            callback(outcome)


def explain_error(error: Exception) -> str:
    """What to tell the user about a failure."""
    if isinstance(error, OSError):
        return f"{error.filename or 'The file'}: {error.strerror or error}."
    return explain(error)
