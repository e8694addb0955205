"""The session that the window shows, and the file that keeps it."""

import re
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from PyQt6.QtCore import QObject, pyqtSignal

from ..acquisition import Session
from ..acquisition.events import FileImported, WindowsChosen
from ..acquisition.home import home
from ..acquisition.session_file import copy_session
from ..analysis import InputError, OneSunError
from .preferences import recall, remember

RECENT = 8


def session_folder() -> Path:
    return Path(recall("session folder") or home() / "sessions")


def recent_sessions() -> list[Path]:
    return [Path(line) for line in recall("recent sessions").split("\n") if line]


class Keeper(QObject):
    """A new session lives in memory until the first run, so that no empty file is left behind."""

    replaced = pyqtSignal()
    """Another sample's session has taken its place."""
    saved = pyqtSignal()
    """The same sample's session is now in another file."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.session = Session()
        self.opened = False
        """It came from File > Open, and not from this bench."""
        self._automatic = False

    @property
    def read_only(self) -> bool:
        return self.session.path is not None and not self.session.writable

    @property
    def stamp(self) -> str:
        """What every plot and table of this session carries."""
        return "SIMULATED" if self.session.simulated else ""

    def begin(self, session: Session | None = None) -> None:
        self._swap(session or Session())
        self.opened = session is not None
        self.replaced.emit()

    def open(self, path: Path) -> str:
        """Returns why the session is read-only, if it is."""
        if self.session.writable and path.resolve() == Path(self.session.path or "").resolve():
            return ""
        try:
            session, reason = Session.open(path), ""
        except OneSunError as error:
            if not path.exists():
                raise
            session, reason = Session.read(path), str(error)
        self.begin(session)
        return reason

    def ensure_file(self, name: str) -> None:
        if self.read_only:
            raise InputError(
                "This session is read-only. Start a new one, or save a copy with File > Save as."
            )
        if self.session.path is None:
            safe = re.sub(r"[^\w.-]+", "_", self.session.sample.name or name)[:60].strip("._")
            stem = f"{datetime.now():%Y-%m-%d_%H%M}_{safe or 'sample'}"
            names = (f"{stem}{f'_{n}' if n > 1 else ''}.onesun" for n in count(1))
            paths = (session_folder() / name for name in names)
            self.save_as(next(path for path in paths if not path.exists()))
            self._automatic = True

    def save_as(self, path: Path) -> None:
        """Go on in a new file. A file that was named automatically is moved; any other stays."""
        if path.exists():
            raise InputError(f"{path} exists, and measurements are never overwritten.")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"The folder {path.parent} cannot be made: {error.strerror}. Choose another with "
                "File > Folder for new sessions."
            ) from None
        old, moving = self.session, self._automatic
        if old.path is not None:
            copy_session(old.path, path)
        new = Session.open(path)
        if old.path is None:
            _carry_over(old, new)
        self._swap(new)
        if moving and old.path is not None:
            with suppress(OSError):
                old.path.unlink()
        self.saved.emit()

    def close(self) -> None:
        self.session.close()
        if self._automatic and self.session.path and not self.session.runs:
            with suppress(OSError):
                self.session.path.unlink()
        self._automatic = False

    def _swap(self, session: Session) -> None:
        self.close()
        self.session = session
        if session.path is not None:
            paths = dict.fromkeys(map(str, [session.path.resolve(), *recent_sessions()]))
            remember("recent sessions", "\n".join(list(paths)[:RECENT]))


def _carry_over(draft: Session, session: Session) -> None:
    session.describe(**draft.sample.model_dump())
    for source in draft.history.sources:
        if isinstance(source, FileImported):
            session.record(source)
    for (spot, route), windows in draft.history.windows.items():
        session.record(WindowsChosen(spot, route, vars(windows)))
