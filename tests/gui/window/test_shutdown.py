"""Shutdown and log-off: the system may end the program as soon as it has its answer."""

import os
import shutil
import subprocess
import sys

import pytest

from onesun.acquisition import Session
from onesun.acquisition.base.home import home

# On Windows it sends the real messages to the real window. Elsewhere it calls what they lead to.
# Nothing is waited for after a message, and the end is as sudden as the system's.
PROGRAM = """
import ctypes, os, sys
sys.stderr = open(sys.argv[1], "w", buffering=1, encoding="utf-8")
from PyQt6.QtWidgets import QApplication
from onesun.acquisition import Job, simulated_rig
from onesun.gui.application import build_window, heed_shutdown

def send(message, ending):
    handle, log_off = ctypes.c_void_p(int(window.winId())), ctypes.c_ssize_t(0x80000000)
    return ctypes.windll.user32.SendMessageW(handle, message, ending, log_off)

def end_once_lit():
    assert window.controller.busy, [each.text.text() for each in window.notices.shown.values()]
    if not any(run.live_frames.count for run in window.logbook.session.runs):
        return
    bench, windows = window.instruments.bench, sys.platform == "win32"
    assert not bench.simulator.is_safe()
    assert send(0x11, 0) if windows else window.halt() is None
    assert bench.simulator.is_safe() and not any(job.due for job in window.controller.queue)
    send(0x16, 1) if windows else window.close_now()
    assert not bench.connections.open
    os._exit(0)

sys.excepthook = lambda *raised: (sys.__excepthook__(*raised), os._exit(1))
QApplication.setDesktopSettingsAware(False)
app = QApplication(["onesun"])
window, _ = build_window(simulated_rig(speed=50.0))
heed_shutdown(app, window)
window.show()
window.controller.add([Job.of("live"), Job.of("pl")])
window.run_queue()
window.controller.ticked.connect(end_once_lit)
app.exec()
sys.exit(2)
"""


@pytest.mark.windows
def test_the_bench_is_safe_and_the_session_whole_before_the_answer(calibrations, tmp_path):
    shutil.copytree(calibrations, home() / "simulated-calibrations")
    platform = "windows" if sys.platform == "win32" else "offscreen"
    # Wine's desktop inherits the pipes and outlives the program, so they are never read.
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-P", "-c", PROGRAM, str(errors := tmp_path / "errors.txt")]
    with subprocess.Popen(
        command, env=os.environ | {"QT_QPA_PLATFORM": platform}, **pipes
    ) as program:
        try:
            assert program.wait(90) == 0, errors.read_text("utf-8")
        finally:
            program.kill()
    [path] = (home() / "sessions").iterdir()
    assert [run.outcome for run in Session.read(path).runs] == ["stopped"]
