"""The electrical check of the absolute calibration, and its verdict."""

from collections.abc import Callable

from PyQt6.QtWidgets import QWidget

from ...acquisition import Job
from ...acquisition.events import RunEnded
from ...acquisition.hardware.connections import explain
from ...acquisition.procedures import EL
from ...acquisition.running.verification import passed, verification_jobs, verify
from ...analysis import Plot, Result
from ...analysis.views import view
from ..pages.tables import values_table
from ..parts.background import in_background
from ..parts.table_view import TableView
from ..parts.widgets import button, column, label, row, sized
from ..plotting.plot_view import PlotView
from ..state.controller import Controller

PURPOSE = (
    "A cell's absolute EL gives its internal voltage, and so do its contacts. If the two differ, "
    "the absolute calibration is wrong: 18 mV is a factor of two. Contact a reference cell, give "
    "its area under Sample, and press Start. The runs go into the present session."
)


class VerifyPage(QWidget):
    def __init__(self, controller: Controller, start: Callable[..., None]) -> None:
        super().__init__()
        self._controller, self._run = controller, start
        self._last: Job | None = None
        self.start = button(
            "Start", self._start, "Measures QE, dark J-V and an EL series, as needed.", "primary"
        )
        self.judge = button(
            "Judge this session", self._judge, "Use the EL series that it holds already."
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
        layout = column(
            title, label(PURPOSE, "muted", wrap=True), actions, self.verdict, self.words, results
        )
        layout.setStretch(5, 1)
        self.setLayout(layout)
        controller.changed.connect(self._refresh)
        controller.finished.connect(self._finished)
        controller.logbook.replaced.connect(self._clear)
        self._refresh()
        self._clear()

    def _refresh(self) -> None:
        reason = self._controller.instruments.why_not(EL)
        self.reason.setText(reason)
        self.start.setEnabled(not (self._controller.busy or reason))
        self.judge.setEnabled(not self._controller.busy)

    def _clear(self, verdict: str = "", words: str = "") -> None:
        self.verdict.setText(verdict)
        self.words.setText(words)
        self.table.hide()
        hint = "The emission against the internal voltage appears here."
        self.plot.show_plot(Plot("Reciprocity", "", "", hint=hint))

    def _start(self) -> None:
        def run(jobs: list[Job]) -> None:
            self._last = jobs[-1]
            self._run(jobs)

        self._clear()
        session = self._controller.logbook.session
        in_background(lambda: verification_jobs(session), run, self._no_verdict, self)

    def _finished(self, job: Job, ended: RunEnded) -> None:
        if self._last is not None and ended.outcome != "done":
            self._last = None
            self._clear("No verdict", "The check did not run to its end.")
        elif job is self._last:
            self._last = None
            self._judge()

    def _judge(self) -> None:
        def work() -> tuple[Result, Plot]:
            result = verify(session)
            return result, view(result, "reciprocity")

        session = self._controller.logbook.session
        in_background(work, self._announce, self._no_verdict, self)

    def _no_verdict(self, error: Exception) -> None:
        self._clear("No verdict", explain(error))

    def _announce(self, found: tuple[Result, Plot]) -> None:
        result, plot = found
        good = passed(result)
        self.verdict.setText("✓ Passed" if good else "✕ Failed")
        lines = [f"▲ {warning.message} {warning.remedy}" for warning in result.warnings]
        self.words.setText("\n".join([*result.notes[-1:] * good, *lines]))
        self.plot.stamp = self.table.stamp = self._controller.logbook.stamp
        self.plot.show_plot(plot)
        table = values_table(result)
        self.table.set_rows(table.titles, table.rows, digits=".2g")
        self.table.show()
