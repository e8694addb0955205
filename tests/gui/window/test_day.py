"""A day of samples, on a rig that lists none."""

import csv
import math

import pytest
from day_desk import listed_runs, measure, on_disk, table_of_samples
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication
from window_desk import LEFT, drop, pause, rig_with, until

from onesun.gui.panels.runs import USE

Key, CTRL = Qt.Key, Qt.KeyboardModifier.ControlModifier


def test_the_next_sample_counts_on_and_keeps_only_what_a_batch_shares(lab):
    form = lab.side(lab.window.sample).form
    for field, text in {"area_cm2": "0,25", "group": "A", "voc_V": "0.6", "notes": "dust"}.items():
        lab.type(form.field(field), text)
    measure(lab, "S09")
    lab.key(Key.Key_F7)
    sample = lab.session.sample
    assert (sample.name, sample.area_cm2, sample.group) == ("S10", 0.25, "A")
    assert (sample.voc_V, sample.notes, lab.session.runs) == (None, "", [])
    lab.type(lab.window.measure.sample.name, "S09")
    lab.answer("same name", "Open the first")
    assert len(lab.session.runs) == 1


def test_a_pasted_list_names_the_samples_in_turn_and_outlasts_the_window(lab, open_window):
    QApplication.clipboard().setText("Sample\tArea (cm²)\tAnneal\r\nK1\t0,5\t100 C\r\nK7\t\t\r\n")
    lab.click(lab.side(lab.window.sample).paste)
    first = lab.session.sample
    assert (first.name, first.area_cm2, first.notes) == ("K1", 0.5, "Anneal: 100 C")
    lab.close()
    again = open_window()
    for expected in (("K1", 0.5), ("K7", None), ("K8", None)):
        again.key(Key.Key_F7)
        assert (again.session.sample.name, again.session.sample.area_cm2) == expected


def test_recipes_the_queue_and_settings_outlast_the_window(lab, open_window):
    lab.click(lab.choose("PL at one sun", suns="0,5").add)
    lab.type(lab.side(lab.window.queue).recipe_name, "Dim / quick")
    lab.click(lab.choose("PL at one sun", suns="3").add)
    lab.close()

    desk = open_window()
    window = desk.window
    assert window.measure.form.settings.field("suns").text() == "3"
    assert [entry.job.settings.suns for entry in window.controller.queue] == [3]
    assert not window.controller.busy
    desk.click(window.measure.recipes["Dim / quick"])
    desk.settle()
    assert [run.start.settings["suns"] for run in desk.session.runs] == [0.5]


@pytest.mark.parametrize("running", [False, True])
def test_esc_in_an_open_list_closes_it_and_the_next_one_stops(lab, running):
    controller, box, stops = lab.window.controller, lab.window.measure.procedure, []
    if running:
        lab.start("Alignment", duration_s="1e9")
        until(lambda: controller.preview)
    lab.click(box)
    until(QApplication.activePopupWidget)
    controller.changed.connect(lambda: stops.append(True))
    QTest.keyClick(box.view(), Key.Key_Escape)
    pause(0.02)
    assert not QApplication.activePopupWidget() and not stops and controller.busy == running
    lab.key(Key.Key_Escape)
    lab.settle()
    assert stops and lab.world.is_safe()


def test_the_groups_of_views_show_where_there_are_data(lab):
    views = lab.window.views
    assert not any("•" in tab.text() for tab in views.groups.values())
    measure(lab, "S01")
    marked = [group for group, tab in views.groups.items() if "•" in tab.text()]
    assert marked == ["Emission", "Edge", "Numbers"] and "•" not in views.tabs["map"].text()
    for key in views.filled - {"values", "what if"}:
        assert not lab.view(key).plot.empty, key


def test_the_table_sorts_searches_draws_and_opens(lab):
    for name, group in (("S2", "A"), ("S10", "B"), ("S1", "B")):
        lab.key(Key.Key_F7)
        lab.type(lab.side(lab.window.sample).form.field("group"), group)
        measure(lab, name)
    page = table_of_samples(lab)
    table, plot = page.samples.table, page.samples.plot
    assert table.cells.titles[:4:3] == ["Sample", "Yield\n%"] and "V_OC" in table.cells.titles[1]
    assert plot.plot.categories == ("A", "B")
    header = table.names.horizontalHeader()
    for expected in (["S1", "S2", "S10"], ["S10", "S2", "S1"]):
        QTest.mouseClick(header.viewport(), LEFT, pos=QPoint(20, 10))
        pause(0)
        assert [row[0] for row in table.cells.rows] == expected
    table.cells.horizontalScrollBar().setValue(10_000)
    assert table.names.visualRect(table.names.model().index(0, 0)).left() == 0

    lab.pick(page.samples.kind, "Spectra")
    lab.type(page.search, "s1 b")
    until(lambda: not page.busy)
    assert [trace.label for trace in plot.plot.traces] == ["S10", "S1"]
    lab.click_item(table.names, 0)
    QTest.mouseDClick(table.names.viewport(), LEFT, pos=QPoint(20, 10))
    lab.settle()
    assert lab.session.sample.name == "S10" and lab.window.budget.origin.text() == "S10: run 1"

    # S1 still lies on the bench.
    lab.key(Key.Key_F5)
    until(lambda: "session of S10" in lab.notice("prompt"))
    lab.answer("prompt", "Cancel the run")
    lab.settle()
    assert on_disk()["S10"] == [""]


def test_a_day_of_five_samples(lab, importing, qe_file, tmp_path):
    window, truth = lab.window, lab.world.truth()
    bar = window.measure.sample
    lab.choose("PL at one sun", points="2", min_suns="0,5", max_suns="2")
    lab.type(bar.name, "S01")
    lab.key(Key.Key_F2)
    lab.settle()
    page = table_of_samples(lab)

    # Each further sample takes two actions, and the table grows by itself.
    for count in (2, 3):
        lab.key(Key.Key_F7)
        lab.key(Key.Key_F2)
        lab.settle()
        until(lambda count=count: len(page.samples.table.entries) == count)

    lab.click(bar.next)
    lab.type(bar.spot, "a, b, c")
    lab.click(window.measure.recipes["absorber"])
    for measured, spot in enumerate("abc"):
        until(lambda spot=spot: lab.notice("prompt") == f"Move to spot {spot} of S04.")
        until(lambda n=measured: sum(bool(e.spot) for e in page.samples.table.entries) == n)
        lab.answer("prompt", "Continue")
    lab.settle()

    lab.type(bar.spot, "")
    lab.type(bar.name, "S50")
    lab.answer("name", "New sample")
    lab.key(Key.Key_F2)
    lab.settle()
    lab.type(bar.name, "S05")
    lab.answer("name", "Correct the name")

    lab.view("overview")
    right = lab.number("implied_voc_mV")
    (wrong := tmp_path / "wrong.txt").write_text(qe_file.read_text().replace("EQE", "Absorptance"))
    lab.key(Key.Key_L, CTRL)
    lab.name_file(wrong)
    until(lambda: "wrong.txt" in window.budget.origin.text())
    assert window.budget.voltage.number.text() != f"{right:.1f}"
    assert "wrong.txt" in listed_runs(lab)[1]
    for action, in_use in (("tick", False), ("undo", True), ("tick", False)):
        if action == "tick":
            lab.click_item(window.runs.tree, 1, USE, box=True)
        else:
            lab.key(Key.Key_Z, CTRL)
        lab.settle()
        assert ("wrong.txt" in window.budget.origin.text()) == in_use
    assert lab.number("implied_voc_mV") == right

    lab.click(table_of_samples(lab).samples.export)
    lab.name_file(path := tmp_path / "day.csv")
    until(path.exists)
    lines = path.read_text("utf-8-sig").splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    owners = ["S01", "S02", "S03", "S04a", "S04b", "S04c", "S05"]
    assert sorted(row["sample"] + row["spot"] for row in rows) == owners
    for row in rows:
        error = float(row["implied_voc_mV"]) - truth["implied_voc_mV"]
        assert abs(error) < 2 * float(row["implied_voc_mV_uncertainty"])
    assert on_disk() == {name: [""] for name in ("S01", "S02", "S03", "S05")} | {"S04": [*"abc"]}


def test_a_refused_run_and_a_next_step_lead_to_their_forms(open_window, lab):
    lab.run("PL at one sun")
    lab.follow("PL intensity series")
    assert lab.window.measure.chosen.name == "series"
    lab.close()
    desk = open_window(rig_with("F-BGG"))
    desk.window.instruments.bench.clock.set_speed(math.inf)
    desk.run("J-V")
    assert "--" not in desk.notice()
    desk.answer("message", "Cell area…")
    field = desk.window.sample.form.field("area_cm2")
    assert field.isVisible() and desk.window.focusWidget() is field


def test_a_file_with_an_intensity_sweep_opens_as_one_series(lab, importing, real):
    drop(lab, next(real.glob("abspl/*sweep*")))
    [file] = lab.session.imports
    assert len(file.curves) > 2 and f"series of {len(file.curves)}" in listed_runs(lab)[0]
    assert lab.view("yield").plot.traces[0].x.size > 2
