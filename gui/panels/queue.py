"""The queue: what runs next, in what order, and with which settings."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLineEdit, QListWidget, QWidget

from ...acquisition import Job
from ...acquisition.running.jobs import load_queue, save_queue
from ...analysis import InputError
from ..parts.widgets import button, choose_path, column, duration, holding, label, row
from ..signals import signal
from ..state.controller import Controller, QueuedJob
from ..state.recipes import save_recipe
from .job_form import JobForm
from .origins import job_title

QUEUE_FILES = "OneSun queues (*.json)"


def _title(job: Job) -> str:
    devices = [name for role, name in job.devices.items() if role in job.procedure.needs]
    return job_title(job.procedure.title, vars(job.settings), job.spot, devices)


class QueuePanel(QWidget):
    recipe_saved = signal(str)

    def __init__(self, controller: Controller, start: Callable[[], None]) -> None:
        super().__init__()
        self._controller = controller
        self._entries: list[QueuedJob] = []
        self._editing: QueuedJob | None = None
        self.state = label(role="muted", wrap=True)
        self.list = QListWidget()
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.currentRowChanged.connect(self._select)
        self.up = button("Up", lambda: self._on_chosen(controller.move, -1), "Run it earlier.")
        self.down = button("Down", lambda: self._on_chosen(controller.move, 1), "Run it later.")
        self.remove = button("Remove", lambda: self._on_chosen(controller.remove))
        self.form = JobForm()
        self.apply = button("Apply to this step", self._apply)
        self._editor = holding(column(self.form, self.apply))
        self.run = button("Run queue", start, "Run every step, from the top.", "primary")
        self.skip = button("Skip", controller.skip, "End this run, and go on with the next.")
        self.save = button(
            "Save…",
            lambda: choose_path(self, "Save the queue", QUEUE_FILES, self._save, "queue.json"),
        )
        self.load = button(
            "Load…", lambda: choose_path(self, "Load a queue", QUEUE_FILES, self._load)
        )
        self.recipe_name = QLineEdit()
        self.recipe_name.setPlaceholderText("Name of a recipe")
        self.recipe_name.returnPressed.connect(self._make_recipe)
        self.make_recipe = button(
            "Make a button", self._make_recipe, "Keep these steps as a recipe under Measure."
        )
        layout = column(
            self.state,
            self.list,
            row(self.up, self.down, self.remove),
            self._editor,
            row(self.recipe_name, self.make_recipe),
            row(self.save, self.load),
            row(self.run, self.skip),
            margin=8,
        )
        layout.setStretch(1, 2)
        layout.setStretch(3, 3)
        self.setLayout(layout)
        controller.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        controller, chosen = self._controller, self._editing
        self._entries = [entry for entry in controller.queue if entry.queued]
        self.list.blockSignals(True)
        self.list.clear()
        times = [entry.job.estimate_s() for entry in self._entries]
        for number, (entry, time_s) in enumerate(zip(self._entries, times, strict=True), 1):
            time = duration(time_s) if time_s else "no end"
            self.list.addItem(f"{number}.  {_title(entry.job)}  ({time})")
        self.list.setCurrentRow(self._entries.index(chosen) if chosen in self._entries else -1)
        self.list.blockSignals(False)
        self._select()
        lines = [f"Running: {_title(controller.current.job)}"] if controller.current else []
        if self._entries:
            total = f"about {duration(sum(filter(None, times)))}" if all(times) else "no end"
            lines.append(f"Waiting: {len(times)}, {total}. Click a step to change it.")
        self.state.setText(
            "\n".join(lines) or "The queue is empty. Fill it with “Add to queue” under Measure."
        )
        self.run.setEnabled(any(not entry.due for entry in self._entries))
        self.skip.setEnabled(controller.current is not None)
        for control in (self.save, self.recipe_name, self.make_recipe):
            control.setEnabled(bool(self._entries))

    def _select(self) -> None:
        index = self.list.currentRow()
        entry = self._entries[index] if index >= 0 else None
        if entry is not None and entry is not self._editing:
            self.form.show_procedure(entry.job.procedure)
            self.form.settings.set_values(entry.job.settings.model_dump())
        self._editing = entry
        self._editor.setVisible(entry is not None)
        for control in (self.up, self.down, self.remove):
            control.setEnabled(entry is not None)

    def _on_chosen(self, action: Callable[..., None], *arguments: int) -> None:
        if self._editing is not None:
            action(self._editing, *arguments)

    def _apply(self) -> None:
        if self._editing is not None and (job := self.form.job(self._editing.job.spot)):
            self._controller.edit(self._editing, replace(job, devices=self._editing.job.devices))

    def _make_recipe(self) -> None:
        """Steps at a single spot are kept without it, so that they serve any."""
        name, jobs = self.recipe_name.text().strip(), [entry.job for entry in self._entries]
        if len({job.spot for job in jobs}) == 1:
            jobs = [replace(job, spot="") for job in jobs]
        try:
            save_recipe(name, jobs)
        except InputError as error:
            self._controller.failed.emit(error)
            return
        self.recipe_name.clear()
        for entry in [entry for entry in self._entries if not entry.due]:
            self._controller.remove(entry)
        self.recipe_saved.emit(name)

    def _save(self, path: Path) -> None:
        try:
            save_queue([entry.job for entry in self._entries], path)
        except OSError as error:
            problem = InputError(f"The queue cannot be saved as {path}: {error.strerror}.")
            self._controller.failed.emit(problem)

    def _load(self, path: Path) -> None:
        try:
            self._controller.add(load_queue(path))
        except InputError as error:
            self._controller.failed.emit(error)
