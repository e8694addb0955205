"""A finished run is shown by what was derived from its readings."""


def test_a_temperature_series_shows_its_voltages(open_window):
    desk = open_window()
    desk.run("Temperature series", points="3", frames="2")
    assert desk.view("overview").current.plot.y_label == "Voltage (mV)"
    page = desk.view("readings")
    assert [trace.label for trace in page.view.plot.traces] == ["Radiative limit", "Implied V_OC"]
    assert len(page.table.rows) == 4 and desk.world.is_safe()


def test_the_table_is_that_of_the_plot_above_it(open_window):
    desk = open_window("F-BGG")
    desk.run("Suns-Voc", points="5")
    desk.run("EL yield by photodiode", points="4")
    page = desk.view("readings")
    desk.pick(page.choice, "Pseudo")
    desk.settle()
    assert page.view.plot.title.startswith("Pseudo")
    assert any("suns" in title.lower() for title in page.table.titles)
