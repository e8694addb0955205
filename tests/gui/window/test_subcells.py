import pytest
from PyQt6.QtCore import QTimer
from synthetic_absorbers import HC
from synthetic_stacks import NM, collected, write_qe, write_spectrum

GAPS = (1.68, 1.12)


def test_a_stacks_file_gives_a_budget_for_each_subcell(open_window, qapp, tmp_path):
    desk = open_window()

    def answer():
        dialog = qapp.activeModalWidget()
        if dialog and dialog.ok.isEnabled():
            desk.click(dialog.ok)
        elif dialog and dialog.several.isVisible() and not dialog.several.value():
            desk.pick(dialog.several, "one stack")

    timer = QTimer()
    timer.timeout.connect(answer)
    timer.start(10)
    desk.files.load(write_qe(tmp_path / "qe.csv", collected(GAPS, HC / NM)))
    timer.stop()
    desk.session.import_file("el", write_spectrum(tmp_path / "el.csv", GAPS, (1.25, 0.70)))
    desk.settle()

    panel, whole_mV, limits_mV = desk.window.budget, desk.number("voc_rad_mV"), []
    assert panel.subcell.currentText() == "Whole stack"
    for name, gap_eV in zip(("top", "bottom"), GAPS, strict=True):
        desk.pick(panel.subcell, f"Subcell: {name}")
        desk.settle()
        assert desk.number("band_gap_eV") == pytest.approx(gap_eV, abs=0.002)
        assert name in panel.origin.text()
        limits_mV.append(desk.number("voc_rad_mV"))
    assert sum(limits_mV) == pytest.approx(whole_mV, abs=0.2)
