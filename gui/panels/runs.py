"""What the session holds: each run, to show, overlay, exclude or resume, and each loaded file."""

from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from ...acquisition import Job
from ...acquisition.procedures import PROCEDURES
from ...acquisition.recording.run import Run
from ..parts.widgets import button, column, label, tip
from ..state.controller import Controller
from ..state.scene import Follower, Scene
from .queue import job_title

USE, OVERLAY = 1, 2
HINT = "Click a run to see its data in the Overview."


def run_title(run: Run) -> str:
    start = run.start
    title = PROCEDURES[start.procedure].title if start.procedure in PROCEDURES else start.procedure
    return f"{run.number}. {job_title(title, start.settings, start.spot)}"


def _story(run: Run) -> str:
    lines = [run_title(run), f"Started {run.started.astimezone():%Y-%m-%d %H:%M}."]
    if run.live_frames.count:
        lines.append("It has live frames, which the Soaking view shows.")
    if run.cut_short or run.outcome == "failed":
        lines += [run.ending(), run.message]
    return "\n".join(filter(None, lines))


def _ticked(on: bool) -> Qt.CheckState:
    return Qt.CheckState.Checked if on else Qt.CheckState.Unchecked


class RunsPanel(QWidget):
    def __init__(
        self, controller: Controller, follower: Follower, start: Callable[[list[Job]], None]
    ) -> None:
        super().__init__()
        self._controller, self._follower, self._start = controller, follower, start
        self._shown: object = None
        self._runs: list[Run] = []
        self.tree = QTreeWidget()
        self.tree.setRootIsDecorated(False)
        self.tree.setStyleSheet("QTreeView::item { padding: 4px 0; }")
        self.tree.setHeaderLabels(["Run", "Use", "Overlay"])
        if (header := self.tree.header()) and (titles := self.tree.headerItem()):
            header.setStretchLastSection(False)
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
            header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
            titles.setToolTip(USE, tip("Untick to keep a run out of the results. Its data stay."))
            titles.setToolTip(OVERLAY, tip("Draw it too, in the Overview and the Spectrum."))
        self.tree.itemChanged.connect(self._tick)
        self.tree.itemSelectionChanged.connect(self._select)
        self.story = label(role="muted", wrap=True)
        self.resume = button("Resume this run", self._resume, "Go on from where it stopped.")
        self.setLayout(column(self.tree, self.story, self.resume, margin=8))
        follower.shown.connect(self.show_scene)
        controller.changed.connect(self._describe)

    @property
    def _chosen(self) -> Run | None:
        number = self._follower.focus.run
        return self._runs[number - 1] if number and number <= len(self._runs) else None

    def show_scene(self, scene: Scene) -> None:
        self._runs = list(scene.session.runs)
        files = [s for s in list(scene.session.history.sources) if not isinstance(s, Run)]
        shown = ([(r, r.outcome, r.excluded) for r in self._runs], files, scene.focus.run)
        if shown == self._shown:
            return
        self._shown = shown
        self.tree.blockSignals(True)
        self.tree.clear()
        for run in self._runs:
            mark = "▶ " if run.outcome is None else "▲ " * (run.cut_short or bool(run.message))
            item = QTreeWidgetItem(self.tree, [mark + run_title(run)])
            item.setToolTip(0, tip(_story(run)))
            item.setCheckState(USE, _ticked(not run.excluded))
            item.setCheckState(OVERLAY, _ticked(run.number in scene.focus.overlaid))
            if run.number == scene.focus.run:
                self.tree.setCurrentItem(item)
        for file in files:
            item = QTreeWidgetItem(self.tree, [f"File, {file.kind}: {file.source}"])
            item.setToolTip(0, tip("\n".join([file.source, *file.notes])))
            item.setFirstColumnSpanned(True)
            item.setFlags(Qt.ItemFlag.ItemIsEnabled)
        self.tree.blockSignals(False)
        self._describe()

    def _describe(self) -> None:
        run = self._chosen
        empty = "Nothing has been measured yet. Each run will be listed here."
        self.story.setText(_story(run) if run else HINT if self._runs else empty)
        self.resume.setEnabled(bool(run and run.resumable) and not self._controller.busy)

    def _select(self) -> None:
        if chosen := self.tree.selectedItems():
            run = self._runs[self.tree.indexOfTopLevelItem(chosen[0])]
            self._follower.look_at(run=run.number, spot=run.start.spot)
            self._describe()

    def _tick(self, item: QTreeWidgetItem, place: int) -> None:
        run = self._runs[self.tree.indexOfTopLevelItem(item)]
        on = item.checkState(place) == Qt.CheckState.Checked
        if place == USE:
            self._controller.logbook.session.exclude(run.number, not on)
        else:
            others = self._follower.focus.overlaid - {run.number}
            self._follower.look_at(overlaid=others | {run.number} if on else others)

    def _resume(self) -> None:
        if run := self._chosen:
            self._start([Job.resuming(self._controller.logbook.session, number=run.number)])
