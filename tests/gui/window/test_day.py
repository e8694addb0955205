"""A day of samples on a rig that lists none: every number keeps the right owner."""

import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication
from window_desk import drop, pause, until

from onesun.acquisition import Session
from onesun.acquisition.base.home import home
from onesun.gui.panels.positions import PositionsDialog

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
    again.key(Key.Key_F7)
    assert again.session.sample.name == "K7"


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
