"""A map or a line scan, from the stage or from a file, with the spectrum of a chosen pixel."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QTabWidget, QWidget

from ...analysis import InputError
from ...analysis.glossary import term
from ...analysis.maps import QUANTITIES, MapResult, analyze_cube, map_plot, pixel_plot
from ...analysis.maps.layout import line_positions
from ...analysis.plot import Plot, Trace
from ...formats import ReadOptions, read_cube
from ..parts.background import Latest, explain_error
from ..parts.forms import Choice, NumberField
from ..parts.remarks import Remarks, stamp_of
from ..parts.table_view import Shown, TableView
from ..parts.widgets import Elided, button, choose_path, column, holding, row
from ..plotting.plot_view import PlotView
from .import_dialog import ImportDialog

_NO_MAP = "Run a map on the stage, or open a file with a spectrum for each position."
_CONDITIONS = ("temperature_K", "laser_flux_cm2_s", "absorptance_at_laser")


def _mapped(path: Path, options: ReadOptions | None, dark: Path | None, typed: dict) -> MapResult:
    read: Any = read_cube(path, options, dark)
    given = {name: read.metadata[name] for name in _CONDITIONS if name in read.metadata} | typed
    mapped = analyze_cube(read.curve, label=read.label, **given)
    summary = mapped.summary
    warnings, notes = (*read.warnings, *summary.warnings), (*read.notes, *summary.notes)
    simulated = bool(read.metadata.get("simulated"))
    summary = replace(summary, warnings=warnings, notes=notes, simulated=simulated)
    return replace(mapped, summary=summary)


class MapView(QWidget):
    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)  # pyright: ignore[reportArgumentType]
        self.map: MapResult | None = None
        self.pixel = 0
        self._file: tuple[Path, ReadOptions | None, Path | None] | None = None
        self._reader, self._picture = Latest(self), Plot("", "", "")
        self.quantity, self.plot, self.spectrum = Choice(), PlotView(), PlotView()
        self.summary, self.values, self.remarks = TableView(), TableView(), Remarks()
        self.conditions = {
            "temperature_K": NumberField("K", optional=True),
            "laser_flux_cm2_s": NumberField("1/(cm² s)", optional=True),
        }
        for field, words in zip(
            self.conditions.values(), ("Temperature", "Laser flux"), strict=True
        ):
            field.setPlaceholderText(words)
            field.setFixedWidth(self.fontMetrics().horizontalAdvance(words + field.unit) + 36)
            field.set_help(f"{words} during the map. Empty: as the file says, if it does.")
            field.changed.connect(self._read)
        self.dark = button("Dark…", self._ask_dark, "Subtract a dark spectrum from every pixel.")
        self._file_tools = holding(row(*self.conditions.values(), self.dark))
        self.quantity.setMinimumContentsLength(16)
        self.quantity.activated.connect(self._show_map)
        self.plot.clicked.connect(self._choose_pixel)
        tabs = QTabWidget()
        tabs.addTab(self.summary, "Mean and spread")
        tabs.addTab(self.values, "This pixel")
        details = column(self.spectrum, tabs)
        details.setStretch(0, 1)
        details.setStretch(1, 1)
        self._details = holding(details)
        self._hint = Elided("muted")
        left, opener = column(self.plot, self.remarks), button("Open a map…", self._ask_file)
        left.setStretch(0, 1)
        body = row(left, self._details)
        body.setStretch(0, 8)
        body.setStretch(1, 7)
        top = row(self.quantity, self._hint, self._file_tools, opener)
        top.setStretch(1, 1)
        whole = column(top, body)
        whole.setStretch(1, 1)
        self.setLayout(whole)
        self._display(None)

    def set_map(self, mapped: MapResult | None) -> None:
        """Show a session's map. The quantity and the chosen pixel stay while it grows."""
        self._reader.cancel()
        self._file = None
        self._display(mapped)

    def open_file(self, path: str | Path, options: ReadOptions | None = None) -> None:
        self._file = Path(path), options, None
        for field in self.conditions.values():
            field.set_value(None)
        self._read()

    def _ask_file(self) -> None:
        def preview(path: Path) -> None:
            dialog = ImportDialog(path, self, kind="cube")
            dialog.accepted.connect(lambda: show_map_file(path, dialog.options, self))
            dialog.finished.connect(dialog.deleteLater)
            dialog.show()

        choose_path(self, "Open a map", "All files (*)", preview)

    def _ask_dark(self) -> None:
        def subtract(dark: Path) -> None:
            if self._file:
                self._file = (*self._file[:2], dark)
                self._read()

        choose_path(self, "Dark spectrum", "All files (*)", subtract)

    def _read(self) -> None:
        if (file := self._file) is None:
            return
        self._reader.cancel()
        try:
            typed = {
                n: v for n, field in self.conditions.items() if (v := field.value()) is not None
            }
        except InputError as error:
            self._refused(error)
            return
        self._display(None, f"Reading {file[0].name}…")
        self._reader.run(lambda: _mapped(*file, typed), self._display, self._refused)

    def _refused(self, error: Exception) -> None:
        self._display(None, explain_error(error))

    def _display(self, mapped: MapResult | None, hint: str = _NO_MAP) -> None:
        before, self.map = self.map, mapped
        self._file_tools.setVisible(self._file is not None)
        self._hint.setText(
            "Click a pixel to see its spectrum." if mapped and not self._file else ""
        )
        for widget in (self.quantity, self._details, self.remarks):
            widget.setVisible(mapped is not None)
        stamp = stamp_of([mapped.summary] if mapped else [])
        self.plot.stamp = self.spectrum.stamp = self.summary.stamp = self.values.stamp = stamp
        if mapped is None:
            self.plot.show_plot(Plot("Map", "", "", hint=hint))
            return
        self.quantity.set_choices({n: t for n, t in QUANTITIES.items() if n in mapped.values})
        self.summary.show_values(mapped.summary, first=("sigma_cl_meV",))
        self.remarks.show_result(mapped.summary)
        fresh = before is None or before.summary.label != mapped.summary.label
        if fresh or self.pixel >= mapped.cube.x.size:
            self.pixel = int(np.isfinite(mapped.values["peak_energy_eV"]).argmax())
        self._show_map()
        if fresh:
            self.plot.reset_zoom()

    def _show_map(self) -> None:
        if self.map:
            picture = map_plot(self.map, self.quantity.value())
            self._picture = replace(picture, title=self.map.summary.label)
            self._show_pixel(self.map)

    def _choose_pixel(self, x: float, y: float) -> None:
        if self.map:
            self.pixel = self.map.nearest_pixel(x, y)
            self._show_pixel(self.map)

    def _show_pixel(self, mapped: MapResult) -> None:
        cube, at = mapped.cube, [self.pixel]
        if (along := line_positions(cube.x, cube.y)) is None:
            mark = Trace("Chosen pixel", cube.x[at], cube.y[at], "points", 1)
        else:
            mark = Trace("Chosen pixel", along[at * 2], cube.energy_eV[[0, -1]], "dashed", 4)
        self.plot.show_plot(replace(self._picture, traces=(*self._picture.traces, mark)))
        self.spectrum.show_plot(pixel_plot(mapped, self.pixel))
        rows = [
            (term(name).label, Shown(values[self.pixel], term(name).digits), term(name).unit)
            for name, values in mapped.values.items()
        ]
        self.values.set_rows(["Quantity", "Value", "Unit"], rows, fill=True)


def show_map_file(path: Path, options: ReadOptions | None, parent: QWidget) -> MapView:
    """In a window of its own, so that it never stands under a sample's name."""
    main = parent
    while above := main.parentWidget():
        main = above
    view = MapView(main)
    view.setWindowFlag(Qt.WindowType.Window)
    view.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    view.setWindowTitle(f"Map: {path.name}")
    view.setContentsMargins(8, 8, 8, 8)
    view.resize(1000, 560)
    # Below the header, so that it does not cover STOP.
    view.move(main.x() + 80, main.y() + 140)
    view.open_file(path, options)
    view.show()
    return view
