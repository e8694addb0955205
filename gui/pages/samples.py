"""The day's samples in a table that grows by itself, and the library of past ones."""

import threading
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from PyQt6.QtCore import QTimer
from PyQt6.QtGui import QHideEvent
from PyQt6.QtWidgets import QLineEdit

from ...acquisition import list_sessions
from ...analysis import OneSunError
from ...analysis.compare import Entry
from ..parts.background import Latest, explain_error
from ..parts.forms import Choice
from ..parts.widgets import button, column, label, row
from ..state.controller import Controller
from ..state.logbook import session_files, session_folder
from ..state.scene import Follower, Scene
from ..tools.comparison import Comparison
from .page import Page

PERIODS = {1: "Today", 7: "The last 7 days", 30: "The last 30 days", None: "All sessions"}


class _Overtaken(OneSunError):
    pass


def matches(entry: Entry, search: str) -> bool:
    """Every word of the search is somewhere in its name, group, notes, date or file name."""
    when = f"{entry.measured.astimezone():%Y-%m-%d}" if entry.measured else ""
    parts = (entry.result.label, entry.group, entry.notes, when, Path(entry.source).name)
    text = " ".join(parts).casefold()
    return all(word in text for word in search.casefold().split())


class SamplesPage(Page):
    def __init__(self, follower: Follower, controller: Controller) -> None:
        super().__init__(follower)
        self._controller = controller
        self._entries: list[Entry] = []
        self._listed: object = None
        self._reader, self._overtaken, self._read_so_far = Latest(self), threading.Event(), (0, 0)
        self._ticker = QTimer(self)
        self._ticker.timeout.connect(self._show_progress)
        self.period, self.search, self.count = Choice(PERIODS), QLineEdit(), label(role="muted")
        self.period.set_value(1)
        self.period.setMinimumContentsLength(14)
        self.search.setPlaceholderText("Search names, groups, notes and dates")
        self.search.setClearButtonEnabled(True)
        self.samples = Comparison("voltage-group")
        again = button("Refresh", self.read, "Look for sessions that other programs have written.")
        top = row(self.period, self.search, self.count, again)
        top.setStretch(1, 1)
        layout = column(top, self.samples)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.period.activated.connect(self.read)
        self.search.textChanged.connect(self._filter)

    @property
    def busy(self) -> bool:
        return self._reader.busy or self.samples.busy

    def request(self) -> Callable[[Scene], object]:
        """A run's frames change nothing here until it has ended."""
        return lambda scene: (scene.session, scene.session.history.active or scene.session.revision)

    def display(self, found: object) -> None:
        if found != self._listed:
            self._listed = found
            self.read()

    def hideEvent(self, a0: QHideEvent | None) -> None:
        if a0 and not a0.spontaneous():
            self._listed = None
            self._overtaken.set()

    def _start(self) -> datetime | None:
        days = self.period.value()
        return days and self._controller.logbook.day_began() - timedelta(days=days - 1)

    def read(self) -> None:
        self._overtaken.set()
        start, overtaken = self._start(), threading.Event()
        self._overtaken = overtaken

        def progress(done: int, total: int) -> None:
            self._read_so_far = done, total
            if overtaken.is_set():
                raise _Overtaken

        def work() -> tuple[list[Entry], list[str]]:
            entries, failures = list_sessions(session_files(start), progress=progress)
            entries = [e for e in entries if not (start and e.measured and e.measured < start)]
            entries.sort(key=lambda e: e.measured.timestamp() if e.measured else 0, reverse=True)
            return entries, [f"{path.name}: {why}" for path, why in failures]

        self._ticker.start(300)
        self._reader.run(work, lambda found: self._show(*found), self._failed)

    def _failed(self, error: Exception) -> None:
        self._show(self._entries, [] if isinstance(error, _Overtaken) else [explain_error(error)])

    def _show(self, entries: list[Entry], problems: list[str]) -> None:
        self._ticker.stop()
        self._entries = entries
        self.samples.show_problems(problems)
        self._filter()

    def _show_progress(self) -> None:
        self.count.setText("Reading {} of {}…".format(*self._read_so_far))

    def _filter(self) -> None:
        search = self.search.text()
        found = [entry for entry in self._entries if not search or matches(entry, search)]
        count = len({entry.source for entry in found})
        self.count.setText(f"{count} sample{'' if count == 1 else 's'}")
        self.samples.empty_hint = (
            "No sample matches the search."
            if self._entries
            else f"No sample yet. Each one that is saved in {session_folder()} appears here."
        )
        self.samples.table.cells.name = f"samples {datetime.now():%Y-%m-%d}"
        self.samples.show_entries(found)
