"""A new user's first minutes, each in a process of its own.

CI runs these also on Windows Python, and on the lowest versions that pyproject.toml allows.
"""

import json
import subprocess
import sys

import pytest

from onesun.cli.dispatch import COMMANDS

pytestmark = pytest.mark.windows

# Starts as the desktop shortcut does, with no streams, and closes once the session is open.
WINDOW = """
import sys
from pathlib import Path
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication, QMainWindow
from onesun.cli.windowed import main

app, timer = QApplication(["onesun"]), QTimer()

def look():
    for window in app.topLevelWidgets():
        if isinstance(window, QMainWindow) and "demo" in window.windowTitle():
            timer.stop()
            window.grab().save("window.png")
            window.close()

timer.timeout.connect(look)
timer.start(300)
sys.stdout = sys.stderr = None
sys.exit(main())
"""


def python(*arguments, cwd):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(onesun, command):
    done = onesun(command, "--help")
    assert done.status == 0
    assert f"onesun {command}" in done.out


def test_the_demo_is_right_and_its_session_opens_in_the_window(tmp_path):
    shown = python("-m", "onesun.cli", "demo", "--json", "--out", "demo.onesun", cwd=tmp_path)
    (result,) = json.loads(shown)["results"]
    truth_mV = result["truth"]["implied_voc_mV"]
    assert result["values"]["implied_voc_mV"]["value"] == pytest.approx(truth_mV, abs=2)
    python("-c", WINDOW, "demo.onesun", cwd=tmp_path)
    assert (tmp_path / "window.png").stat().st_size > 20_000
