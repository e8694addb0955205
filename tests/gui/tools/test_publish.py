import pytest
from PyQt6.QtWidgets import QWidget
from widget_hands import answer, name_file, shown
from written_files import DENSITY, VOLTS, rows, write

from onesun.acquisition.recording.session import Session
from onesun.gui.tools.publish import export_session, report_session


@pytest.fixture
def session(tmp_path):
    session = Session()
    session.import_file("jv", write(tmp_path, "V (V)\tJ (mA/cm2)\n" + rows(VOLTS, DENSITY)))
    session.describe(name="../<cell>")
    return session


def test_an_export_asks_before_it_replaces(qtbot, session, tmp_path):
    parent, path = shown(qtbot, QWidget()), tmp_path / "out.csv"
    path.write_text("mine")
    for reply in ("Cancel", "Replace"):
        assert path.read_text() == "mine"
        export_session(session, parent)
        name_file(parent, tmp_path / "out", "CSV")
        assert "out.csv" in answer(parent, reply)
    assert answer(parent, "OK").startswith(f"Saved in {tmp_path}")
    assert "voc_mV" in path.read_text("utf-8")


def test_a_report_is_written(qtbot, session, tmp_path):
    report_session(session, parent := shown(qtbot, QWidget()))
    name_file(parent, tmp_path / "cell")
    assert "cell.html" in answer(parent, "OK")
    assert "&lt;cell&gt;" in (tmp_path / "cell.html").read_text("utf-8")


def test_an_empty_session_says_so_and_writes_nothing(qtbot, tmp_path):
    export_session(Session(), parent := shown(qtbot, QWidget()))
    name_file(parent, tmp_path / "out.xlsx")
    assert not answer(parent, "OK").startswith(("Saved", "Unexpected"))
    assert not (tmp_path / "out.xlsx").exists()
