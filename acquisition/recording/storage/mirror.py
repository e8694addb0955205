"""A session on a share or in a synced folder: written locally, and copied there whole.

SQLite's log does not work between computers, and a sync client copies or locks a file at any
moment. So the file there is only ever replaced, in one step, by a complete and closed one.
"""

import sqlite3
import threading
import time
from contextlib import suppress
from pathlib import Path

from ....analysis import Caveat
from .database import (
    Database,
    Outline,
    draft_of,
    free_name,
    log_state,
    newest_source,
    reading,
    remove_side_files,
    working_copy,
    write_whole,
)
from .format import StorageError, copy_session

COPY_EVERY_S = 2.0
# A long session takes long to copy, and must leave the network to others most of the time.
REST = 5
# A sync client or a virus scanner holds a new file for a moment.
LAST_WAITS_S = (0.0, 0.2, 0.5, 1.0)


class Mirror:
    """Keeps `path` up with the working `copy`, on a thread of its own."""

    def __init__(self, path: Path, warnings: dict[str, Caveat]) -> None:
        self.path, self.copy = path, working_copy(path)
        self._warnings = warnings
        self._behind = threading.Event()
        self._stopping = threading.Event()
        with newest_source(path) as source:
            left_by_a_crash = source.path == self.copy
            self._outline = source.outline()
        if left_by_a_crash:
            self._behind.set()
        else:
            self.set_aside(path, warnings)
            self.copy.parent.mkdir(parents=True, exist_ok=True)
            copy_session(path, self.copy)
        self._stamp = _stamp(path)
        self._thread = threading.Thread(target=self._follow, name="mirror", daemon=True)
        self._thread.start()

    @staticmethod
    def set_aside(path: Path, warnings: dict[str, Caveat]) -> None:
        """A working copy that does not continue the file may hold what that never got."""
        if (copy := working_copy(path)).exists():
            kept = free_name(path, "recovered")
            copy_session(copy, kept)
            _remove(copy)
            message = f"An earlier session of this name was never closed. It is kept as {kept}."
            warnings["session_recovered"] = Caveat("session_recovered", message)

    @staticmethod
    def rewritten(old: Path, new: Path) -> Caveat:
        if new == old:
            message = f"{old} was deleted or moved while it was open, and was written again."
        else:
            message = f"Another file took the place of {old}, so the session goes on in {new.name}."
        return Caveat("session_rewritten", message)

    def fall_behind(self) -> None:
        self._behind.set()

    def _follow(self) -> None:
        took_s = 0.0
        while not self._stopping.wait(max(COPY_EVERY_S, REST * took_s)):
            began_s = time.monotonic()
            # The time that a dead share takes to refuse says nothing about the file's size.
            took_s = time.monotonic() - began_s if self._catch_up() else 0.0

    def _catch_up(self) -> bool:
        if not self._behind.is_set():
            return True
        self._behind.clear()
        try:
            self._replace()
        except (sqlite3.Error, OSError) as error:
            self._behind.set()
            self._warnings["session_not_copied"] = Caveat(
                "session_not_copied",
                f"{self.path} cannot be brought up to date ({error}). All that was measured is "
                f"kept in {self.copy}.",
                "Once the folder is back, open the session on this computer to complete it.",
            )
            return False
        self._warnings.pop("session_not_copied", None)
        return True

    def _replace(self) -> None:
        with draft_of(self.path) as draft:
            with reading(self.copy) as database:
                write_whole(database, draft)
            outline, target, gone = Outline.of(draft, alone=True), self.path, False
            if not target.exists():
                gone = True
            elif _stamp(target) != self._stamp and not self._holds_nothing_new(target):
                target = free_name(target, "recovered")
            remove_side_files(target)
            draft.replace(target)
        if gone or target != self.path:
            self._warnings["session_rewritten"] = self.rewritten(self.path, target)
        self.path, self._stamp, self._outline = target, _stamp(target), outline

    def _holds_nothing_new(self, path: Path) -> bool:
        """A sync client touches files, and also brings those written on another computer."""
        there = Database(path, log_state(path)).outline()
        return bool(there and self._outline and self._outline.continues(there))

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def close(self) -> None:
        """The working copy is removed only once the file holds all of it."""
        self.stop()
        for wait_s in LAST_WAITS_S:
            time.sleep(wait_s)
            if self._catch_up():
                with suppress(OSError):
                    _remove(self.copy)
                return
        warning = self._warnings["session_not_copied"]
        raise StorageError(f"{warning.message} {warning.remedy}")


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _remove(path: Path) -> None:
    path.unlink()
    remove_side_files(path)
