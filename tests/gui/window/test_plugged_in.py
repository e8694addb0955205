"""A procedure that the window has never heard of gets a form, a plot and a table."""

import sys

import pytest
from window_desk import drop

PLUG_IN = """
from onesun.acquisition import Procedure, Reading, Settings, setting

class Ramp(Settings):
    slope_mV_s: float = setting(1.0, "Slope", "mV/s", "Of the ramp.")

def ramp(context, settings):
    for second in range(4):
        yield Reading("ramp", {"time_s": second, "voltage_mV": settings.slope_mV_s * second})

RAMP = Procedure("ramp", "Voltage ramp", "Counts up.", Ramp, ramp, lambda _: 4.0, needs=())
"""


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    (tmp_path / "lab_ramp.py").write_text(PLUG_IN, "utf-8")
    (info := tmp_path / "lab_ramp-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lab-ramp\nVersion: 1\n", "utf-8")
    (points := info / "entry_points.txt").write_text("[onesun.procedures]\nramp = lab_ramp:RAMP\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield points
    sys.modules.pop("lab_ramp", None)


def assert_ramp_is_shown(desk):
    assert desk.view("overview").current.plot.traces[0].y.tolist() == [0, 2.5, 5, 7.5]
    assert "•" in desk.window.views.groups["Readings"].text()
    page = desk.view("readings")
    assert (page.view.plot.x_label, page.view.plot.y_label) == ("Time (s)", "Voltage (mV)")
    assert page.table.titles == ["Time (s)", "Voltage (mV)"] and page.table.rows[-1] == [3, 7.5]


def test_its_readings_are_shown_also_where_the_plug_in_is_absent(open_window, plug_in):
    desk = open_window()
    desk.run("Voltage ramp", slope_mV_s="2,5")
    assert_ramp_is_shown(desk)
    path = desk.session.path
    desk.close()

    plug_in.write_text("")
    desk = open_window()
    assert desk.window.measure.procedure.findText("Voltage ramp") < 0
    drop(desk, path)
    assert_ramp_is_shown(desk)
    assert "Voltage ramp" in desk.side(desk.window.runs).tree.topLevelItem(0).text(0)
