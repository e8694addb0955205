"""Makes window.png: the window during the third sample of a day, on the simulated bench.

python docs/scripts/screenshot.py
"""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from PIL import Image
from PyQt6.QtCore import QEventLoop, QTimer
from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QApplication

from onesun.acquisition import simulated_rig
from onesun.gui.application import build_window

PICTURE = Path(__file__).resolve().parents[1] / "pictures" / "window.png"


def until(condition: Callable[[], object]) -> None:
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: condition() and loop.quit())
    timer.start(200)
    loop.exec()


def photograph() -> QImage:
    window, _ = build_window(simulated_rig("B-NG"))
    window.resize(1366, 700)
    window.show()
    window.instruments.set_speed(100)
    for name in ("S01", "S02"):
        window.logbook.next_sample(name)
        window.measure.run_recipe("absorber")
        until(lambda: not window.controller.busy)
    window.measure.sample.next_sample()
    window.instruments.set_speed(10)
    window.measure.run_recipe("absorber")
    until(lambda: window.logbook.session.runs)
    until(lambda: window.controller.progress.fraction > 0.7 and window.header.laser.state == "on")
    picture = window.grab().toImage()
    window.terminate()
    until(lambda: not window.isVisible())
    return picture


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    app = QApplication(["onesun"])
    with tempfile.TemporaryDirectory() as folder:
        # The window shows the session's path, which a relative one keeps short.
        os.chdir(folder)
        os.environ["ONESUN_HOME"] = "OneSun"
        photograph().save(str(PICTURE))
        # A palette of 256 colours makes the file a third of the size.
        with Image.open(PICTURE) as full:
            small = full.convert("RGB").quantize(256, Image.Quantize.MEDIANCUT)
        small.save(PICTURE, optimize=True)
        os.chdir(PICTURE.parent)
    print(PICTURE)
