"""The files that go with a bug report: unexpected errors, and all instrument traffic."""

import logging
import shutil
import traceback
from contextlib import suppress
from datetime import datetime
from logging.handlers import RotatingFileHandler
from pathlib import Path

from .home import home, software_version

TRAFFIC_BYTES = 5_000_000

# Without a handler, Python would print each retried exchange on the terminal.
_TRAFFIC = logging.getLogger("onesun.traffic")
_TRAFFIC.addHandler(logging.NullHandler())


def log_folder() -> Path:
    return home() / "logs"


def log_unexpected(error: BaseException) -> str:
    """Write the traceback to the error log, and return the message for the user."""
    path = log_folder() / "errors.log"
    summary = f"Unexpected error ({type(error).__name__}: {error})."
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a", encoding="utf-8", errors="replace") as log:
            log.write(f"\n{datetime.now():%Y-%m-%d %H:%M:%S} OneSun {software_version()}\n")
            log.writelines(traceback.format_exception(error))
    except OSError:
        return summary
    return f"{summary} Please attach {path} to a bug report."


class _RollingFile(RotatingFileHandler):
    """Windows cannot rename a file that an editor or another OneSun has open."""

    def doRollover(self) -> None:
        if self.stream:
            self.stream.close()
        log = Path(self.baseFilename)
        newer, older = (log.with_name(f"{log.name}.{age}") for age in (1, 2))
        with suppress(OSError):
            newer.replace(older)
        with suppress(OSError):
            shutil.copyfile(log, newer)
        try:
            log.write_bytes(b"")
            self.maxBytes = TRAFFIC_BYTES
        except OSError:
            self.maxBytes += TRAFFIC_BYTES
        self.stream = self._open()

    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk would print a traceback for every exchange."""


class TrafficLog:
    """Records what the drivers send and receive, in at most three files of 5 MB."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path or log_folder() / "traffic.log"
        self._handler: logging.Handler | None = None
        # A log that cannot be written must not stop a measurement.
        with suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._handler = _RollingFile(self.path, "a", TRAFFIC_BYTES, 2, "utf-8")
            self._handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
            _TRAFFIC.addHandler(self._handler)
            _TRAFFIC.setLevel(logging.DEBUG)
            _TRAFFIC.propagate = False

    def close(self) -> None:
        if self._handler is not None:
            _TRAFFIC.removeHandler(self._handler)
            with suppress(OSError):
                self._handler.close()
        if not any(isinstance(other, RotatingFileHandler) for other in _TRAFFIC.handlers):
            _TRAFFIC.setLevel(logging.NOTSET)
            _TRAFFIC.propagate = True
