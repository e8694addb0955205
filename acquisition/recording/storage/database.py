"""SQLite beneath a session: which files hold its newest events, and whole copies of it.

SQLite takes any `-wal` file of the right name for the database's own log. Here a log counts only
if the events with it continue those without it.
"""

import hashlib
import os
import shutil
import sqlite3
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePath
from typing import Literal, Self
from urllib.parse import quote

from ...base.home import home
from .places import is_shared

SIDE_FILES = ("-wal", "-shm", "-journal")
# On POSIX, closing any handle to a file drops this process's SQLite locks on it.
being_written: set[Path] = set()
LogState = Literal["none", "own", "foreign", "missing"]


def side_file(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


@cache
def _resolved(folder: Path) -> Path:
    return folder.resolve()


def working_copy(path: Path) -> Path:
    """Where a session on a share or in a synced folder is written first."""
    digest = hashlib.sha256(os.fsencode(os.path.normcase(path))).hexdigest()[:16]
    return _resolved(home()) / "working" / f"{digest}.onesun"


def uri_of(path: PurePath) -> str:
    """SQLite refuses a host, so a share's server goes into the path: file:////server/share."""
    text = path.as_posix()
    return f"file://{'' if text.startswith('/') else '/'}{quote(os.fsencode(text), '/:')}"


def reading(path: Path, *, alone: bool = False) -> "closing[sqlite3.Connection]":
    """With `alone`, files beside it are neither read nor made."""
    uri = f"{uri_of(path)}?mode=ro{'&immutable=1' if alone else ''}"
    return closing(sqlite3.connect(uri, uri=True, isolation_level=None))


def is_unreachable(error: Exception) -> bool:
    """Locked or not to be opened, as opposed to damaged."""
    causes = ("SQLITE_BUSY", "SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_IOERR")
    return isinstance(error, OSError) or getattr(error, "sqlite_errorname", "").startswith(causes)


@dataclass(frozen=True)
class Outline:
    """Enough of a session to know it again: its events' checksums, but for the live frames."""

    marks: frozenset[tuple[int, int]]
    count: int

    @classmethod
    def read(cls, database: sqlite3.Connection) -> Self:
        marks = database.execute("SELECT id, checksum FROM events WHERE kind != 'LiveFrame'")
        marks = frozenset(marks)
        (count,) = database.execute("SELECT max(id) FROM events").fetchone()
        return cls(marks, count or 0)

    @classmethod
    def of(cls, path: Path, *, alone: bool) -> Self | None:
        """None for a damaged file."""
        try:
            with reading(path, alone=alone) as database:
                return cls.read(database)
        except sqlite3.DatabaseError as error:
            if is_unreachable(error):
                raise
            return None

    def continues(self, earlier: "Outline") -> bool:
        return self.count >= earlier.count and self.marks >= earlier.marks


@dataclass(frozen=True)
class Database:
    """The database to read, and what was found of its write-ahead log."""

    path: Path
    log: LogState

    def reading(self) -> "closing[sqlite3.Connection]":
        # Rollback journals only ever cover a change of mode, so the file is whole without one.
        whole = self.log == "none" and side_file(self.path, "-journal").exists()
        return reading(self.path, alone=whole or self.log in ("foreign", "missing"))

    def outline(self) -> Outline | None:
        return Outline.of(self.path, alone=self.log != "own")


def log_state(path: Path) -> LogState:
    if path in being_written:
        return "own"
    with path.open("rb") as file:
        closed = file.read(20)[18:] != b"\2\2"
    if not side_file(path, "-wal").exists():
        return "none" if closed else "missing"
    if closed:
        return "foreign"
    # A crash while the log was copied in can leave the file unreadable without it.
    if (alone := Outline.of(path, alone=True)) is None:
        return "own"
    with_log = Outline.of(path, alone=False)
    return "own" if with_log and with_log.continues(alone) else "foreign"


@contextmanager
def _source(path: Path) -> Iterator[Database]:
    log = side_file(path, "-wal")
    local = path in being_written or not log.exists()
    if local or (os.access(path.parent, os.W_OK) and not is_shared(path)):
        yield Database(path, log_state(path))
        return
    # A log is read through shared memory, which needs a writable folder of this computer.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copyfile(path, Path(folder) / path.name))
        with suppress(FileNotFoundError):
            shutil.copyfile(log, side_file(copy, "-wal"))
        yield Database(copy, log_state(copy))


@contextmanager
def newest_source(path: Path) -> Iterator[Database]:
    """The file itself, or its working copy where that continues it. `path` is resolved."""
    copy = working_copy(path)
    if copy in being_written:
        yield Database(copy, "own")
        return
    with _source(path) as source:
        if copy.exists():
            ahead = Database(copy, log_state(copy))
            later, earlier = ahead.outline(), source.outline()
            if later and earlier and later.continues(earlier):
                source = ahead
        yield source


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A name to write under first, so that a crash never leaves half a session."""
    draft = path.with_name(f".onesun-{uuid.uuid4().hex[:12]}.part")
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def write_whole(database: sqlite3.Connection, target: Path) -> None:
    """All that the database holds, as one closed file, which must not exist yet."""
    database.execute("VACUUM INTO ?", (str(target),))
    with target.open("rb+") as file:
        os.fsync(file.fileno())


def remove_side_files(path: Path) -> None:
    for suffix in SIDE_FILES:
        side_file(path, suffix).unlink(missing_ok=True)


def free_name(path: Path, word: str) -> Path:
    """A name beside `path` that nothing has."""
    number = 1
    while (free := path.with_stem(f"{path.stem} ({word} {number})")).exists():
        number += 1
    return free
