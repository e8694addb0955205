"""A session's events: kept in its file, and folded into its history as they come."""

import threading
from pathlib import Path
from typing import Self

from ...analysis import Caveat, InputError
from ..base.settings import validate
from ..events import (
    ConditionsSet,
    Dark,
    Frame,
    JVPoint,
    LiveFrame,
    QEPoint,
    Reading,
    RunEnded,
    RunStarted,
    Stored,
)
from .conditions import Conditions
from .history import History
from .live_track import LiveTrack, track_of
from .run import Run
from .storage.format import Contents, copy_session, read_contents
from .storage.writer import SessionWriter

_DATA = Frame | Dark | QEPoint | JVPoint | Reading


class Journal:
    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.history = History()
        self.revision = 0
        """Grows with every event, so that a display can tell when to redraw."""
        self._path: Path | None = None
        self._writer: SessionWriter | None = None
        self._unwritten: list[Stored] = []
        self._tracks: dict[int, LiveTrack | None] = {}

    @classmethod
    def open(cls, path: str | Path) -> Self:
        """Open a session for writing, and create it if it is missing."""
        session, writer = cls(), SessionWriter(Path(path))
        try:
            session._replay(Path(path), writer.open())
        except BaseException:
            writer.close()
            raise
        session._writer = writer
        return session

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """A snapshot, also during a run. Changes to it do not reach the file."""
        session = cls()
        session._replay(Path(path), read_contents(Path(path)))
        return session

    def _replay(self, path: Path, contents: Contents) -> None:
        self._path, self.history.lacking = path, contents.lacking
        for event in contents.events:
            self.history.apply(event)
        self.history.mark_interrupted()

    def close(self) -> None:
        """Raises if the file could not be brought up to date, and says where the data are."""
        with self.lock:
            if self._writer is not None:
                self._writer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def save_copy(self, path: str | Path) -> None:
        """Write all that it holds to a new file, also from a snapshot or from memory.

        A session in memory does not keep its live frames for this.
        """
        with self.lock:
            if Path(path).exists():
                raise InputError(f"{path} exists, and measurements are never overwritten.")
            if self.path is not None:
                copy_session(self.path, Path(path))
            with Journal.open(path) as copy:
                for event in self._unwritten:
                    copy.record(event)

    @property
    def path(self) -> Path | None:
        return self._writer.path if self._writer and self._writer.displaced else self._path

    @property
    def writable(self) -> bool:
        """False for a snapshot or a session in memory, whose changes are not saved."""
        return self._writer is not None

    @property
    def storage_warnings(self) -> list[Caveat]:
        """What has befallen the file: deleted, replaced, out of reach, or copied in part."""
        befallen = [*self._writer.warnings.values()] if self._writer else []
        return [*filter(None, [self.history.lacking]), *befallen]

    def record(self, event: Stored) -> None:
        """Commit an event, and only then let it count."""
        with self.lock:
            if isinstance(event, ConditionsSet):
                validate(Conditions, event.conditions)
            run = self.history.active
            if self._writer is not None:
                self._writer.append(event)
                if run is None or isinstance(event, RunStarted | RunEnded):
                    self._writer.flush()
            elif not isinstance(event, LiveFrame):
                self._unwritten.append(event)
            if isinstance(event, LiveFrame) and run and (track := self.live_track(run)):
                track.add(event)
            elif not isinstance(event, _DATA | RunEnded):
                self._tracks.clear()
            self.history.apply(event)
            self.revision += 1

    def live_track(self, run: Run) -> LiveTrack | None:
        """The frames of a live run, analysed; None for other runs."""
        with self.lock:
            if run.number not in self._tracks:
                self._tracks[run.number] = track_of(self.history, run)
            return self._tracks[run.number]
