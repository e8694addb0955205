import csv

import pytest
from PyQt6.QtCore import QMimeData, QPointF, Qt, QUrl
from PyQt6.QtGui import QDragEnterEvent, QDropEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QLineEdit
from synthetic_absorbers import GRID, error_function
from widget_hands import NO_KEY, enter, name_file, pick, shown
from window_desk import LEFT, pause, until
from written_files import HC, rows, write

from onesun.gui.tools.compare_window import CompareWindow

WIDTHS_MEV = (25, 40)


def drop(window, paths):
    data, copy = QMimeData(), Qt.DropAction.CopyAction
    data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    point = QPointF(50, 50)
    QApplication.sendEvent(window, QDragEnterEvent(point.toPoint(), copy, data, LEFT, NO_KEY))
    QApplication.sendEvent(window, QDropEvent(point, copy, data, LEFT, NO_KEY))
    until(lambda: not (window.busy or window.samples.busy))


def click_cell(listing, row, column=0):
    place = listing.visualRect(listing.model().index(row, column)).center()
    QTest.mouseClick(listing.viewport(), LEFT, pos=place)


def edit(window, row, title, text):
    table = window.samples.table.cells
    table.scrollTo(table.model().index(row, table.titles.index(title)))
    click_cell(table, row, table.titles.index(title))
    QTest.keyClick(table, Qt.Key.Key_F2)
    enter(next(e for e in table.findChildren(QLineEdit) if e.isVisible()), text)
    pause(0.02)
    until(lambda: not window.samples.busy)


@pytest.fixture
def files(tmp_path):
    kept = ((GRID > 0.8) & (GRID < 3.5)).nonzero()[0][::10]
    curves = (100 * error_function(1.2, width / 1e3, 0.9)[kept] for width in WIDTHS_MEV)
    good = [
        write(tmp_path, "nm\tEQE (%)\n" + rows(HC / GRID[kept], qe), f"{name}.txt")
        for name, qe in zip(("=sharp", "soft"), curves, strict=True)
    ]
    return [good[0], write(tmp_path, b"%PDF-1.4", "paper.pdf"), good[1]]


@pytest.fixture
def window(qtbot, files):
    window = shown(qtbot, CompareWindow())
    drop(window, files)
    return window


def test_a_bad_file_is_listed_and_the_rest_are_compared(window, files):
    assert "It is a PDF" in window.samples.remarks.toPlainText()
    pick(window.samples.kind, "Radiative loss against")
    until(lambda: window.samples.plot.plot.traces)
    assert window.samples.plot.plot.traces[0].x == pytest.approx(WIDTHS_MEV, abs=1)
    assert window.samples.plot.stamp == "" and window.width() <= 1366 and window.height() <= 700
    drop(window, files[:1])
    assert sorted(row[0] for row in window.samples.table.cells.rows) == ["=sharp", "soft"]
    click_cell(window.samples.table.names, 0)
    QTest.mouseClick(window.remove, LEFT)
    until(lambda: not window.samples.busy)
    assert [row[0] for row in window.samples.table.cells.rows] == ["=sharp"]


def test_group_and_composition_reach_the_plot_and_the_export(window, tmp_path):
    pick(window.samples.kind, "against composition")
    edit(window, 1, "Group", "<i>graded</i>")
    edit(window, 1, "Composition", "much")
    assert "Composition: 'much' is not a number" in window.samples.remarks.toPlainText()
    edit(window, 1, "Composition", "0,35")
    until(lambda: window.samples.plot.plot.traces)
    (trace,) = window.samples.plot.plot.traces
    assert (trace.label, trace.x.tolist()) == ("<i>graded</i>", [0.35])
    QTest.mouseClick(window.samples.export, LEFT)
    name_file(window, path := tmp_path / "all.csv")
    until(path.exists)
    sharp, soft = csv.DictReader(
        line for line in path.read_text("utf-8-sig").splitlines() if line[0] != "#"
    )
    assert (sharp["label"], sharp["composition"], soft["composition"]) == ("'=sharp", "", "0.35")
    assert float(soft["band_gap_eV"]) == pytest.approx(1.2, abs=0.002)
