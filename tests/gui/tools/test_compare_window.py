import csv

import pytest
from PyQt6.QtCore import QMimeData, QPointF, Qt, QUrl
from PyQt6.QtGui import QDragEnterEvent, QDropEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QLineEdit
from synthetic_absorbers import GRID, error_function
from widget_hands import NO_KEY, enter, name_file, shown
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
    until(lambda: not window.busy)


def click_cell(listing, row, column=0):
    place = listing.visualRect(listing.model().index(row, column)).center()
    QTest.mouseClick(listing.viewport(), LEFT, pos=place)


def edit(window, row, column, text):
    click_cell(window.table, row, column)
    QTest.keyClick(window.table, Qt.Key.Key_F2)
    enter(next(e for e in window.table.findChildren(QLineEdit) if e.isVisible()), text)
    pause(0.02)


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
    assert "paper.pdf is left out. It is a PDF" in window.problems.toPlainText()
    click_cell(window.views, 1)
    until(lambda: window.plot.plot.traces)
    assert window.plot.plot.traces[0].x == pytest.approx(WIDTHS_MEV, abs=1)
    assert window.plot.stamp == "" and window.width() <= 1366 and window.height() <= 700
    drop(window, files[:1])
    assert sorted(row[0] for row in window.table.rows) == ["=sharp", "soft"]
    click_cell(window.table, 0)
    QTest.mouseClick(window.remove, LEFT)
    assert [row[0] for row in window.table.rows] == ["=sharp"]


def test_group_and_composition_reach_the_plot_and_the_export(window, tmp_path):
    click_cell(window.views, 2)
    edit(window, 1, 1, "<i>graded</i>")
    edit(window, 1, 2, "much")
    assert "Composition: 'much' is not a number" in window.problems.toPlainText()
    edit(window, 1, 2, "0,35")
    until(lambda: window.plot.plot.traces)
    (trace,) = window.plot.plot.traces
    assert (trace.label, trace.x.tolist()) == ("<i>graded</i>", [0.35])
    QTest.mouseClick(window.export, LEFT)
    name_file(window, path := tmp_path / "all.csv")
    until(path.exists)
    sharp, soft = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    assert (sharp["label"], sharp["composition"], soft["composition"]) == ("'=sharp", "", "0.35")
    assert float(soft["band_gap_eV"]) == pytest.approx(1.2, abs=0.002)
