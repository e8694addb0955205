"""A procedure's settings. What was typed stays while other procedures are looked at."""

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QSizePolicy, QWidget

from ...acquisition import Job
from ...acquisition.procedures.context import Procedure
from ...analysis import InputError
from ..parts.forms import SettingsForm
from ..parts.widgets import column, holding, label, scrolling


class JobForm(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._forms: dict[str, SettingsForm] = {}
        self._name = ""
        self._summary = label(role="muted", wrap=True)
        self._column = column(self._summary, None)
        self._area = scrolling(holding(self._column))
        self.setLayout(column(self._area))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    @property
    def settings(self) -> SettingsForm:
        return self._forms[self._name]

    def show_procedure(self, procedure: Procedure) -> None:
        if procedure.name == self._name:
            return
        self._name = procedure.name
        if procedure.name not in self._forms:
            self._forms[procedure.name] = SettingsForm(procedure.settings)
            self._column.insertWidget(1, self.settings)
        for form in self._forms.values():
            form.setVisible(form is self.settings)
        self._summary.setText(procedure.summary)

    def job(self, spot: str = "") -> Job | None:
        """None where a setting is wrong, which is then said below the form."""
        try:
            return Job.of(self._name, spot=spot, **self.settings.values())
        except InputError:
            QTimer.singleShot(0, self._show_problem)
            return None

    def _show_problem(self) -> None:
        self._area.ensureWidgetVisible(self.settings.problem)
