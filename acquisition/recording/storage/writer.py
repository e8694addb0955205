"""The one writer of a session."""

import atexit
import os
import shutil
import sqlite3
import threading
from contextlib import suppress
from pathlib import Path

from ....analysis import Caveat, InputError
from ...base.locks import Lock
from ...events import LiveFrame, Stored
from .codec import checksum, encode
from .database import (
    Outline,
    being_written,
    draft_of,
    free_name,
    remove_side_files,
    side_file,
    working_copy,
    write_whole,
)
from .format import FORMAT_VERSION, Contents, StorageError, create_session, read_contents
from .mirror import Mirror
from .places import is_shared

# What a lone copy of the file, or a power cut, can lose. Each time costs two waits for the disk.
SAVE_EVERY_S = 1.0


class SessionWriter:
    """Events go to a write-ahead log, which survives a crash, and from there into the file.

    `path` is where the session is kept. `warnings` tells, by code, what has befallen that file.
    """

    def __init__(self, path: Path) -> None:
        self._asked = self._path = self._file = path.resolve()
        self.warnings: dict[str, Caveat] = {}
        self._database: sqlite3.Connection | None = None
        self._mirror: Mirror | None = None
        self._guard = threading.RLock()
        self._closing = threading.Event()
        self._unsaved = self._appended = False
        self._seen: os.stat_result | None = None
        self._marks: set[tuple[int, int]] = set()
        self._count = self._count_saved = 0
        try:
            self._lock = Lock(side_file(self._path, ".lock"), f"The session {path}")
        except OSError as error:
            raise InputError(
                f"The session {path} cannot be written: {error.strerror}. Choose another folder."
            ) from None

    @property
    def path(self) -> Path:
        return self._mirror.path if self._mirror else self._path

    @property
    def displaced(self) -> bool:
        """Another file has taken the name that was asked for."""
        return self.path != self._asked

    @property
    def closed(self) -> bool:
        return self._closing.is_set()

    def open(self) -> Contents:
        """The events so far. A missing or empty file is created."""
        path = self._path
        try:
            if created := not path.exists() or path.stat().st_size == 0:
                self._set_log_aside()
                Mirror.set_aside(path, self.warnings)
                create_session(path)
            contents = read_contents(path)
            if contents.torn:
                raise InputError(
                    f"{path} was copied in mid-write. It can be read, but not added to: use the "
                    "original, or save it under another name."
                )
            if contents.log == "foreign":
                self._set_log_aside()
            if is_shared(path) or (not created and working_copy(path).exists()):
                self._mirror = Mirror(path, self.warnings)
                self._file = self._mirror.copy
            self._connect()
        except (sqlite3.Error, OSError) as error:
            raise self._failure(error) from error
        threading.Thread(target=self._keep_saving, name="session", daemon=True).start()
        # A script that ends without closing would leave its last events outside the file.
        atexit.register(self.close)
        return contents

    def _set_log_aside(self) -> None:
        """It may be all that is left of the session that had this name."""
        log = side_file(self._path, "-wal")
        if log.exists() and log.stat().st_size:
            kept = log.replace(free_name(log, "replaced"))
            message = f"The log of an earlier file of this name was set aside as {kept.name}."
            self.warnings["stale_log"] = Caveat("stale_log", message)
        remove_side_files(self._path)

    def _connect(self) -> None:
        side_file(self._file, "-journal").unlink(missing_ok=True)
        self._database = sqlite3.connect(
            self._file, timeout=0.5, isolation_level=None, check_same_thread=False
        )
        being_written.add(self._file)
        self._database.execute("PRAGMA journal_mode = WAL")
        self._database.execute("PRAGMA synchronous = NORMAL")
        # Only `_save` changes the file, so any other change to it is another program's.
        self._database.execute("PRAGMA wal_autocheckpoint = 0")
        outline = Outline.read(self._database)
        self._marks, self._count = set(outline.marks), outline.count
        self._seen = self._file.stat()

    def append(self, event: Stored) -> None:
        row = encode(event)
        mark = checksum(*row)
        with self._guard:
            try:
                if not self._unsaved:
                    self._keep_in_place()
                database = self._open_database()
                if not self._appended:
                    database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                database.execute("INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", (*row, mark))
            except (sqlite3.Error, OSError) as error:
                raise self._failure(error) from error
            self._unsaved = self._appended = True
            self._count += 1
            if not isinstance(event, LiveFrame):
                self._marks.add((self._count, mark))
        if self._mirror:
            self._mirror.fall_behind()

    def _open_database(self) -> sqlite3.Connection:
        if self._database is None:
            lost = self.warnings.get("session_overwritten")
            raise StorageError(lost.message if lost else f"The session {self.path} is closed.")
        return self._database

    def flush(self) -> None:
        """Put what is committed into the file itself. What fails is tried again later."""
        with self._guard, suppress(sqlite3.Error, OSError, StorageError):
            self._save()

    def _keep_saving(self) -> None:
        while not self._closing.wait(SAVE_EVERY_S):
            self.flush()

    def _save(self) -> None:
        if self._unsaved:
            self._keep_in_place()
            saving = self._open_database().execute("PRAGMA wal_checkpoint(PASSIVE)")
            busy, logged, saved = saving.fetchone()
            self._unsaved, self._seen = bool(busy) or saved < logged, self._file.stat()
            if not self._unsaved:
                self._count_saved = self._count

    def _keep_in_place(self) -> None:
        """POSIX lets anyone delete, move or overwrite a file that is open."""
        if self._database is None or self._seen is None:
            return
        try:
            now = self._file.stat()
        except FileNotFoundError:
            now = None
        if now is None or not os.path.samestat(now, self._seen):
            self._write_again(self._database)
        elif (now.st_size, now.st_mtime_ns) != (self._seen.st_size, self._seen.st_mtime_ns):
            if self._is_overwritten():
                self._leave_to_the_other(self._database)
            self._seen = now

    def _write_again(self, database: sqlite3.Connection) -> None:
        """Under the same name, unless another file has taken that."""
        old = self._file
        new = free_name(old, "recovered") if old.exists() else old
        new.parent.mkdir(parents=True, exist_ok=True)
        with draft_of(new) as draft:
            write_whole(database, draft)
            # The file that was moved away is left whole too.
            with suppress(sqlite3.Error):
                database.execute("PRAGMA wal_checkpoint(PASSIVE)")
            draft.replace(new)
        self._disconnect(database)
        self._file = new
        if self._mirror is None:
            self._path = new
            self._lock.release()
            self._lock = Lock(side_file(new, ".lock"), f"The session {new}")
            self.warnings["session_rewritten"] = Mirror.rewritten(old, new)
        self._connect()

    def _is_overwritten(self) -> bool:
        """A backup program may have touched the file without changing it."""
        alone = Outline.of(self._file, alone=True)
        own = Outline(frozenset(self._marks), self._count)
        return not (alone and own.continues(alone) and alone.count >= self._count_saved)

    def _leave_to_the_other(self, database: sqlite3.Connection) -> None:
        # SQLite copies its log into the file on closing, unless the file has been replaced.
        with draft_of(self._file) as draft:
            shutil.copy2(self._file, draft)
            draft.replace(self._file)
        self._disconnect(database)
        self.warnings["session_overwritten"] = Caveat(
            "session_overwritten",
            f"Another file was copied over the open session {self.path}. That file is kept, and "
            "the session's earlier data are lost.",
        )

    def _disconnect(self, database: sqlite3.Connection) -> None:
        database.close()
        self._database = None
        being_written.discard(self._file)
        remove_side_files(self._file)

    def _failure(self, error: Exception) -> StorageError:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            cause = "another program has locked it. Close that program"
        elif name.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")) or isinstance(
            error, PermissionError
        ):
            cause = "the file or its folder is read-only. Use a copy in another folder"
        else:
            cause = f"the disk is full or failing ({error}). Free some space"
        return StorageError(
            f"The session {self.path} cannot be written: {cause}; what was measured before is kept."
        )

    def close(self) -> None:
        """Leaves one file, unless a reader or a full disk keeps the log beside it.

        Raises if the session is not where it should be.
        """
        if self.closed:
            return
        self._closing.set()
        atexit.unregister(self.close)
        try:
            with self._guard:
                self._close_database()
            if self._mirror:
                self._mirror.close()
        finally:
            self._lock.release()

    def _close_database(self) -> None:
        self.flush()
        # Closing would write into a file that was copied over this one.
        with suppress(sqlite3.Error, OSError):
            if self._file.exists():
                self._keep_in_place()
        if (database := self._database) is None:
            return
        if not self._file.exists():
            self._disconnect(database)
            if self._unsaved:
                raise StorageError(f"{self.path} was removed, and could not be written again.")
            return
        if self._mirror:
            self._mirror.stop()
        with suppress(sqlite3.Error):
            database.execute("PRAGMA journal_mode = DELETE")
        database.close()
        self._database = None
        being_written.discard(self._file)
