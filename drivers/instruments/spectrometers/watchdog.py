"""Calls into a library that has no time-out, made so that they can be given up."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from ...errors import Cancelled
from .arrays import GLANCE_S, Vendor


class Watchdog:
    """One call at a time, on a thread of its own. One that is given up runs on unheeded."""

    def __init__(self, vendor: Vendor) -> None:
        self._vendor = vendor
        self._running: Future[Any] = Future()
        self._running.set_result(None)
        self._deadline_s = 0.0

    def call(self, action: Callable[[], Any], within_s: float, give_up: Callable[[], bool]) -> Any:
        """Raises `Cancelled` if it has to wait while `give_up` is true."""
        self._finish(give_up)
        self._running, self._deadline_s = Future(), time.monotonic() + within_s
        # A daemon, so that a call that never returns cannot keep the program from ending.
        threading.Thread(target=_run, args=(action, self._running), daemon=True).start()
        self._finish(give_up)
        return self._running.result()

    def _finish(self, give_up: Callable[[], bool]) -> None:
        while not wait([self._running], GLANCE_S).done:
            if give_up():
                raise Cancelled
            if time.monotonic() > self._deadline_s:
                raise self._vendor.error(
                    "it has fallen silent. Pull its USB cable and its power, put both back, and "
                    "reconnect."
                )

    def finally_(self, action: Callable[[], Any]) -> None:
        """Now, or when the call under way ends: a device must not be freed beneath it."""
        self._running.add_done_callback(lambda _: action())


def _run(action: Callable[[], Any], outcome: Future[Any]) -> None:
    try:
        outcome.set_result(action())
    except BaseException as error:
        outcome.set_exception(error)
