"""A calibration's plot, figures and doubts."""

from PyQt6.QtWidgets import QWidget

from ...analysis import Plot
from ...calibration import Record
from ...calibration.review import Review
from ..parts.widgets import column, label
from ..plotting.plot_view import PlotView
from ..state.instruments import Instruments


def record_title(record: Record) -> str:
    """With the names of the devices that it is for, on a rig that names them."""
    names = (record.conditions.get(f"{role}_name") for role in record.depends_on)
    return ", ".join(dict.fromkeys([record.title, *filter(None, names)]))


class ReviewView(QWidget):
    def __init__(self, instruments: Instruments) -> None:
        super().__init__()
        self._instruments = instruments
        self.plot = PlotView()
        self.summary, self.doubts = label(wrap=True), label(role="warning", wrap=True)
        layout = column(self.plot, self.doubts, self.summary)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    def show_hint(self, hint: str) -> None:
        self.show_review(Review(Plot("", "", "", hint=hint), ""))

    def show_review(self, found: Review) -> None:
        self.plot.stamp = self._instruments.stamp
        self.plot.show_plot(found.plot)
        self.summary.setText((f"Change: {found.drift}.\n" if found.drift else "") + found.summary)
        self.doubts.setText("\n".join(f"▲ {doubt}" for doubt in found.doubts))
        self.doubts.setVisible(bool(found.doubts))
