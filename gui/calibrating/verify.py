"""The electrical check of the absolute calibration, and its verdict."""

from PyQt6.QtWidgets import QWidget

from ...acquisition import Job, Sample, Session
from ...acquisition.events import RunEnded
from ...acquisition.hardware.connections import explain
from ...acquisition.procedures import EL
from ...acquisition.running.calibrating import describe_simulated_sample
from ...acquisition.running.verification import passed, verification_jobs, verify
from ...analysis import InputError, OneSunError, Plot, Result
from ...analysis.views import view
from ..pages.tables import values_table
from ..parts.background import in_background
from ..parts.forms import SettingsForm
from ..parts.preferences import recall_data, remember_data
from ..parts.remarks import stamp_of
from ..parts.table_view import TableView
from ..parts.widgets import button, column, label, row, sized
from ..plotting.plot_view import PlotView
from ..state.controller import Controller
from ..state.logbook import REFERENCE_FOLDER, make_folder, new_session_path, session_folder

PURPOSE = (
    "A cell's absolute EL gives its internal voltage, and so do its contacts. If the two differ, "
    "the absolute calibration is wrong: 18 mV is a factor of two. Contact a reference cell, give "
    "its area, and press Start. Its runs go into a session of their own."
)
DETAILS = ("name", "area_cm2", "area_uncertainty_percent", "temperature_K")


class VerifyPage(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.session: Session | None = None
        """The reference cell's, while it is measured."""
        self._last: Job | None = None
        self.form = SettingsForm(Sample, recall_data("reference cell", {}), only=DETAILS)
        self.form.setFixedWidth(self.fontMetrics().averageCharWidth() * 56)
        self.start = button(
            "Start", self._start, "Measures QE, dark J-V and an EL series.", "primary"
        )
        self.judge = button(
            "Judge the open session",
            lambda: self._judge(controller.logbook.session),
            "Use the EL series that it holds already.",
        )
        self.reason = label(role="warning", wrap=True)
        self.verdict, self.words = sized(label(), 1.3, bold=True), label(wrap=True)
        self.plot, self.table = PlotView(), TableView()
        actions = row(self.start, self.judge, self.reason)
        actions.setStretch(2, 1)
        results = row(self.plot, self.table)
        results.setStretch(0, 5)
        results.setStretch(1, 4)
        title = sized(label("Verify"), 1.3, bold=True)
        top = row(self.form, column(label(PURPOSE, "muted", wrap=True), actions, None))
        top.setSpacing(14)
        layout = column(title, top, self.verdict, self.words, results)
        layout.setStretch(4, 1)
        self.setLayout(layout)
        controller.changed.connect(self._refresh)
        controller.finished.connect(self._finished)
        self._refresh()
        self._clear()

    def _refresh(self) -> None:
        reason = self._controller.instruments.why_not(EL)
        self.reason.setText(reason)
        self.start.setEnabled(not (self._controller.busy or reason))
        self.judge.setEnabled(not self._controller.busy)
        if self.session is not None and not self._controller.busy:
            self._close()

    def _clear(self, verdict: str = "", words: str = "") -> None:
        self.verdict.setText(verdict)
        self.words.setText(words)
        self.table.hide()
        hint = "The emission against the internal voltage appears here."
        self.plot.show_plot(Plot("Reciprocity", "", "", hint=hint))

    def _start(self) -> None:
        self._clear()
        try:
            session = self._new_session()
        except OneSunError as error:
            self._no_verdict(error)
            return
        jobs = verification_jobs(Session(), **self._controller.instruments.devices)
        self._controller.run(jobs, reference=session)
        self.session, self._last = session, jobs[-1]

    def _new_session(self) -> Session:
        typed = Sample(**self.form.values()).model_dump(exclude_defaults=True)
        bench = self._controller.instruments.bench
        if bench is None or not (bench.simulator or "area_cm2" in typed):
            self.form.point_at("area_cm2")
            raise InputError("The check needs the reference cell's area.")
        remember_data("reference cell", typed)
        details = {"name": "Reference cell"} | typed
        make_folder(folder := session_folder() / REFERENCE_FOLDER)
        session = Session.open(new_session_path(details["name"], folder))
        session.describe(**details)
        describe_simulated_sample(bench, session)
        return session

    def _finished(self, job: Job, ended: RunEnded) -> None:
        if self.session is not None and ended.outcome != "done":
            self._clear("No verdict", "The check did not run to its end.")
        elif self.session is not None and job is self._last:
            self._judge(self.session)

    def _close(self) -> None:
        session, self.session = self.session, None
        assert session is not None and session.path is not None
        session.close()
        if not session.runs:
            session.path.unlink(missing_ok=True)

    def _judge(self, session: Session) -> None:
        def work() -> tuple[Result, Plot]:
            result = verify(session)
            return result, view(result, "reciprocity")

        in_background(work, lambda found: self._announce(session, *found), self._no_verdict, self)

    def _no_verdict(self, error: Exception) -> None:
        self._clear("No verdict", explain(error))

    def _announce(self, session: Session, result: Result, plot: Plot) -> None:
        good = passed(result)
        self.verdict.setText(f"{'✓ Passed' if good else '✕ Failed'}: {session.sample.name}")
        lines = [f"▲ {warning.message} {warning.remedy}" for warning in result.warnings]
        if good:
            lines[:0] = result.notes[-1:]
        if session.path:
            lines.append(f"The runs are in {session.path}.")
        self.words.setText("\n".join(lines))
        self.plot.stamp = self.table.stamp = stamp_of([result])
        self.plot.show_plot(plot)
        table = values_table(result)
        self.table.set_rows(table.titles, table.rows, digits=".2g")
        self.table.show()
