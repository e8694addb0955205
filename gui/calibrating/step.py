"""One calibration: its settings, its run, and the plot by which it is accepted or rejected."""

from collections.abc import Callable
from dataclasses import replace

from PyQt6.QtWidgets import QWidget

from ...acquisition import Job
from ...acquisition.events import RunEnded
from ...acquisition.hardware.bench import store_of
from ...acquisition.hardware.devices import choose_devices
from ...acquisition.procedures import CALIBRATIONS
from ...calibration import Record, review
from ...calibration.review import Review
from ..panels.job_form import JobForm
from ..parts.background import in_background
from ..parts.widgets import button, column, holding, label, row, sized
from ..signals import signal
from ..state.controller import Controller
from .geometry import GeometryView
from .review import ReviewView, record_title


class StepPage(QWidget):
    accepted = signal(str)

    def __init__(self, controller: Controller, edit_optics: Callable[[], object]) -> None:
        super().__init__()
        self._controller, self._instruments = controller, controller.instruments
        self._kind = next(iter(CALIBRATIONS))
        self._shown: object = None
        self._wanted: Record | None = None
        self.title, self.caption = sized(label(), 1.3, bold=True), label(role="heading")
        self.form, self.review = JobForm(), ReviewView(controller.instruments)
        self.reason = label(role="warning", wrap=True)
        self.start = button("Start", self._start, "You are asked for each step by hand.", "primary")
        self.accept = button("Accept", self._accept, "Use it from the next run on.", "primary")
        self.reject = button("Reject", self._reject, "The earlier one stays in force.")
        self.geometry_view = GeometryView(edit_optics)
        left = holding(column(self.form, self.geometry_view, self.reason, self.start))
        left.setFixedWidth(self.fontMetrics().averageCharWidth() * 52)
        right = column(row(self.caption, None, self.reject, self.accept), self.review)
        right.setStretch(1, 1)
        body = row(left, right)
        body.setSpacing(14)
        self.setLayout(column(self.title, body))
        controller.changed.connect(self._refresh)
        controller.finished.connect(self._finished)

    def show_kind(self, kind: str) -> None:
        self._kind = kind
        self.title.setText(CALIBRATIONS[kind].title)
        self.form.show_procedure(CALIBRATIONS[kind])
        self._refresh()

    @property
    def _proposed(self) -> Record | None:
        return self._instruments.proposals.get(self._kind)

    def _start(self) -> None:
        if job := self.form.job():
            self._instruments.proposals.pop(self._kind, None)
            self._controller.run([replace(job, devices=self._instruments.devices)])

    def _finished(self, job: Job, _: RunEnded) -> None:
        if job.procedure is CALIBRATIONS[self._kind] and self._proposed:
            self.accept.setFocus()

    def _accept(self) -> None:
        if record := self._proposed:
            self._instruments.accept(record, lambda: self.accepted.emit(record.kind))

    def _reject(self) -> None:
        self._instruments.proposals.pop(self._kind, None)
        self._refresh()

    def _refresh(self) -> None:
        instruments, proposed = self._instruments, self._proposed
        idle = not (self._controller.busy or instruments.busy)
        reason = instruments.why_not(CALIBRATIONS[self._kind])
        self.reason.setText(reason)
        self.start.setEnabled(idle and not reason)
        chosen = choose_devices(instruments.rig.devices, instruments.devices)
        self.geometry_view.show_for(self._kind, instruments.rig.optics_for(chosen))
        self.geometry_view.change.setEnabled(idle)
        for control in (self.accept, self.reject):
            control.setVisible(proposed is not None)
            control.setEnabled(idle)
        record = proposed or next(
            (state.record for state in instruments.calibrations if state.kind == self._kind), None
        )
        if record is None:
            self.caption.setText("None in force")
        elif proposed:
            self.caption.setText(f"New: {record_title(record)}. Accept it or reject it.")
        else:
            self.caption.setText(f"In force since {record.created.astimezone():%Y-%m-%d %H:%M}")
        if (self._kind, id(record)) != self._shown:
            self._shown, self._wanted = (self._kind, id(record)), record
            self.review.show_hint("" if record else "Press Start. The result appears here.")
            if record is not None:
                self._load(record)

    def _load(self, record: Record) -> None:
        def show(found: Review) -> None:
            if record is self._wanted:
                self.review.show_review(found)

        store = store_of(self._instruments.rig)
        in_background(
            lambda: review(record, store.previous(record)), show, self._controller.failed.emit, self
        )
