import numpy as np
import pytest

from onesun.analysis import InputError
from onesun.analysis.core.readings import Readings, Stream


def test_names_give_labels_and_units():
    stream = Stream("dark_decay", labels={"t_s": "Time"}, units={"gain": "V/A"})
    names = ("t_s", "current_density_mA_cm2", "area_cm2", "gain", "suns")
    assert stream.title == "Dark decay"
    assert [stream.label(name) for name in names] == [
        "Time (s)",
        "Current density (mA/cm²)",
        "Area (cm²)",
        "Gain (V/A)",
        "Suns",
    ]


def test_the_default_plot_has_the_second_number_against_the_first():
    rows = [{"way": "up", "time_s": 1, "voltage_V": 0.5}, {"way": "down", "time_s": 2}]
    rows.append({"way": "down", "time_s": 3, "voltage_V": 0.25})
    plot = Readings.of(Stream("decay", by="way"), rows).plot()
    assert (plot.x_label, plot.y_label) == ("Time (s)", "Voltage (V)")
    assert [(t.label, [*t.x], [*t.y]) for t in plot.traces] == [
        ("up", [1], [0.5]),
        ("down", [3], [0.25]),
    ]


def test_a_lone_number_is_drawn_against_its_count_and_text_alone_not_at_all():
    (trace,) = Readings.of(Stream("a"), [{"power_W": 4}, {"power_W": 5}]).plot().traces
    assert ([*trace.x], [*trace.y]) == ([1, 2], [4, 5])
    assert Readings.of(Stream("a"), [{"remark": "hm"}]).plot().empty


def test_arrays_take_a_row_for_each_element():
    rows = [
        {"bias_V": 1, "time_s": np.array([0.0, 1.0]), "current_A": np.array([5.0, 6.0])},
        {"bias_V": 2, "time_s": np.array([0.0]), "current_A": np.array([7.0])},
    ]
    readings = Readings.of(Stream("transient", by="bias_V"), rows)
    assert readings.rows()[:3] == [(1, 0, 5), (1, 1, 6), (2, 0, 7)]
    assert [(t.label, [*t.y]) for t in readings.plot().traces] == [("1 V", [5, 6]), ("2 V", [7])]


@pytest.mark.parametrize("name", ["", "../x", "a b", "1st"])
def test_a_name_that_would_not_do_for_a_file_is_refused(name):
    with pytest.raises(InputError, match="cannot name a stream"):
        Stream(name)
