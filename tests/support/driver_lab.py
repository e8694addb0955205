"""A simulated bench with drivers opened on it, and a short job for each role."""

import pytest

from onesun.drivers import Environment
from onesun.drivers.operator import Arrangement
from onesun.drivers.registry import BUILT_IN, find_driver
from onesun.drivers.simulator import SimulatedBench

ROLES = {
    name: role
    for role, names in reversed(BUILT_IN.items())
    for name in names
    if role != "spectrometer" and name != "manual"
}

"""Each driver's first role."""
SETTINGS = {"lakeshore": {"heater": 1}}


def models(role):
    return pytest.mark.parametrize("name", [name for name in ROLES if ROLES[name] == role])


class Hands:
    """An operator who agrees to every step, and types what is in `readings`."""

    def __init__(self):
        self.asked, self.told, self.readings = [], [], []

    def ask(self, question):
        self.asked.append(question.text)
        return self.readings.pop(0) if question.unit else None

    def tell(self, text):
        self.told.append(text)


class Lab:
    def __init__(self, clock=None):
        self.bench = SimulatedBench("F-BGG", clock=clock)
        self.world, self.clock, self.hands = self.bench.world, self.bench.clock, Hands()
        self.emulator = self.bench.attach
        self.env = Environment(self.clock, operator=self.hands, attach=self.bench.attach)

    def open(self, name, role=None, address="simulated", **settings):
        spec = find_driver(role or ROLES[name], name)
        settings = SETTINGS.get(name, {}) | settings
        return spec.open(spec.settings(address=address, **settings), self.env)

    def say(self, name, text, serial=False):
        """Raw bytes to an emulator, as another program would send them; gives its replies."""
        replies = self.emulator(name).receive(text.encode(), serial)
        return b"".join(reply for _, reply in replies).decode("latin-1")

    def tap(self, name):
        """A list that collects the lines which the emulator receives from now on."""
        emulator, lines = self.emulator(name), []
        answer = emulator.answer
        emulator.answer = lambda line: (lines.append(line), answer(line))[1]
        return lines

    def shine(self, power_W=0.02):
        self.world.set_laser(power_W)
        self.world.set_shutter(True)

    def chop(self, wavelength_nm=700.0):
        """Chopped light on the silicon reference; gives its true current."""
        self.world.arrange(Arrangement.QE_SILICON)
        self.world.set_monochromator(wavelength_nm, 3, True)
        return self.world.chopped_current_A()[0]

    def work(self, name, driver):
        """Use the instrument, leaving it on, and hold what it did against the world."""
        JOBS[ROLES[name]](self, driver)

    def assert_safe(self, name):
        role = ROLES[name]
        if role in ("laser", "source_meter", "temperature", "bias_light"):
            assert self.world.is_safe()
        elif role == "shutter":
            assert not self.world.shutter_open
        elif role == "monochromator":
            assert self.world.chopped_current_A()[0] == 0


def magnitude(reading):
    return abs(complex(reading.x_A, reading.y_A))


def _laser(lab, laser):
    laser.set_power(0.02)
    laser.set_emission(True)
    laser.confirm_emission()
    assert lab.world.laser_output_W() == pytest.approx(0.02, rel=0.05)


def _shutter(lab, shutter):
    for open_ in (True, False, True):
        shutter.set_open(open_)
        assert lab.world.shutter_open == open_
        assert shutter.is_open() == open_


def _wheel(lab, wheel):
    lab.shine()
    wheel.move_to(1)
    full_W = lab.world.meter_power_W()
    wheel.move_to(3)
    assert wheel.slot() == 3
    assert lab.world.meter_power_W() / full_W == pytest.approx(0.1, rel=0.1)


def _power_meter(lab, meter):
    lab.world.set_shutter(False)
    meter.set_wavelength(637)
    meter.zero()
    lab.shine()
    lab.env.wait(meter.settling_s(1e-4))
    assert meter.read_W() == pytest.approx(lab.world.meter_power_W(), rel=2e-3)


def _source_meter(lab, meter):
    meter.source_current(0.01, 2.0)
    meter.set_output(True)
    for current_A in (0.01, 0.002):
        meter.source_current(current_A, 2.0)
        reading = meter.read()
        assert reading.voltage_V == pytest.approx(lab.world.electrical(True)[0], abs=1e-4)
        assert reading.current_A == pytest.approx(current_A, rel=1e-3)
        assert not reading.compliance


def _lock_in(lab, lock_in):
    true_A = lab.chop()
    lock_in.set_range(5e-7)
    lock_in.set_time_constant(0.03)
    lab.env.wait(lock_in.settling_s(1e-5))
    lock_in.clear_overload()
    reading = lock_in.read()
    assert magnitude(reading) == pytest.approx(true_A, rel=1e-3)
    assert not reading.overload


def _monochromator(lab, monochromator):
    lab.world.arrange(Arrangement.QE_SILICON)
    monochromator.set_shutter(True)
    assert monochromator.move_to(700.0) == pytest.approx(700.0, abs=0.05)
    assert lab.world.chopped_current_A()[0] == pytest.approx(Lab().chop(700.0), rel=1e-6)


def _stage(lab, stage):
    stage.move_to(1.25, -2.5)
    assert stage.position_mm() == pytest.approx((1.25, -2.5))


def _temperature(lab, controller):
    controller.set_point(320.0)
    controller.set_heater(True)
    lab.env.wait(300)
    assert controller.read_K() == pytest.approx(320, abs=0.02)
    assert lab.world.spot_at(0, 0).temperature_K == pytest.approx(320, abs=0.02)


def _current_meter(lab, meter):
    for power_W in (0.02, 0.005):
        lab.shine(power_W)
        assert meter.read_A() == pytest.approx(lab.world.photodiode_A(), rel=1e-3)


def _bias_light(lab, light):
    light.set_currents([0.05])
    light.set_output(True)
    assert light.read_A() == (0.05,)
    assert lab.world.other_outputs == {"the bias light"}


JOBS = {
    "temperature": _temperature,
    "current_meter": _current_meter,
    "bias_light": _bias_light,
    "laser": _laser,
    "shutter": _shutter,
    "wheel": _wheel,
    "power_meter": _power_meter,
    "source_meter": _source_meter,
    "lock_in": _lock_in,
    "monochromator": _monochromator,
    "stage": _stage,
}
