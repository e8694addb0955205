import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest
from synthetic_absorbers import CIGSE, absorber
from widget_hands import pick, shown
from window_desk import LEFT, pause, until

from onesun.analysis import Result, analyze
from onesun.analysis.core.result import Value
from onesun.gui.tools.what_if import WhatIfPanel

KT_MEV = 25.507


@pytest.fixture(scope="module")
def result():
    return analyze(absorber("B-NG").measure())


def line(panel, label):
    return next((cells for name, *cells in panel.table.rows if name.startswith(label)), None)


def test_the_fit_waits_to_be_seen_and_the_sliders_vary_it(qtbot, result):
    qtbot.addWidget(panel := WhatIfPanel())
    panel.set_result(result)
    pause(0.1)
    assert panel.explanation is None
    panel.show()
    until(lambda: panel.table.rows)
    sigma_meV = 1e3 * CIGSE["B-NG"][1]
    assert panel.sliders.parameters().sigma_meV == pytest.approx(sigma_meV, abs=2)
    assert line(panel, "Implied") == pytest.approx([result["implied_voc_mV"]] * 2, abs=0.05)
    assert "order of attribution" in panel.remarks.toPlainText()

    fitted = panel.plot.plot.traces[1].y[0]
    QTest.keyClick(panel.sliders.sliders["sigma_meV"], Qt.Key.Key_Home)
    until(lambda: line(panel, "Loss to fluctuations")[1] == pytest.approx(0, abs=0.05))
    now, then = line(panel, "Implied")
    # Gaussian fluctuations cost sigma squared over 2 kT.
    assert then - now == pytest.approx(sigma_meV**2 / 2 / KT_MEV, abs=2)
    assert panel.plot.plot.traces[1].y[0] < fitted / 2

    QTest.mouseClick(panel.reset, LEFT)
    until(lambda: line(panel, "Implied")[1] == pytest.approx(now))
    pick(panel.view, "Parts")
    assert panel.plot.plot.bars[-1].top == pytest.approx(result["loss_radiative_mV"])


def test_another_sample_never_shows_this_ones_numbers(qtbot, result):
    panel = shown(qtbot, WhatIfPanel())
    panel.set_result(result)
    until(lambda: panel.table.rows)
    panel.set_result(Result("Other", {"voc_mV": Value(600.0)}))
    assert not panel.table.isVisible()
    until(lambda: "has its curves" in panel.plot.hint.text())
    panel.set_result(None)
    assert panel.plot.hint.text().startswith("Measure")
