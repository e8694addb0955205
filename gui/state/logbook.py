"""The session that the window shows, and the file that keeps it."""

from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from PyQt6.QtCore import QObject

from ...acquisition import Bench, Session
from ...acquisition.base.home import home
from ...acquisition.events import FileImported, WindowsChosen
from ...acquisition.running.calibrating import describe_simulated_sample
from ...acquisition.running.launch import refuse_mixing
from ...acquisition.session_file import copy_session
from ...analysis import InputError, OneSunError
from ...formats.writing.targets import file_stem
from ..parts.preferences import recall, remember
from ..parts.widgets import Child
from ..signals import signal

RECENT = 8


class NeedsNewSession(InputError):
    """The session that is open cannot take a run from this bench."""


def session_folder() -> Path:
    return Path(recall("session folder") or home() / "sessions")


def recent_sessions() -> list[Path]:
    return [Path(line) for line in recall("recent sessions").split("\n") if Path(line).is_file()]


class Logbook(Child):
    """A new session lives in memory until the first run, so that no empty file is left behind."""

    replaced = signal()
    """Another sample's session has taken its place."""
    saved = signal()
    """The same sample's session is now in another file."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.session = Session()
        self.opened = False
        """Its data came from files, and not from the simulated bench of this window."""
        self._automatic = self._created = False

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
        created = not path.exists()
        try:
            session, reason = Session.open(path), ""
        except OneSunError as error:
            if created:
                raise
            session, reason = Session.read(path), str(error)
        self.begin(session)
        self._created = created
        return reason

    def prepare_for(self, bench: Bench) -> None:
        """Make sure that the session can take a run from this bench, and that a file keeps it."""
        held = self.session
        if self.read_only:
            raise NeedsNewSession("This session is read-only. File > Save as makes a copy.")
        if bench.simulator and self.opened and held.history.sources and not held.simulated:
            raise NeedsNewSession("Simulated runs do not go in with real data.")
        try:
            refuse_mixing(held, bench)
        except InputError as error:
            raise NeedsNewSession(str(error)) from None
        self._ensure_file(held.sample.name or bench.simulated_sample or "sample")
        self.opened = self.opened and not bench.simulator
        describe_simulated_sample(bench, self.session)

    def _ensure_file(self, sample: str) -> None:
        if self.session.path is None:
            stem = f"{datetime.now():%Y-%m-%d_%H%M}_{file_stem(sample)}"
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
        session = self.session
        session.close()
        unused = (self._automatic and not session.runs) or (self._created and not session.revision)
        if unused and session.path:
            with suppress(OSError):
                session.path.unlink()
        self._automatic = self._created = False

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
