"""Live PL in the window, with analysis and storage on, and the time that the window takes to start.

It uses the display where there is one, and Qt's offscreen platform where there is none.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import pairwise

from _report import report

EXPOSURE_S = 0.01
FRAMES = 1000
STARTS = 3
# Run in a process of its own: the real command, up to the first turn of its event loop after the
# window has been drawn.
START = """
import time
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication, QMainWindow
from onesun.cli import main

def usable(window):
    print(time.time(), flush=True)
    window.terminate()

def watch(app, run=QApplication.exec):
    kind = next(type(w) for w in app.topLevelWidgets() if isinstance(w, QMainWindow))
    kind.paintEvent = lambda window, _: QTimer.singleShot(0, lambda: usable(window))
    return run()

QApplication.exec = watch
main(["gui"])
"""


def start_s() -> float:
    began_s = time.time()
    done = subprocess.run([sys.executable, "-P", "-c", START], stdout=subprocess.PIPE, check=True)
    return float(done.stdout.split()[0]) - began_s


def live() -> dict[str, object]:
    from PyQt6.QtCore import QEventLoop, Qt, QTimer
    from PyQt6.QtWidgets import QApplication

    from onesun.acquisition import Job, simulated_rig
    from onesun.acquisition.events import LiveFrame
    from onesun.acquisition.session_file import read_events
    from onesun.gui.application import build_window, guarded

    app = QApplication(["onesun"])
    window, _ = build_window(simulated_rig())
    window.resize(1366, 700)
    window.show()

    def until(condition: Callable[[], object]) -> list[float]:
        """Run the event loop, and note each time that it gets round to a 1 ms timer."""
        loop, timer, turns = QEventLoop(), QTimer(), [time.perf_counter()]
        timer.setTimerType(Qt.TimerType.PreciseTimer)
        timer.timeout.connect(
            lambda: (turns.append(time.perf_counter()), condition() and loop.quit())
        )
        timer.start(1)
        loop.exec()
        return turns

    def frames() -> int:
        return sum(run.live_frames.count for run in window.logbook.session.runs)

    with guarded(window):
        until(lambda: not window.instruments.busy)
        assert window.instruments.bench is not None
        spectrometer, acquired_s, shown = window.instruments.bench.spectrometer, [], []
        acquire = spectrometer.acquire

        def counted() -> object:
            counts = acquire()
            # The live frames begin once the step with their dark is done.
            if any(run.is_done("live") for run in window.logbook.session.runs):
                acquired_s.append(time.perf_counter())
            return counts

        spectrometer.acquire = counted
        window.follower.shown.connect(lambda scene: scene.live and shown.append(scene.result))
        # Finding one sun is not what is timed, so it is hurried.
        window.instruments.set_speed(20.0)
        window.start([Job.of("live", exposure_s=EXPOSURE_S, frames=FRAMES)])
        until(lambda: frames() or not window.controller.busy)
        window.instruments.set_speed(1.0)
        first = frames()
        turns = until(lambda: frames() == FRAMES or not window.controller.busy)
        until(lambda: not window.controller.busy)
        path = window.logbook.session.path
        window.terminate()
        until(lambda: not window.isVisible())

    assert path is not None and all("implied_voc_mV" in result for result in shown)
    stored = [event for event in read_events(path, None) if isinstance(event, LiveFrame)]
    elapsed_s = turns[-1] - turns[0]
    return {
        "frames_per_s": (len(stored) - first) / elapsed_s,
        "longest_stall_ms": 1e3 * max(b - a for a, b in pairwise(turns)),
        "frames_lost": len(acquired_s) - len(stored),
        "redraws_per_s": len(shown) / elapsed_s,
        "exposure_ms": 1e3 * EXPOSURE_S,
        "pixels": stored[0].counts.size,
        "platform": app.platformName(),
    }


def main() -> None:
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["ONESUN_HOME"] = folder
        # An installed program has its byte code; here the first start writes it.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        # As the command does, which the live part does not go through.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        starts = [start_s() for _ in range(STARTS)]
        report(live() | {"start_s": statistics.median(starts), "first_start_s": starts[0]})


if __name__ == "__main__":
    main()
