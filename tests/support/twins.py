"""The simulated twins of the example rigs, calibrated blind and held to the simulator's truth."""

from contextlib import contextmanager
from pathlib import Path

import pytest
from _benches import Listener

from onesun.acquisition import Bench, Rig, Runner
from onesun.acquisition.hardware.simulation import simulated_twin
from onesun.acquisition.procedures import CALIBRATIONS
from onesun.acquisition.running.calibrating import (
    calibrate_simulated,
    describe_simulated_sample,
    pairings,
)
from onesun.calibration import CalibrationStore

RIGS = Path(__file__).parents[2] / "examples" / "rigs"
VOLTAGE_MV, YIELD_SHARE = 2.0, 0.05


@contextmanager
def twin(example, sample, *, kinds=CALIBRATIONS, operator=None, pairs=None, **simulator):
    """A runner on the twin of examples/rigs/EXAMPLE.toml, with a session that knows the sample.

    The store starts empty, and each of the `kinds` that the rig allows is calibrated by its
    procedure, from certificates alone. Further arguments are keys of [simulator], such as `seed`.
    `pairs` are the spectrometers and lasers that work together, where not all do.
    """
    rig = simulated_twin(Rig.load(RIGS / f"{example}.toml"))
    rig = rig.with_simulation(sample=sample, **simulator)
    with Bench(rig, operator=operator or Listener(), store=CalibrationStore()) as bench:
        for devices in pairs or pairings(rig):
            calibrate_simulated(bench, kinds, devices)
        runner = Runner(bench)
        describe_simulated_sample(bench, runner.session)
        yield runner
        assert bench.simulator.is_safe()


def assert_near_truth(result, truth, names, allowed_warnings=()):
    """Voltages and splittings within 2 mV, and all else within 5 %."""
    for name in names:
        voltage = name.endswith("_mV") or (name.endswith("_meV") and "qfls" in name)
        tolerance = {"abs": VOLTAGE_MV} if voltage else {"rel": YIELD_SHARE}
        assert result[name] == pytest.approx(truth[name], **tolerance), name
    assert {warning.code for warning in result.warnings} <= set(allowed_warnings)
