"""The open benches, for when the system ends the program: shutdown, log-off, a closed console.

Windows then runs no exit handler, and ends the guardian too.
"""

import sys
import threading
from collections.abc import Callable
from typing import Protocol

from ..base.logs import log_unexpected


class OpenBench(Protocol):
    def halt(self) -> None: ...

    def shut_down(self) -> None: ...


_benches: list[OpenBench] = []


def watch_over(bench: OpenBench) -> None:
    _benches.append(bench)
    if sys.platform == "win32":
        from .windows import listen_for_the_end

        listen_for_the_end(halt_benches, close_benches)


def release(bench: OpenBench) -> None:
    if bench in _benches:
        _benches.remove(bench)


def halt_benches() -> None:
    """Stop every run, and return once every bench is safe. They can be used again."""
    _for_each(lambda bench: bench.halt())


def close_benches() -> None:
    """Return once every bench is safe and closed for good, its camera too. From any thread."""
    _for_each(lambda bench: bench.shut_down())


def _for_each(action: Callable[[OpenBench], None]) -> None:
    def attempt(bench: OpenBench) -> None:
        try:
            action(bench)
        except Exception as error:
            log_unexpected(error)

    threads = [threading.Thread(target=attempt, args=(bench,)) for bench in list(_benches)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
