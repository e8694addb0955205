"""A day of samples on a rig that lists none: every number keeps the right owner."""

import csv
import math

import numpy as np
import pytest
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication
from window_desk import LEFT, drop, pause, rig_with, until

from onesun.acquisition import Session
from onesun.acquisition.base.home import home
from onesun.acquisition.events import Notice
from onesun.gui.panels.correction import CorrectionDialog
from onesun.gui.panels.positions import PositionsDialog
from onesun.gui.panels.runs import USE
from onesun.gui.tools.map_view import MapView

Key, CTRL = Qt.Key, Qt.KeyboardModifier.ControlModifier


def on_disk():
    """Each sample's name, with the spots of its runs. Its file is named after it."""
    found = {}
    for path in sorted((home() / "sessions").glob("*.onesun")):
        session = Session.read(path)
        assert path.stem.endswith(session.sample.name.replace(" ", "-"))
        found[session.sample.name] = [run.start.spot for run in session.runs if not run.excluded]
    return found


def measure(desk, name):
    desk.type(desk.side(desk.window.measure).sample.name, name)
    desk.key(Key.Key_F5)
    desk.settle()


def table_of_samples(desk):
    page = desk.view("samples")
    until(lambda: not page.busy)
    return page


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        ("New sample", {"S01": [""], "S02": [""]}),
        ("Correct the name", {"S02": ["", ""]}),
        ("Cancel", {"S01": [""]}),
    ],
)
def test_a_name_typed_over_a_measured_sample_asks_before_it_runs(lab, answer, expected):
    measure(lab, "S01")
    name = lab.window.measure.sample.name
    name.selectAll()
    QTest.keyClicks(name, "S02")
    lab.key(Key.Key_F5)
    pause(0.1)
    assert on_disk() == {"S01": [""]} and not lab.window.controller.busy
    lab.answer("name", answer)
    lab.settle()
    assert on_disk() == expected and name.text() == lab.session.sample.name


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


def test_the_queue_asks_for_each_spot_in_the_dark(lab):
    window = lab.window
    for spot in "abc":
        lab.type(window.measure.sample.spot, spot)
        lab.click(window.measure.add)
    lab.click(lab.side(window.queue).run)
    for done, spot in enumerate("ab"):
        until(lambda spot=spot: f"spot {spot} of" in lab.notice("prompt"))
        assert len(lab.session.runs) == done and lab.world.is_safe()
        if spot == "a":
            lab.answer("prompt", "Continue")
    lab.click(window.queue.skip)
    until(lambda: "spot c of" in lab.notice("prompt"))
    lab.answer("prompt", "Cancel the run")
    lab.settle()
    assert on_disk() == {"Sample 1": ["a"]}
    assert [entry.job.spot for entry in window.controller.queue] == ["c"]


def test_the_stage_goes_to_each_stored_position(lab):
    bar, stage = lab.window.measure.sample, lab.window.instruments.bench.stage
    lab.type(bar.spot, "a; b")
    lab.click(bar.stage)
    dialog = lab.window.findChild(PositionsDialog)
    stage.move_to(-1.0, 0.5)
    lab.click(dialog.readers["a"])
    lab.settle()
    for field, text in zip(dialog.fields["b"], ("2", "1,5"), strict=True):
        lab.type(field, text)
    lab.click(dialog.done_button)
    stage.move_to(0.0, 0.0)
    seen = []
    lab.window.controller.finished.connect(
        lambda job, _: job.procedure.stored and seen.append((job.spot, stage.position_mm()))
    )
    measure(lab, "S01")
    assert seen == [("a", (-1.0, 0.5)), ("b", (2.0, 1.5))]


def test_a_recipe_takes_the_settings_that_are_shown(lab):
    panel = lab.choose("PL intensity", points="2", min_suns="0,5", max_suns="1")
    assert "Levels 2" in panel.changes.text()
    lab.choose("PL at one sun", suns="many")
    lab.key(Key.Key_F2)
    assert "Intensity" in lab.notice() and not lab.window.controller.busy
    lab.choose("PL at one sun", suns="2")
    lab.key(Key.Key_F2)
    lab.settle()
    pl, series = lab.session.runs
    assert (pl.start.settings["suns"], len(series.steps_of("series"))) == (2, 2)
    lab.click(panel.defaults)
    assert not panel.changes.isVisible() and panel.form.settings.field("suns").text() == "1"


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


def test_notes_and_combined_files_are_kept_without_a_run(lab, importing, qe_file):
    lab.type(lab.window.measure.sample.name, "noted")
    lab.type(lab.side(lab.window.sample).form.field("notes"), "cracked")
    noted = lab.session.path
    lab.key(Key.Key_N, CTRL)
    assert Session.read(noted).sample.notes == "cracked"

    drop(lab, qe_file)
    assert lab.session.path is None
    lab.files.load(qe_file)
    combined = lab.session.path
    lab.close()
    assert len(Session.read(combined).history.sources) == 2


def test_verify_leaves_the_open_sample_alone_and_asks_for_it_back(open_window):
    desk = open_window("F-BGG")
    desk.run("J-V", step_V="0,05")
    desk.window.show_calibration("verify")
    page = desk.window.wizard.verify
    desk.click(page.start)
    until(page.verdict.text)
    desk.settle()
    assert "Passed: Reference cell" in page.verdict.text() and len(desk.session.runs) == 1
    [own] = (home() / "sessions" / "verification").iterdir()
    assert Session.read(own).runs[-1].start.procedure == "el"
    desk.click(desk.window.wizard.leave)
    desk.key(Key.Key_F5)
    until(lambda: "put F-BGG back" in desk.notice("prompt"))
    assert len(desk.session.runs) == 1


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


def listed_runs(desk):
    panel = desk.side(desk.window.runs)
    desk.settle()
    until(lambda: not panel.busy)
    return [panel.tree.topLevelItem(i).text(0) for i in range(panel.tree.topLevelItemCount())]


def move_run(desk, line, sample=None, **typed):
    panel = desk.side(desk.window.runs)
    desk.click_item(panel.tree, line)
    desk.click(panel.correct)
    dialog = next(d for d in panel.findChildren(CorrectionDialog) if d.isVisible())
    until(dialog.ok.isEnabled)
    fields = {dialog.form.field(name): text for name, text in typed.items()}
    for field, text in (fields | ({dialog.sample.lineEdit(): sample} if sample else {})).items():
        field.selectAll()
        QTest.keyClicks(field, text)
    desk.click(dialog.ok)
    desk.settle()


def test_the_budget_follows_the_chosen_run_and_names_it(open_window, film):
    desk = open_window()
    drop(desk, film)
    budget, overview = desk.window.budget, desk.window.views.page("overview")
    assert "run 2;" in budget.origin.text()
    assert all(file.source in budget.origin.text() for file in desk.session.imports)
    assert desk.number("excitation_suns") == pytest.approx(2, rel=0.03)
    first, second, *_ = listed_runs(desk)
    assert "superseded by run 2" in first and "superseded" not in second
    shown = float(first.splitlines()[1].split()[0])
    assert shown == pytest.approx(desk.world.truth()["implied_voc_mV"], abs=2)

    desk.click_item(desk.window.runs.tree, 0)
    desk.settle()
    assert "run 1;" in budget.origin.text() and "run 1" in overview.current.plot.title
    assert "superseded" in budget.marks.text() and desk.number("implied_voc_mV") == shown
    assert desk.number("excitation_suns") == pytest.approx(1, rel=0.03)
    desk.click(budget.newest)
    desk.settle()
    assert "run 2;" in budget.origin.text() and not budget.marks.isVisible()


def test_a_run_is_moved_to_another_spot_or_sample_and_back(lab):
    measure(lab, "S01")
    lab.key(Key.Key_F7)
    for _ in range(3):
        measure(lab, "S02")
    move_run(lab, 0, spot="b")
    move_run(lab, 1, "S01", spot="edge")
    move_run(lab, 2, "S03")
    assert on_disk() == {"S01": ["", "edge"], "S02": ["b"], "S03": [""]}
    assert "moved to S01" in listed_runs(lab)[1]
    lab.answer("note", "Undo")
    assert on_disk() == {"S01": ["", "edge"], "S02": ["b", ""], "S03": []}


def test_a_remedy_leads_to_its_field_and_the_value_counts(lab, importing, qe_file, tmp_path):
    energy = np.linspace(1.35, 1.85, 251)
    flux = 1e14 * np.exp(-(((energy - 1.56) / 0.04) ** 2))
    rows = "".join(f"{x:.4f}\t{y:.6g}\n" for x, y in zip(energy, flux, strict=True))
    (pl := tmp_path / "film.txt").write_text(f"Energy (eV)\tPL (photons/s/cm2/eV)\n{rows}", "utf-8")
    drop(lab, pl, qe_file)
    assert not any("--" in card.text() for card in lab.window.budget.advice.cards)
    lab.follow("Laser flux")
    field = lab.window.sample.form.field("laser_flux_cm2_s")
    assert field.isVisible() and field.hasFocus()
    lab.type(field, "1e17")
    lab.type(lab.window.sample.form.field("absorptance_at_laser"), "0,5")
    lab.settle()
    assert lab.session.result()["emitted_flux_cm2_s"] == pytest.approx(7.09e12, rel=0.02)
    assert float(lab.window.budget.quantum_yield.number.text()) == pytest.approx(0.0142, rel=0.03)


def test_a_map_from_a_file_stands_under_no_samples_name(lab, importing, real):
    measure(lab, "S01")
    lab.files.load(real / "pl_raw" / "perovskite_pl_map.txt")
    [opened] = [view for view in lab.window.findChildren(MapView) if view.isWindow()]
    until(lambda: opened.map)
    assert "perovskite_pl_map" in opened.windowTitle() and lab.view("map").view.map is None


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
    lab.choose("PL intensity", points="2", min_suns="0,5", max_suns="2", frames="2")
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
    assert "wrong.txt" in listed_runs(lab)[2]
    for action, in_use in (("tick", False), ("undo", True), ("tick", False)):
        if action == "tick":
            lab.click_item(window.runs.tree, 2, USE, box=True)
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
    assert on_disk() == {name: ["", ""] for name in ("S01", "S02", "S03", "S05")} | {
        "S04": [*"aabbcc"]
    }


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


def test_a_hand_set_window_marks_the_budget_and_warnings_leave_the_values_in_sight(lab):
    measure(lab, "S01")
    budget, page = lab.window.budget, lab.view("urbach")
    page.view.span_moved.emit("urbach", 0.95, 1.0)
    lab.settle()
    assert "by hand" in budget.marks.text()
    for number in range(12):
        lab.session.runs[0].notices.append(Notice(f"Doubt {number}. " * 20, "made_up"))
    lab.window.follower.refresh()
    lab.settle()
    assert len(budget.advice.cards) > 12
    for name in ("voc_sq_mV", "band_gap_eV", "peak_energy_eV", "peak_width_meV"):
        assert not budget.readings[name].number.visibleRegion().isEmpty(), name
    lab.key(Key.Key_Z, CTRL)
    lab.settle()
    assert not budget.marks.isVisible()


def test_a_file_with_an_intensity_sweep_opens_as_one_series(lab, importing, real):
    drop(lab, next(real.glob("abspl/*sweep*")))
    [file] = lab.session.imports
    assert len(file.curves) > 2 and f"series of {len(file.curves)}" in listed_runs(lab)[0]
    assert lab.view("yield").plot.traces[0].x.size > 2
