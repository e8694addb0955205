"""Many sessions or files side by side."""

import threading
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PyQt6.QtWidgets import QFileDialog, QListWidget, QProgressBar, QSplitter, QWidget

from ...acquisition.results.batch import load_entries
from ...analysis import InputError, OneSunError
from ...analysis.compare import COMPARISONS, Entry, comparison_plot, comparison_table
from ...analysis.glossary import term
from ...analysis.plot import Plot
from ..parts.background import Latest, explain_error, in_background
from ..parts.fields import parse_number
from ..parts.forms import Choice
from ..parts.preferences import recall
from ..parts.remarks import Remarks, stamp_of, warning_text
from ..parts.table_view import TableView, export_rows, shown_value
from ..parts.widgets import button, choose_path, column, holding, label, row, tip
from ..plotting.plot_view import PlotView
from .import_preview import KINDS

_EMPTY = "Drop sessions, files or a folder here, or add them with the buttons above."
_GROUP, _COMPOSITION = 1, 2
_LEADING = ("band_gap_eV", "loss_radiative_mV", "loss_generation_mV", "loss_nonradiative_mV")


class _Stopped(OneSunError):
    pass


class _Loading:
    """Shared with the thread that reads: it counts, and the window may stop it."""

    def __init__(self) -> None:
        self.count, self.stop = (0, 0), threading.Event()

    def progress(self, done: int, total: int) -> None:
        self.count = done, total
        if self.stop.is_set():
            raise _Stopped


class CompareWindow(QWidget):
    """A window of its own. Edits of group and composition do not reach the sessions."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent, Qt.WindowType.Window)  # pyright: ignore[reportArgumentType]
        self.entries: list[Entry] = []
        self.failures: dict[Path, str] = {}
        self._waiting: list[tuple[list[Path], str | None]] = []
        self._loading: _Loading | None = None
        self._plotter = Latest(self)
        self._ticker = QTimer(self)
        self._ticker.timeout.connect(self._show_progress)
        files = {kind: words for kind, words in KINDS.items() if kind != "cube"}
        self.kind = Choice({None: "as each file says"} | files)
        self.kind.setMinimumContentsLength(14)
        self.kind.setToolTip(tip("What the data files that you add next hold. Sessions know."))
        self.views, self.plot, self.problems = QListWidget(), PlotView(), Remarks()
        self.table = TableView(hint="No sample yet.")
        self.progress = QProgressBar()
        self.progress.setFormat("%v of %m")
        self.stop = button("Stop reading", self._stop)
        self.remove = button(
            "Remove", self._remove, "Take the selected rows out of the comparison."
        )
        self.export = button("Export the table…", self._export, "Every value, as CSV.")
        self.views.addItems(COMPARISONS.values())
        self.views.setCurrentRow(0)
        self.views.currentRowChanged.connect(self._draw)
        self.table.edited.connect(self._edit)
        if selection := self.table.selectionModel():
            selection.selectionChanged.connect(lambda: self._show_problems())
        self.setWindowTitle("Compare samples")
        self.setAcceptDrops(True)
        self._lay_out()
        self._refresh()

    def _lay_out(self) -> None:
        side = holding(column(self.views, self.problems))
        side.setFixedWidth(self.views.sizeHintForColumn(0) + 16)
        self.views.setMinimumHeight(self.views.sizeHintForRow(0) * self.views.count() + 4)
        hint = (
            "Double-click a group or a composition to edit it; with several rows selected, for all."
        )
        self._edit_hint = label(hint, "muted")
        self._edit_hint.setMinimumWidth(1)
        below = column(self.table, row(self._edit_hint, None, self.remove, self.export))
        below.setStretch(0, 1)
        split = QSplitter(Qt.Orientation.Vertical)
        split.addWidget(holding(row(side, self.plot)))
        split.addWidget(holding(below))
        split.setSizes([370, 250])
        split.setChildrenCollapsible(False)
        top = row(
            button("Add files…", self._ask_files, role="primary"),
            button("Add a folder…", self._ask_folder),
            label("Holds", "muted"),
            self.kind,
            None,
            self.progress,
            self.stop,
        )
        whole = column(top, split, margin=10)
        whole.setStretch(1, 1)
        self.setLayout(whole)
        self.resize(1180, 670)

    @property
    def busy(self) -> bool:
        return self._loading is not None

    def add_paths(self, paths: Iterable[str | Path]) -> None:
        """Sessions, data files or folders. A file that is added again is read again."""
        if found := [Path(path).absolute() for path in paths]:
            self._waiting.append((found, self.kind.value()))
            self._load()

    def _ask_files(self) -> None:
        kinds = "All files (*);;Sessions (*.onesun)"
        dialog = QFileDialog(self, "Add to the comparison", recall("last folder"), kinds)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setFileMode(QFileDialog.FileMode.ExistingFiles)
        dialog.filesSelected.connect(self.add_paths)
        dialog.show()

    def _ask_folder(self) -> None:
        choose_path(self, "Add a folder", "", lambda folder: self.add_paths([folder]))

    def _load(self) -> None:
        if self._loading is None and self._waiting:
            (paths, kind), loading = self._waiting.pop(0), _Loading()
            self._loading = loading
            self._ticker.start(100)
            in_background(
                lambda: load_entries(paths, kind=kind, progress=loading.progress),
                self._loaded,
                lambda error: self._failed(paths, error),
                self,
            )
        self._show_progress()

    def _failed(self, paths: list[Path], error: Exception) -> None:
        reason = "" if isinstance(error, _Stopped) else explain_error(error)
        self._loaded(([], [(path, reason) for path in paths if reason]))

    def _loaded(self, found: tuple[list[Entry], list[tuple[Path, str]]]) -> None:
        entries, failures = found
        again = {Path(entry.source) for entry in entries} | {path for path, _ in failures}
        self.entries = [e for e in self.entries if Path(e.source) not in again] + entries
        self.failures = {p: why for p, why in self.failures.items() if p not in again}
        self.failures |= dict(failures)
        self._loading = None
        self._ticker.stop()
        self._refresh()
        self._load()

    def _stop(self) -> None:
        self._waiting.clear()
        if self._loading:
            self._loading.stop.set()

    def _show_progress(self) -> None:
        self.progress.setVisible(self.busy)
        self.stop.setVisible(self.busy)
        if self._loading:
            done, total = self._loading.count
            self.progress.setMaximum(total)
            self.progress.setValue(done)

    def _selected(self) -> set[int]:
        return {index.row() for index in self.table.selectedIndexes()}

    def _edit(self, edited: int, column: int, text: str) -> None:
        try:
            number = parse_number(text) if column == _COMPOSITION and text.strip() else None
        except InputError as error:
            self._show_problems(f"Composition: {error}")
            return
        change = {"group": text.strip()} if column == _GROUP else {"composition": number}
        for index in self._selected() if edited in self._selected() else {edited}:
            self.entries[index] = replace(self.entries[index], **change)
        self._refresh()

    def _remove(self) -> None:
        chosen = self._selected()
        self.entries = [entry for index, entry in enumerate(self.entries) if index not in chosen]
        self._refresh()

    def _export(self) -> None:
        export_rows(self, "comparison", *comparison_table(self.entries), self.table.stamp)

    def _show_problems(self, *more: str) -> None:
        unread = [
            f"{path.name} is left out. {why.removeprefix(f'Cannot read {path}. ')}"
            for path, why in self.failures.items()
        ]
        chosen = [self.entries[index].result for index in self._selected()]
        doubts = [*map(warning_text, chosen[0].warnings)] if len(chosen) == 1 else []
        self.problems.show_remarks([*more, *unread], doubts)
        self.problems.setVisible(bool(more or unread or doubts))

    def _refresh(self) -> None:
        results = [entry.result for entry in self.entries]
        self.plot.stamp = self.table.stamp = stamp_of(results)
        present = dict.fromkeys(name for result in results for name in result.values)
        names = [*dict.fromkeys([*(name for name in _LEADING if name in present), *present])]
        titles = ["Sample", "Group", "Composition", "Warnings"]
        for name in names:
            titles += [f"{term(name).label}\n{term(name).unit}".strip(), "±"]
        rows = []
        for entry in self.entries:
            warnings = ", ".join(w.code.replace("_", " ") for w in entry.result.warnings)
            cells = [entry.result.label, entry.group, entry.composition, warnings]
            for name in names:
                cells += shown_value(name, entry.result.values.get(name))
            rows.append([*cells, entry.source])
        self.table.set_rows(
            [*titles, "File"] if rows else [], rows, editable=(_GROUP, _COMPOSITION)
        )
        for wordy, most in ((0, 220), (3, 170)):
            self.table.setColumnWidth(wordy, min(self.table.columnWidth(wordy), most))
        for widget in (self.remove, self.export, self._edit_hint):
            widget.setEnabled(bool(rows))
        self._show_problems()
        self._show_progress()
        self._draw()

    def _draw(self) -> None:
        entries, key = list(self.entries), list(COMPARISONS)[self.views.currentRow()]

        def show_hint(hint: str) -> None:
            self.plot.show_plot(Plot(COMPARISONS[key], "", "", hint=hint))

        if not entries:
            self._plotter.cancel()
            show_hint(_EMPTY)
            return
        self._plotter.run(
            lambda: comparison_plot(entries, key),
            self.plot.show_plot,
            lambda error: show_hint(explain_error(error)),
        )

    def dragEnterEvent(self, a0: QDragEnterEvent | None) -> None:
        if a0 and (data := a0.mimeData()) and any(url.isLocalFile() for url in data.urls()):
            a0.acceptProposedAction()

    def dropEvent(self, a0: QDropEvent | None) -> None:
        if a0 and (data := a0.mimeData()):
            self.add_paths(url.toLocalFile() for url in data.urls() if url.isLocalFile())
            a0.acceptProposedAction()

    def closeEvent(self, a0: QCloseEvent | None) -> None:
        self._stop()
        super().closeEvent(a0)
