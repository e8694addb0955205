"""The sample's details. A change counts once the field is left, never while it is half typed."""

from PyQt6.QtWidgets import QWidget

from ...acquisition import Sample
from ...analysis import InputError
from ..parts.forms import SettingsForm
from ..parts.widgets import button, column, holding, label, scrolling
from ..signals import signal
from ..state.logbook import Logbook


class SamplePanel(QWidget):
    load_wanted = signal()

    def __init__(self, logbook: Logbook) -> None:
        super().__init__()
        self._logbook = logbook
        self._shown = logbook.session.sample
        self.form = SettingsForm(Sample)
        self.load = button(
            "Load T, R, QE or J-V…",
            self.load_wanted.emit,
            "Copy a curve from another instrument's file.",
        )
        note = label("A correction applies to earlier runs too.", "muted", wrap=True)
        area = scrolling(holding(column(note, self.form, None)))
        self.setLayout(column(area, self.load, margin=8))
        self.form.changed.connect(self.apply)
        logbook.replaced.connect(self._fill)

    def follow(self) -> None:
        """Show details that came from elsewhere, such as a file's header."""
        if (sample := self._logbook.session.sample) != self._shown:
            self.form.set_values(self._changes(sample.model_dump()))
            self._shown = sample

    def apply(self) -> str:
        """Returns what is wrong with the details; empty once they are in the session."""
        self.follow()
        try:
            typed = self.form.values()
        except InputError as error:
            return str(error)
        self._logbook.session.describe(**self._changes(typed))
        self._shown = self._logbook.session.sample
        return ""

    def _changes(self, details: dict[str, object]) -> dict[str, object]:
        return {key: value for key, value in details.items() if value != getattr(self._shown, key)}

    def _fill(self) -> None:
        self._shown = self._logbook.session.sample
        self.form.set_values(self._shown.model_dump())
