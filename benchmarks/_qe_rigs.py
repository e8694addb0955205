"""The other kinds of QE bench, as changes to the simulated rig, with short jobs for each."""

from functools import cache
from typing import Any

from _benches import Listener, rig_with

from onesun.acquisition import Bench, Rig, Runner
from onesun.acquisition.running.calibrating import propose
from onesun.calibration import CalibrationStore, Record
from onesun.drivers.spec import LONG_PASS_WHEEL, SIMULATED

_UNUSED = dict.fromkeys(("spectrometer", "laser", "shutter", "wheel", "power_meter", "stage"))
_CHANGES: dict[str, dict[str, Any]] = {
    "sensitive": {
        "lock_in": {"preamplifier_gain_V_A": 1e6, "higher_gains_V_A": [1e8]},
        "qe_wheel": {"driver": "fw102c", "address": SIMULATED},
        "optics": {"qe_long_passes_nm": [1150]},
    },
    "biased": {
        "lock_in": {"preamplifier_gain_V_A": 1e3},
        "bias_light": {"driver": "dp800", "address": SIMULATED},
    },
    "unchopped": {"lock_in": None},
}
_REFERENCES = {"start_nm": 800.0, "stop_nm": 1450.0, "step_nm": 25.0}
QE_JOBS: dict[str, dict[str, Any]] = {
    "qe/sensitive": {"start_nm": 1050.0, "sensitive": True},
    "qe/biased": {"start_nm": 1050.0, "bias_light": "50", "bias_V": -0.2},
    "qe/unchopped": {"start_nm": 950.0},
    "calibrate_qe/sensitive": {"start_nm": 1050.0, "stop_nm": 1300.0, "step_nm": 25.0},
    "calibrate_qe/unchopped": {"start_nm": 500.0, "stop_nm": 1000.0, "step_nm": 50.0},
}
"""By procedure and kind of bench."""
QE_DRIVERS = ("dp800", f"fw102c.{LONG_PASS_WHEEL}")


def qe_rig(sample: str, kind: str) -> Rig:
    return rig_with(sample, **_UNUSED, **_CHANGES[kind])


@cache
def _references(sample: str, kind: str) -> Record:
    with Bench(qe_rig(sample, kind), operator=Listener(), store=CalibrationStore()) as bench:
        return propose(Runner(bench), "qe", **_REFERENCES)


def qe_store(sample: str, kind: str) -> CalibrationStore:
    store = CalibrationStore()
    store.add(_references(sample, kind))
    return store
