"""PyMeasure's drivers, which we did not write, as second clients of the emulators."""

from contextlib import contextmanager

import pytest
from pymeasure.adapters import VISAAdapter
from pymeasure.instruments.keithley import Keithley2000, Keithley2400, Keithley2450
from pymeasure.instruments.lakeshore import LakeShore3xx
from pymeasure.instruments.srs import SR830, SR860
from pymeasure.instruments.thorlabs import ThorlabsPM100USB

from onesun.drivers.emulators.server import serve

# PyMeasure warns of its own coming changes.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@contextmanager
def client(lab, name, driver):
    with serve(lab.bench, [name]) as addresses:
        ends = {"read_termination": "\n", "write_termination": "\n"}
        adapter = VISAAdapter(addresses[name], visa_library="@py", **ends)
        try:
            yield driver(adapter)
        finally:
            adapter.connection.close()


def test_keithley_2400(lab):
    with client(lab, "keithley2400", Keithley2400) as meter:
        meter.reset()
        meter.source_mode = "current"
        meter.compliance_voltage = 2
        meter.source_current = 0.01
        meter.wires = 4
        meter.output_off_state = "disconnected"
        meter.source_enabled = True
        assert meter.voltage == pytest.approx(lab.world.electrical(True)[0], abs=1e-4)
        assert meter.measure_all()["current"] == pytest.approx(0.01, rel=1e-3)
        meter.source_enabled = False
        assert meter.check_errors() == []
    assert lab.world.is_safe()


def test_keithley_2450(lab):
    with client(lab, "keithley2450", Keithley2450) as meter:
        meter.reset()
        meter.apply_voltage(compliance_current=0.05)
        meter.measure_current(nplc=1)
        meter.source_voltage = 0.9
        meter.voltage_output_off_state = "HIMP"
        meter.enable_source()
        assert meter.current == pytest.approx(lab.world.electrical(False)[1], rel=1e-3)
        assert meter.compliance_current == 0.05
        meter.disable_source()
        assert not meter.source_enabled
        assert meter.ask(":SYST:ERR?") == '0,"No error"'
    assert lab.world.is_safe()


def test_sr830(lab):
    true_A = lab.chop()
    with client(lab, "sr830", SR830) as lock_in:
        lock_in.reference_source = "External"
        lock_in.input_config = "I (1 MOhm)"
        lock_in.sensitivity, lock_in.time_constant, lock_in.filter_slope = 0.5, 0.3, 24
        assert (lock_in.sensitivity, lock_in.time_constant, lock_in.frequency) == (0.5, 0.3, 270)
        emulator = lab.emulator("sr830")
        assert (emulator.full_scale_V(), emulator.time_constant_s()) == pytest.approx((0.5, 0.3))
        lab.clock.sleep(10)
        assert lock_in.magnitude == pytest.approx(true_A, rel=1e-3)
        assert lock_in.snap("R", "Theta") == pytest.approx([true_A, -11], rel=1e-2)
        assert not lock_in.is_out_of_range()
        assert lock_in.ask("*ESR?") == "0"


def test_sr860(lab):
    true_A = lab.chop()
    with client(lab, "sr860", SR860) as lock_in:
        lock_in.reference_source = "EXT"
        lock_in.input_signal = "CURR"
        lock_in.time_constant, lock_in.filter_slope = 0.3, 3
        assert lock_in.time_constant == 0.3
        assert lab.emulator("sr860").time_constant_s() == pytest.approx(0.3)
        lab.clock.sleep(10)
        assert lock_in.magnitude == pytest.approx(true_A, rel=1e-3)
        assert abs(complex(*lock_in.snap("X", "Y"))) == pytest.approx(true_A, rel=1e-3)
        assert lock_in.ask("*ESR?") == "0"


def test_pm100(lab):
    lab.shine()
    with client(lab, "pm100", ThorlabsPM100USB) as meter:
        meter.wavelength = 637
        assert (meter.wavelength_min, meter.wavelength, meter.wavelength_max) == (400, 637, 1100)
        assert meter.power == pytest.approx(lab.world.meter_power_W(), rel=2e-3)
        assert meter.sensor_name == "S121C"
        assert meter.check_errors() == []


def test_keithley_2000(lab):
    lab.shine()
    with client(lab, "keithley2000", Keithley2000) as meter:
        meter.measure_current(0.01)
        meter.current_nplc = 2
        assert meter.mode == "current"
        assert meter.current == pytest.approx(lab.world.photodiode_A(), rel=1e-3)
        assert meter.check_errors() == []


def test_lake_shore(lab):
    with client(lab, "lakeshore", LakeShore3xx) as controller:
        controller.output_1.setpoint = 310
        controller.output_1.range = "medium"
        assert (controller.output_1.setpoint, controller.output_1.range) == (310, "medium")
        lab.clock.sleep(300)
        assert controller.input_A.kelvin == pytest.approx(310, abs=0.02)
