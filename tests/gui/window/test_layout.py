"""The window fits a small screen, explains what is empty, and remembers how it was left."""

import subprocess
import sys

import pytest
from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QDialog, QLabel, QPushButton
from window_desk import LEFT, pause, rig_with, until

from onesun.acquisition import Rig
from onesun.acquisition.base.home import home
from onesun.acquisition.base.logs import log_folder
from onesun.gui.calibrating.wizard import KEYS
from onesun.gui.pages.catalog import VIEWS
from onesun.gui.plotting.plot_view import PlotView
from onesun.gui.theme import current_theme


def assert_fits(window):
    pause(0)
    assert window.width() <= 1366 and window.height() <= 700
    for widget in (*window.findChildren(QLabel), *window.findChildren(QPushButton)):
        if widget.isVisible() and widget.text() and not getattr(widget, "wordWrap", bool)():
            needed = widget.minimumSizeHint().width()
            assert widget.width() >= min(needed, widget.maximumWidth()), widget.text()
    for view in window.findChildren(PlotView):
        if view.isVisible():
            assert view.plot.hint if view.plot.empty else view.plot.y_label


def test_every_view_fits_a_small_screen_empty_and_filled(open_window, film):
    desk = open_window()
    window = desk.window
    for turn in range(2):
        for key in VIEWS:
            desk.view(key)
            assert_fits(window)
        desk.files.open(film)
        desk.type(window.measure.sample.name, f"A long name {turn} " * 20)
        desk.answer("name", "Correct the name")
    for panel in (window.measure, window.queue, window.runs):
        desk.side(panel)
        assert_fits(window)
    for key in KEYS:
        window.show_calibration(key)
        pause(0.05)
        assert_fits(window)


def test_theme_size_and_shortcuts_are_remembered(open_window):
    desk = open_window(size=(780, 560))
    control = Qt.KeyboardModifier.ControlModifier
    desk.key(Qt.Key.Key_3, control)
    assert desk.window.views.key == "edge"
    desk.key(Qt.Key.Key_T, control)
    desk.key(Qt.Key.Key_F1)
    assert desk.window.findChild(QDialog).isVisible() and current_theme().name == "light"
    height = desk.window.height()
    desk.close()
    again = open_window(size=None).window
    assert current_theme().name == "light" and again.height() == height


def test_a_damaged_settings_file_does_not_stop_the_start(open_window):
    (home() / "window.ini").write_bytes(b"[General]\ngeometry=7\ncolumns=a,b\ntheme=x,y\n\xff\x00")
    assert open_window().window.measure.run.isEnabled()


def test_a_rig_is_opened_from_a_file_and_tested_in_the_dialog(open_window, qapp, tmp_path):
    (path := tmp_path / "rig.toml").write_text(rig_with(stage=None).to_toml(), "utf-8")
    desk = open_window()
    instruments, seen = desk.window.instruments, []
    desk.files.open_rig(path)
    desk.settle()
    assert (
        set(instruments.bench.states) == set(desk.window.status.chips)
        and instruments.rig_file == path
    )
    assert not instruments.bench.has("stage")

    def use_dialog():
        if dialog := qapp.activeModalWidget():
            seen.append(instruments.bench)
            QTest.mouseClick(dialog.save, LEFT)

    timer = QTimer()
    timer.timeout.connect(use_dialog)
    timer.start(10)
    desk.files.set_up_rig()
    until(lambda: seen)
    desk.settle()
    timer.stop()
    assert seen == [None] and instruments.bench.states["laser"].connected


def test_a_rig_outside_the_process_is_logged_and_held_by_one_window(open_window, tmp_path):
    path = tmp_path / "rig.toml"
    command = [sys.executable, "-P", "-m", "onesun.cli", "emulate", "--rig-out", str(path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            server.stdout.readline()
            desk = open_window(Rig.load(path))
            desk.run("J-V", step_V="0,05")
            assert [run.outcome for run in desk.session.runs] == ["done"]
            assert "IDN?" in (log_folder() / "traffic.log").read_text("utf-8")
            second = open_window(Rig.load(path))
            assert "in use by" in second.notice() and not second.window.measure.run.isEnabled()
            assert second.window.header.laser.text() == "Laser ?"
            desk.close()
        finally:
            server.terminate()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_the_command_says_what_to_do(onesun, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    done = onesun("gui")
    assert done.status == 1 and "no display" in done.err and "onesun demo" in done.err


def test_the_command_refuses_missing_files(onesun, tmp_path):
    for arguments in ([tmp_path / "no.csv"], ["--rig", tmp_path / "no.toml"]):
        done = onesun("gui", *arguments)
        assert done.status == 2 and arguments[-1].name in done.err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
def test_the_command_opens_a_session_and_ends_cleanly_on_sigterm(film):
    command = [sys.executable, "-P", "-m", "onesun.cli", str(film)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            until(film.with_name(f"{film.name}.lock").exists)
        finally:
            process.terminate()
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 0 and "Traceback" not in errors
    assert list(film.parent.iterdir()) == [film]
