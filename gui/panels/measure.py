"""Where a measurement begins: the recipes, and each procedure with its settings."""

from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFormLayout, QLineEdit, QWidget

from ...acquisition import Job, recipe
from ...acquisition.procedures import ALIGN, MEASUREMENTS
from ...acquisition.running.jobs import RECIPES
from ...drivers.simulator.samples import SAMPLES, sample_card
from ..parts.widgets import button, column, combo, duration, label, row, rule, tip
from ..signals import signal
from ..state.controller import Controller
from .job_form import JobForm

OFFERED = (*MEASUREMENTS, ALIGN)


class MeasurePanel(QWidget):
    sample_chosen = signal(str)

    def __init__(self, controller: Controller, start: Callable[..., None]) -> None:
        super().__init__()
        self._controller, self._start = controller, start
        self.sample = combo("Another sample starts a new session.")
        for index, (name, description) in enumerate(SAMPLES.items()):
            self.sample.addItem(f"{name} ({sample_card(name).kind})", name)
            self.sample.setItemData(index, tip(description), Qt.ItemDataRole.ToolTipRole)
        self.sample.activated.connect(lambda: self.sample_chosen.emit(self.sample.currentData()))
        self.spot = QLineEdit()
        self.spot.setPlaceholderText("only if there are several")
        self.spot.setToolTip(
            tip("Names the cell or spot of the next run. The Spots view gives mean and spread.")
        )
        self._where = QFormLayout()
        self._where.addRow("Sample", self.sample)
        self._where.addRow("Spot", self.spot)
        self.recipes = {
            name: button(name.capitalize(), lambda name=name: self.run_recipe(name), role="primary")
            for name in RECIPES
        }
        self.procedure = combo("The procedure to run by itself, or to add to the queue.")
        for procedure in OFFERED:
            self.procedure.addItem(procedure.title, procedure.name)
        self.form = JobForm()
        self.reason = label(role="warning", wrap=True)
        self.run = button("Run  (F5)", self.run_procedure, "Run this procedure now.")
        self.add = button("Add to queue", self._add, "Keep it, with these settings, for later.")
        self.setLayout(
            column(
                self._where,
                rule(),
                label("Whole budget in one click", "heading"),
                row(*self.recipes.values()),
                rule(),
                label("One procedure", "heading"),
                self.procedure,
                self.form,
                self.reason,
                row(self.run, self.add),
                margin=8,
            )
        )
        self.procedure.currentIndexChanged.connect(self.refresh)
        controller.changed.connect(self.refresh)
        controller.logbook.replaced.connect(self.spot.clear)
        self.refresh()

    def select(self, name: str) -> None:
        self.procedure.setCurrentIndex(self.procedure.findData(name))

    def run_recipe(self, name: str) -> None:
        self._start(recipe(name, self.spot.text().strip()), queued=True)

    def run_procedure(self) -> None:
        if self.run.isEnabled() and (job := self._job()):
            self._start([job])

    def _add(self) -> None:
        if job := self._job():
            self._controller.add([job])

    def _job(self) -> Job | None:
        return self.form.job(self.spot.text().strip())

    def refresh(self) -> None:
        instruments, idle = self._controller.instruments, not self._controller.busy
        self._where.setRowVisible(self.sample, instruments.simulated_sample is not None)
        self.sample.setCurrentIndex(self.sample.findData(instruments.simulated_sample))
        self.sample.setEnabled(idle)
        for name, start in self.recipes.items():
            jobs = recipe(name)
            reason = next(filter(None, (instruments.why_not(job.procedure) for job in jobs)), "")
            steps = ", ".join(dict.fromkeys(job.procedure.title for job in jobs))
            time = duration(sum(job.estimate_s() or 0 for job in jobs))
            start.setEnabled(idle and not reason)
            start.setToolTip(tip(reason or f"{steps}. About {time}."))
        procedure = OFFERED[self.procedure.currentIndex()]
        self.form.show_procedure(procedure)
        reason = instruments.why_not(procedure)
        self.reason.setText(reason)
        self.reason.setVisible(bool(reason))
        self.run.setEnabled(idle and not reason)
        self.add.setEnabled(not reason)
