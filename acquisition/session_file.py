"""The .onesun file: an SQLite log of events that is only ever appended to."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from ..analysis import InputError, OneSunError
from .base.locks import Lock
from .events import Stored
from .recording.codec import checksum, decode, encode

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"1Sun")
LIVE_FRAMES_LOADED = 400

_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE events (
    id INTEGER PRIMARY KEY, kind TEXT NOT NULL, header TEXT NOT NULL, payload BLOB NOT NULL,
    checksum INTEGER NOT NULL
);
CREATE INDEX all_but_live ON events (id) WHERE kind != 'LiveFrame';
COMMIT;
"""
_COLUMNS = "SELECT id, kind, header, payload, checksum FROM events"
# On POSIX, closing any handle to a file drops this process's SQLite locks on it.
_being_written: set[Path] = set()


class StorageError(OneSunError):
    """The session cannot be written. What was committed before is intact."""


def is_session(path: Path) -> bool:
    """By its name or, failing that, by its first bytes."""
    if path.suffix.lower() == ".onesun" or path.resolve() in _being_written:
        return True
    with suppress(OSError), path.open("rb") as file:
        return file.read(72)[68:] == APPLICATION_ID.to_bytes(4)
    return False


def _check_header(path: Path) -> None:
    """Refuse a file by its first bytes, before SQLite can touch it."""
    try:
        with path.open("rb") as file:
            header = file.read(100)
    except OSError as error:
        raise InputError(f"The session {path} cannot be read: {error.strerror}.") from None
    if not header.startswith(b"SQLite format 3\0") or header[68:72] != APPLICATION_ID.to_bytes(4):
        raise InputError(f"{path} is damaged, or is not a OneSun session. It was left untouched.")
    if (version := int.from_bytes(header[60:64])) > FORMAT_VERSION:
        raise InputError(
            f"{path} is from a newer version of OneSun (format {version}; this one reads "
            f"{FORMAT_VERSION}). Update OneSun to open it. It was left untouched."
        )


def read_events(path: Path, live_frames: int | None = LIVE_FRAMES_LOADED) -> list[Stored]:
    """A snapshot, also of a file that is being written.

    Of each live run it takes about `live_frames`, evenly spread and with the last; None takes all.
    """
    if path.resolve() not in _being_written:
        _check_header(path)
    try:
        uri = f"{path.resolve().as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, uri=True, isolation_level=None)) as database:
            database.execute("BEGIN")
            rows = database.execute(f"{_COLUMNS} WHERE kind != 'LiveFrame' ORDER BY id").fetchall()
            # Ids are consecutive, so the gaps between the other events are the live frames.
            end = (database.execute("SELECT max(id) FROM events").fetchone()[0] or 0) + 1
            ids = [row[0] for row in rows]
            for before, after in zip([0, *ids], [*ids, end], strict=True):
                stride = 1 if live_frames is None else (after - before) // live_frames + 1
                for id_ in range(after - 1, before, -stride):
                    rows.append(database.execute(f"{_COLUMNS} WHERE id = ?", (id_,)).fetchone())
        if any(checksum(*row[1:4]) != row[4] for row in rows):
            raise ValueError("a checksum is wrong")
        return [decode(*row[1:4]) for row in sorted(rows)]
    except (sqlite3.DatabaseError, KeyError, TypeError, ValueError) as error:
        if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_CANTOPEN")):
            raise OneSunError(
                f"{path} cannot be opened ({error}). Close any other program that uses it, or copy "
                "it, with any -wal file beside it, to a local folder."
            ) from None
        raise InputError(f"{path} is damaged ({error}). It was left untouched.") from None


def copy_session(source: Path, target: Path) -> None:
    """A whole copy, also of a file that is being written."""
    try:
        with (
            closing(sqlite3.connect(f"{source.resolve().as_uri()}?mode=ro", uri=True)) as old,
            closing(sqlite3.connect(target)) as new,
        ):
            old.backup(new)
    except sqlite3.Error as error:
        with suppress(OSError):
            target.unlink()
        raise StorageError(f"{target} cannot be written ({error}). Choose another place.") from None


class SessionWriter:
    """The one writer of a file. A write-ahead log lets others read, and survives a crash."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self._database: sqlite3.Connection | None = None
        try:
            self._lock = Lock(Path(f"{self.path}.lock"), f"The session {path}")
        except OSError as error:
            raise InputError(
                f"The session {path} cannot be written: {error.strerror}. Choose another folder."
            ) from None

    def open(self) -> list[Stored]:
        """The events so far. A missing or empty file is created."""
        try:
            if not self.path.exists() or self.path.stat().st_size == 0:
                self._create()
            events = read_events(self.path)
            self._database = sqlite3.connect(
                self.path, timeout=0.5, isolation_level=None, check_same_thread=False
            )
            _being_written.add(self.path)
            self._database.execute("PRAGMA journal_mode = WAL")
            self._database.execute("PRAGMA synchronous = NORMAL")
        except (sqlite3.Error, OSError) as error:
            raise self._failure(error) from error
        return events

    def _create(self) -> None:
        """Under another name first, so that a crash never leaves half a session."""
        draft = self.path.with_name(f"{self.path.name}-{os.getpid()}")
        try:
            with closing(sqlite3.connect(draft)) as database:
                database.executescript(_SCHEMA)
            # The log of a deleted session of this name would be replayed into the new one.
            for suffix in ("-wal", "-shm", "-journal"):
                self.path.with_name(self.path.name + suffix).unlink(missing_ok=True)
            draft.replace(self.path)
        finally:
            draft.unlink(missing_ok=True)

    def append(self, event: Stored) -> None:
        if self._database is None:
            raise StorageError(f"The session {self.path} is closed.")
        row = encode(event)
        try:
            self._database.execute(
                "INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", (*row, checksum(*row))
            )
        except sqlite3.Error as error:
            raise self._failure(error) from error

    def flush(self) -> None:
        """Carry what is committed through a power cut too."""
        with suppress(sqlite3.Error):
            if self._database is not None:
                self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def _failure(self, error: Exception) -> StorageError:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            cause = "another program has locked it. Close that program"
        elif name.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
            cause = "the file or its folder is read-only. Use a copy in another folder"
        else:
            cause = f"the disk is full or failing ({error}). Free some space"
        return StorageError(
            f"The session {self.path} cannot be written: {cause}; what was measured before is kept."
        )

    def close(self) -> None:
        """Leaves one file, unless a reader or a full disk keeps the log beside it."""
        if self._database is not None:
            with suppress(sqlite3.Error):
                self._database.execute("PRAGMA journal_mode = DELETE")
            self._database.close()
            self._database = None
            _being_written.discard(self.path)
        self._lock.release()
