"""A second process that makes lasers, shutters and source meters safe if this one dies.

It waits on a pipe, which the system closes however its holder ends. It does not replace a
hardware interlock: it cannot act when the PC loses power or hangs, or a cable is out.
"""

import json
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module
from typing import Any

from ...analysis import OneSunError
from ...drivers.registry import find_driver
from ...drivers.spec import DriverSettings, DriverSpec, Environment
from ..base.logs import log_unexpected
from .windows import END_LAST, set_place_in_shutdown

# The system may take a moment to release the dead program's ports.
RETRY_FOR_S = 10.0
_READY = b"ready\n"


class Guardian:
    """Guards the given rig tables, by their devices' keys, until it is ended."""

    def __init__(self, tables: dict[str, Any]) -> None:
        # In a session of its own, a Ctrl-C or a closed terminal does not take it along.
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            apart = {
                "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
            }
        self._process: subprocess.Popen[Any] = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            **apart,
        )
        self._ready = False
        with suppress(OSError):
            if self._process.stdin is not None:
                self._process.stdin.write(json.dumps(tables).encode() + b"\n")
                self._process.stdin.flush()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def wait_until_ready(self) -> None:
        if not self._ready and self._process.stdout is not None:
            self._ready = self._process.stdout.readline() == _READY
        if not (self._ready and self.alive):
            raise OneSunError(
                "The guardian process is not running, so nothing was switched on. Try again; if "
                "it persists, check that a virus scanner does not block Python."
            )

    def end(self, bench_is_safe: bool) -> None:
        """If the bench is not known to be safe, the guardian has its own try before it goes."""
        with suppress(OSError):
            self._process.communicate(b"release" if bench_is_safe else b"")


def _make_safe(driver: DriverSpec, settings: DriverSettings) -> None:
    deadline = time.monotonic() + RETRY_FOR_S
    while True:
        try:
            if driver.rescue:
                return driver.rescue(settings, Environment())
            instrument = driver.open(settings, Environment())
            try:
                return instrument.make_safe()
            finally:
                instrument.close()
        except Exception as error:
            if time.monotonic() > deadline:
                log_unexpected(error)
                return
            time.sleep(0.1)


def main() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    set_place_in_shutdown(END_LAST)
    threads = []
    for key, table in json.loads(sys.stdin.buffer.readline()).items():
        driver = find_driver(key.partition(".")[0], table.pop("driver"))
        arguments = (driver, driver.settings.model_validate(table))
        threads.append(threading.Thread(target=_make_safe, args=arguments))
    # Imported now, because afterwards every tenth of a second counts.
    for library in ("pyvisa", "pyvisa_py", "serial"):
        import_module(library)
    with suppress(OSError):
        sys.stdout.buffer.write(_READY)
        sys.stdout.buffer.flush()
    if sys.stdin.buffer.read():
        return
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
