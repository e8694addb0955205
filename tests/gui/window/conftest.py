import shutil

import pytest
from PyQt6.QtCore import QEvent
from window_desk import Desk

from onesun.acquisition import Bench, Runner, Session, simulated_rig
from onesun.acquisition.base.home import home
from onesun.acquisition.running.calibrating import calibrate_simulated, describe_simulated_sample
from onesun.calibration import CalibrationStore


@pytest.fixture(scope="session")
def calibrations(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrations")
    with Bench(simulated_rig(), store=CalibrationStore(folder)) as bench:
        calibrate_simulated(bench)
    return folder


@pytest.fixture(scope="session")
def _measured(tmp_path_factory, calibrations):
    path = tmp_path_factory.mktemp("measured") / "film.onesun"
    with (
        Bench(simulated_rig(), store=CalibrationStore(calibrations)) as bench,
        Session.open(path) as session,
    ):
        describe_simulated_sample(bench, session)
        Runner(bench, session).run("pl")
        Runner(bench, session).run("pl", suns=2.0)
    return path


@pytest.fixture
def film(_measured, tmp_path):
    """A session of the absorber B-NG, with PL at one sun and then at two."""
    return shutil.copy(_measured, tmp_path / _measured.name)


@pytest.fixture
def open_window(qtbot, qapp, calibrations, monkeypatch):
    """Opens windows, on a bench that is calibrated unless it is to be the very first start."""
    monkeypatch.setattr("onesun.gui.state.controller.TICK_MS", 10)
    monkeypatch.setattr("onesun.gui.state.scene.INTERVAL_S", 0.02)
    desks = []

    def open_(*arguments, first_start=False, **options):
        if not first_start:
            shutil.copytree(calibrations, home() / "simulated-calibrations", dirs_exist_ok=True)
        desks.append(Desk(*arguments, **options))
        return desks[-1]

    yield open_
    for desk in desks:
        desk.close()
        desk.window.deleteLater()
    qapp.sendPostedEvents(None, QEvent.Type.DeferredDelete)
