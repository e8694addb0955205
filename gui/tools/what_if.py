"""Why the edge loses what it does, and what another edge would give."""

from dataclasses import asdict, replace
from typing import Any

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QShowEvent
from PyQt6.QtWidgets import QGridLayout, QSlider, QTabWidget, QWidget

from ...analysis import Result
from ...analysis.core.result import Value
from ...analysis.glossary import axis_label, format_value, term
from ...analysis.models import EdgeParameters, explain, explanation_plots, what_if
from ...analysis.models.attribution import PARTS
from ...analysis.models.edge_fit import Slider
from ...analysis.plot import Plot
from ..parts.background import Latest, explain_error
from ..parts.forms import Choice
from ..parts.remarks import Remarks, stamp_of, warning_text
from ..parts.table_view import Shown, TableView
from ..parts.widgets import button, column, holding, label, row, tip
from ..plotting.plot_view import PlotView
from ..signals import signal

# During a live run a new fit starts at most this often, and leaves the processor to the run.
REFIT_MS = 1500
_NO_RESULT = "Measure luminescence and a QE or an absorptance, and the edge is explained here."
_FIRST = ("efficiency_percent", "implied_voc_mV", "voc_rad_mV", "loss_radiative_mV", *PARTS)


class Sliders(QWidget):
    """One for each parameter of the edge, with a step exactly at the fitted value."""

    moved = signal()

    def __init__(self) -> None:
        super().__init__()
        self.sliders: dict[str, QSlider] = {}
        self._numbers = {}
        self._fit: dict[str, float] = {}
        self._ranges: dict[str, Slider] = {}
        grid = QGridLayout(self)
        grid.setContentsMargins(2, 0, 4, 2)
        grid.setVerticalSpacing(4)
        for line, name in enumerate(EdgeParameters.__dataclass_fields__):
            slider = self.sliders[name] = QSlider(Qt.Orientation.Horizontal)
            number = self._numbers[name] = label()
            number.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            number.setMinimumWidth(self.fontMetrics().horizontalAdvance("100.0 meV"))
            for place, widget in enumerate((label(term(name).label), slider, number)):
                widget.setToolTip(tip(term(name).meaning))
                grid.addWidget(widget, line, place)
            slider.setAccessibleName(term(name).label)
            slider.valueChanged.connect(self._changed)

    @property
    def at_fit(self) -> bool:
        return not any(slider.value() for slider in self.sliders.values())

    def parameters(self) -> EdgeParameters:
        values = {}
        for name, (low, high, step) in self._ranges.items():
            values[name] = min(max(self._fit[name] + self.sliders[name].value() * step, low), high)
        return EdgeParameters(**values)

    def set_fit(self, fit: EdgeParameters) -> None:
        """Each slider keeps its distance from the fit."""
        self._fit, self._ranges = asdict(fit), fit.sliders()
        for name, (low, high, step) in self._ranges.items():
            centre = self._fit[name]
            self.sliders[name].setRange(int((low - centre) // step), -int((centre - high) // step))
        self._changed()

    def reset(self) -> None:
        for slider in self.sliders.values():
            slider.setValue(0)

    def _changed(self) -> None:
        if self._fit:
            for name, value in asdict(self.parameters()).items():
                text = f"{format_value(name, Value(value))} {term(name).unit}"
                self._numbers[name].setText(text.strip())
            self.moved.emit()


def _explained(result: Result) -> tuple[Result, list[Plot], Result | None]:
    explanation = explain(result)
    fitted = explanation.details.parameters
    return explanation, explanation_plots(explanation), fitted and what_if(explanation, fitted)[0]


class WhatIfPanel(QWidget):
    """Give it each new result; it fits only while it is in view."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)  # pyright: ignore[reportArgumentType]
        self.explanation: Result | None = None
        self._result: Result | None = None
        self._stale = False
        self._baseline: Result | None = None
        self._plots: list[Plot] = []
        self._fitter, self._varier = Latest(self), Latest(self, steady=True)
        self._rest = QTimer(self)
        self._rest.setSingleShot(True)
        self._rest.timeout.connect(self._fit)
        self.view, self.plot, self.remarks = Choice(), PlotView(), Remarks()
        self.sliders, self.table = Sliders(), TableView(hint="No budget for this edge.")
        self.fit_table = TableView(hint="No fit yet.")
        self.reset = button("Reset to the fit", self.sliders.reset)
        self.view.activated.connect(self._show_plot)
        self.sliders.moved.connect(self._vary)
        self.tabs = QTabWidget()
        varied = column(self.sliders, self.table, row(None, self.reset))
        varied.setContentsMargins(0, 8, 0, 0)
        self.tabs.addTab(holding(varied), "What if")
        self.tabs.addTab(self.fit_table, "Fit and losses")
        self.tabs.setFixedWidth(25 * self.fontMetrics().horizontalAdvance("ab"))
        left = column(self.view, self.plot, self.remarks)
        left.setStretch(1, 1)
        self.setLayout(row(left, self.tabs))
        self._clear(_NO_RESULT)

    def set_result(self, result: Result | None) -> None:
        before, self._result = self._result, result if result and result.values else None
        if self._result is before:
            return
        if self._result is None or before is None or before.label != self._result.label:
            self._clear("Fitting the edge…" if self._result else _NO_RESULT)
            self._fitter.cancel()
            self._rest.stop()
        self._stale = self._result is not None
        self._fit()

    def showEvent(self, a0: QShowEvent | None) -> None:
        super().showEvent(a0)
        self._fit()

    def _fit(self) -> None:
        result = self._result
        if not (result and self._stale and self.isVisible()) or self._rest.isActive():
            return
        if self._fitter.busy:
            self._rest.start(100)
            return
        self._stale = False
        self._fitter.run(lambda: _explained(result), self._fitted, self._refused)

    def _clear(self, hint: str) -> None:
        self.explanation, self._baseline, self._plots = None, None, []
        self.sliders.reset()
        self._varier.cancel()
        self.plot.stamp = ""
        self.plot.show_plot(Plot("What if", "", "", hint=hint))
        for widget in (self.view, self.tabs, self.remarks):
            widget.hide()

    def _refused(self, error: Exception) -> None:
        self._clear(explain_error(error))
        self._rest.start(REFIT_MS)

    def _fitted(self, found: tuple[Result, list[Plot], Result | None]) -> None:
        explanation, self._plots, self._baseline = found
        self.explanation = explanation
        self._rest.start(REFIT_MS)
        stamp = stamp_of([explanation.details.source])
        self.plot.stamp = self.table.stamp = self.fit_table.stamp = stamp
        self.fit_table.show_values(explanation)
        self.remarks.show_result(explanation)
        self.view.set_choices({index: plot.title for index, plot in enumerate(self._plots)})
        self.tabs.setTabEnabled(0, self._baseline is not None)
        for widget in (self.view, self.tabs, self.remarks):
            widget.show()
        self._varier.cancel()
        if parameters := explanation.details.parameters:
            self.sliders.set_fit(parameters)
        if self.sliders.at_fit or not parameters:
            self._show_plot()

    def _show_plot(self) -> None:
        if self._plots:
            self.plot.show_plot(self._plots[self.view.value() or 0])

    def _vary(self) -> None:
        if (explanation := self.explanation) and self._baseline:
            parameters = self.sliders.parameters()
            self.reset.setEnabled(not self.sliders.at_fit)
            self._varier.run(
                lambda: what_if(explanation, parameters), self._varied, self._no_budget
            )

    def _no_budget(self, error: Exception) -> None:
        self.table.set_rows([], [])
        self.remarks.show_remarks([explain_error(error)])

    def _varied(self, found: tuple[Result, Plot]) -> None:
        (varied, edge), explanation, baseline = found, self.explanation, self._baseline
        assert explanation and baseline
        # The first two plots are the edge, on a log and on a linear axis.
        self._plots[:2] = [replace(plot, traces=edge.traces) for plot in self._plots[:2]]
        self._show_plot()
        rows: list[list[Any]] = []
        for name in dict.fromkeys((*_FIRST, *varied.values)):
            # A part that the fit leaves open has no value to start from.
            if name in varied and name in baseline and (name not in PARTS or name in explanation):
                digits = term(name).digits
                rows.append(
                    [axis_label(name), Shown(baseline[name], digits), Shown(varied[name], digits)]
                )
        self.table.set_rows(["Quantity", "Now", "What if"], rows, fill=True)
        warnings = map(warning_text, (*varied.warnings, *explanation.warnings))
        self.remarks.show_remarks(
            (), warnings, (*explanation.missing, *varied.notes, *explanation.notes)
        )
