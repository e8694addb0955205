"""A function applied to many items on every core.

The workers are fresh interpreters. Those of `multiprocessing` would either fork a process that has
threads, or run the caller's script again, and that script may switch on a laser.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import Any, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_THREAD_LIMITS += ("VECLIB_MAXIMUM_THREADS",)


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _start_worker() -> "subprocess.Popen[bytes]":
    environment = os.environ | dict.fromkeys(_THREAD_LIMITS, "1")
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _end(worker: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), worker:
        worker.kill()


def in_parallel(
    function: Callable[[Item], Answer], items: Sequence[Item], processes: int
) -> Generator[tuple[int, Answer | None], None, None]:
    """Each item's index and answer, as they finish. None stands for a worker that died on it."""
    workers: dict[int, Any] = {}

    def ask(item: Item) -> Answer | None:
        thread = threading.get_ident()
        if thread not in workers:
            workers[thread] = _start_worker()
        worker = workers[thread]
        try:
            pickle.dump((function, item), worker.stdin)
            worker.stdin.flush()
            return pickle.load(worker.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            _end(workers.pop(thread))
            return None

    threads = ThreadPoolExecutor(processes, "batch")
    try:
        asked = {threads.submit(ask, item): index for index, item in enumerate(items)}
        for future in as_completed(asked):
            yield asked[future], future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in list(workers.values()):
            worker.kill()
        threads.shutdown()
        for worker in workers.values():
            _end(worker)


def serve() -> None:
    """A worker's life: it answers until its parent is gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever a library prints must not get between the answers.
    with os.fdopen(os.dup(1), "wb") as answers, suppress(EOFError, BrokenPipeError):
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), 1)
        while True:
            function, item = pickle.load(sys.stdin.buffer)
            pickle.dump(function(item), answers)
            answers.flush()
