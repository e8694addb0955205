import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication
from widget_hands import locale, name_file, shown
from window_desk import LEFT, until

from onesun.analysis.core.result import Result, Value
from onesun.gui.parts.table_view import Shown, TableView

ROWS = [
    ["=1+1", 1.123456789, None],
    ["a\tb", np.float64(2e-7), float("nan")],
    ["<b>c</b>", Shown(-653.7219, ".1f"), 1234567],
]


@pytest.fixture
def table(qtbot):
    table = shown(qtbot, TableView(), 400, 200)
    table.set_rows(["Name", "Gap (µeV)", "n"], ROWS)
    return table


def copied(table):
    QTest.keyClick(table, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    return QApplication.clipboard().text().splitlines()


def test_numbers_are_rounded_for_the_eye(table):
    cells = [[table.model().index(row, column).data() for column in (1, 2)] for row in range(3)]
    assert cells == [["1.1235", ""], ["2e-07", ""], ["-653.7", "1234567"]]


def test_a_copy_keeps_the_digits_and_text_stays_text(table):
    with locale("de_DE"):
        assert copied(table)[1:] == [
            "'=1+1\t1,123456789\t",
            "a b\t2e-07\t",
            "<b>c</b>\t-653,7219\t1234567",
        ]


def test_a_chosen_cell_stays_chosen_through_an_update(table):
    QTest.mouseClick(
        table.viewport(), LEFT, pos=table.visualRect(table.model().index(0, 1)).center()
    )
    table.set_rows(table.titles, [["x", 7.5], *ROWS[1:]])
    with locale("en_US"):
        assert copied(table) == ["7.5"]


def test_the_export_has_a_decimal_point_in_any_locale(table, tmp_path):
    table.stamp = "SIMULATED"
    with locale("de_DE"):
        table.export_csv()
        name_file(table, path := tmp_path / "t.csv")
        until(path.exists)
    lines = path.read_text("utf-8-sig").splitlines()
    assert lines[:3] == ["# SIMULATED", "Name,Gap (µeV),n", "'=1+1,1.123456789,"]


def test_a_small_uncertainty_is_not_shown_as_zero(table):
    table.show_values(Result("", {"urbach_energy_meV": Value(14.004, 0.03)}))
    cells = [table.model().index(0, column).data() for column in range(3)]
    assert cells == ["Urbach energy (meV)", "14.00", "0.03"]
