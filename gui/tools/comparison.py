"""Many results as a plot above a table: the body of the day's page and of the comparison window."""

from collections.abc import Sequence

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QSplitter, QWidget

from ...analysis.compare import COMPARISONS, Entry, comparison_plot
from ...analysis.plot import Plot
from ...formats.writing.comparison import comparison_csv
from ..parts.background import Latest, explain_error
from ..parts.forms import Choice
from ..parts.remarks import Remarks, stamp_of, warning_text
from ..parts.saving import save_as
from ..parts.widgets import Elided, button, column, holding, row, unsubscripted
from ..plotting.plot_view import PlotView
from ..signals import signal
from .sample_table import Listing, SampleTable, listing_of

# More bars or curves than this can be neither told apart nor drawn without a stall.
MOST_DRAWN = 100
_ONE_EACH = ("losses", "splitting", "spectra", "spectra-scaled")


class Comparison(QWidget):
    """With two or more rows selected, the plot shows only those."""

    open_wanted = signal(Entry)

    def __init__(self, first_plot: str, editable: Sequence[str] = ()) -> None:
        super().__init__()
        self.empty_hint = ""
        self._problems: list[str] = []
        self._lister, self._plotter = Latest(self, steady=True), Latest(self)
        self.table, self.plot, self.remarks = SampleTable(editable), PlotView(), Remarks()
        self.remarks.setMaximumHeight(4 * self.fontMetrics().height())
        self.kind = Choice({key: unsubscripted(title) for key, title in COMPARISONS.items()})
        self.kind.setMinimumContentsLength(26)
        self.kind.set_value(first_plot)
        self.hint = Elided("muted")
        self.export = button("Export the table…", self._export, "Every value of every row, as CSV.")
        self.tools = row(self.kind, self.hint, self.export)
        self.tools.setStretch(1, 1)
        split = QSplitter(Qt.Orientation.Vertical)
        split.addWidget(self.table)
        split.addWidget(holding(column(self.tools, self.plot)))
        split.setSizes([1000, 1100])
        split.setChildrenCollapsible(False)
        self.setLayout(column(split, self.remarks))
        self.kind.activated.connect(self._draw)
        self.table.opened.connect(self.open_wanted)
        self.table.selected.connect(self._show_selection)
        self.table.reordered.connect(self._draw)

    @property
    def busy(self) -> bool:
        return self._lister.busy or self._plotter.busy

    def show_entries(self, entries: Sequence[Entry]) -> None:
        entries = list(entries)
        self._lister.run(
            lambda: listing_of(entries),
            self._show_listing,
            lambda error: self.show_problems([explain_error(error)]),
        )

    def show_problems(self, problems: list[str]) -> None:
        self._problems = problems
        self._show_remarks()

    def _show_listing(self, listing: Listing) -> None:
        cells = self.table.cells
        self.plot.stamp = cells.stamp = stamp_of(entry.result for entry in listing.entries)
        cells.hint = self.empty_hint
        self.table.show_listing(listing)
        self.export.setEnabled(bool(listing.entries))
        self._show_selection()

    def _show_selection(self) -> None:
        self._show_remarks()
        self._draw()

    def _show_remarks(self) -> None:
        chosen = self.table.chosen
        doubts = [*map(warning_text, chosen[0].result.warnings)] if len(chosen) == 1 else []
        self.remarks.show_remarks(self._problems, doubts)
        self.remarks.setVisible(bool(self._problems or doubts))

    def _draw(self) -> None:
        chosen, key = self.table.chosen, self.kind.value()
        entries = chosen if len(chosen) > 1 else list(self.table.entries)
        if key in _ONE_EACH and len(entries) > MOST_DRAWN:
            self.hint.setText(f"The first {MOST_DRAWN} of {len(entries)} rows are drawn.")
            entries = entries[:MOST_DRAWN]
        elif len(chosen) > 1:
            self.hint.setText(f"The {len(chosen)} selected rows are drawn.")
        else:
            self.hint.setText("Select rows to draw only those. A double click opens a sample.")
        self._plotter.run(
            lambda: comparison_plot(entries, key),
            self.plot.show_plot,
            lambda error: self.plot.show_plot(Plot("", "", "", hint=explain_error(error))),
        )

    def _export(self) -> None:
        entries = list(self.table.entries)
        save_as(self, self.table.cells.name, ".csv", lambda: comparison_csv(entries))
