"""A fault at any exchange gives the right answer or a clear error, and never an unsafe bench."""

import itertools
import re
import threading
import time
from contextlib import nullcontext

import pytest
from driver_lab import ROLES, Lab

from onesun.drivers import InstrumentError
from onesun.drivers.clock import RealClock
from onesun.drivers.emulators import TEXT_MODELS
from onesun.drivers.errors import Cancelled
from onesun.drivers.registry import find_driver

HAZARDS = ["obis", "sc10", "keithley2400", "keithley2450", "keithley2600"]


def quick_lab(name):
    lab = Lab()
    if name == "obis":
        lab.say(name, "SYST:CDRH OFF\r\n")
    return lab


@pytest.mark.parametrize("kind", ["timeout", "garble", "late"])
@pytest.mark.parametrize("name", ROLES)
def test_one_spoilt_reply_at_each_exchange(name, kind):
    lab = quick_lab(name)
    lab.work(name, lab.open(name))
    for after in range(min(lab.emulator(name).exchanges, 50)):
        lab = quick_lab(name)
        lab.emulator(name).inject(kind, after)
        try:
            driver = lab.open(name)
        except InstrumentError:
            driver = lab.open(name)
        try:
            lab.work(name, driver)
        except InstrumentError as error:
            # Only a read that clears, or a call of the vendor's library, is not repeated.
            assert name == "msh300" or re.search(r"LIAS\?|SYST:ERR\?", error.cause)
        lab.emulator(name).heal()
        driver.make_safe()
        lab.assert_safe(name)


@pytest.mark.parametrize("kind", ["timeout", "garble", "late", "unplug"])
@pytest.mark.parametrize("name", ROLES)
def test_a_lasting_fault_is_named_and_reopening_works(lab, name, kind):
    driver, emulator = lab.open(name), lab.emulator(name)
    emulator.inject(kind, after=2, times=99)
    with pytest.raises(InstrumentError) as raised:
        lab.work(name, driver)
    message = str(raised.value)
    assert message.startswith(f"{find_driver(ROLES[name], name).title} at simulated: ")
    cause = {"garble": "garbled", "unplug": "no connection"}.get(kind, "no reply")
    assert cause in message or name == "msh300"
    assert re.search("Check|Restart", message)
    driver.close()
    emulator.heal()
    lab.work(name, lab.open(name))


@pytest.mark.parametrize("name", HAZARDS)
def test_an_open_interlock_is_named(lab, name):
    driver = lab.open(name)
    lab.work(name, driver)
    lab.emulator(name).inject("interlock")
    lab.assert_safe(name)
    watch = {"obis": "confirm_emission", "sc10": "is_open"}.get(name, "read")
    for call in (getattr(driver, watch), lambda: lab.work(name, driver)):
        with pytest.raises(InstrumentError, match="interlock"):
            call()
    driver.make_safe()
    lab.emulator(name).heal()
    driver.status()
    lab.assert_safe(name)
    lab.work(name, driver)


def test_a_fault_that_the_instrument_cannot_have_is_refused(lab):
    with pytest.raises(ValueError, match="no fault 'interlock'"):
        lab.emulator("pm100").inject("interlock")


@pytest.mark.parametrize("kind", ["timeout", "garble", "late"])
@pytest.mark.parametrize("name", [name for name in HAZARDS if name != "sc10"])
def test_off_goes_out_even_when_no_reply_comes_back(lab, name, kind):
    driver = lab.open(name)
    lab.work(name, driver)
    lab.emulator(name).inject(kind, times=99)
    with pytest.raises(InstrumentError):
        driver.status()
    lines = lab.tap(name)
    with pytest.raises(InstrumentError):
        driver.make_safe()
    assert lines[0] in ("SOUR:AM:STAT OFF", ":OUTP OFF", "smua.source.output=0")
    lab.assert_safe(name)


@pytest.mark.parametrize("mute", [False, True])
@pytest.mark.parametrize("name", [name for name in HAZARDS if name != "sc10"])
def test_a_rescue_sends_off_before_any_greeting(lab, name, mute):
    lab.work(name, lab.open(name))
    lab.emulator(name).inject("timeout", times=99 * mute)
    lines, spec = lab.tap(name), find_driver(ROLES[name], name)
    with pytest.raises(InstrumentError, match="no reply") if mute else nullcontext():
        spec.rescue(spec.settings(address="simulated"), lab.env)
    assert lines[0] in ("SOUR:AM:STAT OFF", ":OUTP OFF", "smua.source.output=0")
    lab.assert_safe(name)


@pytest.mark.parametrize("is_open", [False, True])
def test_a_rescue_never_toggles_the_shutter_blind(lab, is_open):
    lab.open("sc10").set_open(is_open)
    lines, spec = lab.tap("sc10"), find_driver("shutter", "sc10")
    spec.rescue(spec.settings(address="simulated"), lab.env)
    assert lines.count("ens") == is_open
    lab.assert_safe("sc10")


@pytest.mark.parametrize("reopen", [False, True])
@pytest.mark.parametrize(
    ("name", "half"),
    [
        ("obis", "SOUR:POW:LEV:IMM:AMPL 0.1"),
        ("sc10", "ens"),
        ("keithley2400", ":SOUR:CURR:LEV 1.0"),
        ("keithley2450", ":SOUR:CURR 1.0"),
        ("keithley2600", "smua.source.leveli=1.0"),
        ("cornerstone", "GOWAVE 5"),
        ("acton", "500.0"),
        ("lakeshore", "RANGE 1,3"),
        ("dp800", ":APPL CH1,30,3"),
    ],
)
def test_half_a_command_is_not_run_and_does_not_delay_safety(lab, name, half, reopen):
    driver = lab.open(name)
    lab.work(name, driver)
    lab.say(name, half)
    peaks, world = [0.0], lab.world
    world.on_change(lambda: peaks.extend([world.laser_output_W(), world.electrical(True)[1]]))
    start_s = lab.clock.now()
    (lab.open(name) if reopen else driver).make_safe()
    lab.assert_safe(name)
    assert max(peaks) < 0.03
    assert lab.clock.now() - start_s < (0.3 if name in HAZARDS else 2.0)


@pytest.mark.parametrize(
    ("name", "other"),
    [
        *itertools.pairwise(TEXT_MODELS),
        ("keithley2400", "keithley2450"),
        ("sr830", "sr860"),
        ("fw102c", "sc10"),
    ],
)
def test_another_instrument_at_the_address_is_refused(lab, name, other):
    object.__setattr__(lab.env, "attach", lambda _: lab.emulator(other))
    with pytest.raises(InstrumentError, match="address"):
        lab.open(name)
    assert lab.world.is_safe()


def test_a_late_reply_is_not_taken_for_the_next_reading(lab):
    meter = lab.open("pm100")
    lab.work("pm100", meter)
    lab.emulator("pm100").inject("late", times=2)
    with pytest.raises(InstrumentError, match="no reply"):
        meter.read_W()
    for power_W in (0.01, 0.005):
        lab.shine(power_W)
        lab.env.wait(meter.settling_s(1e-4))
        assert meter.read_W() == pytest.approx(lab.world.meter_power_W(), rel=2e-3)


@pytest.mark.parametrize(
    "reply", ["1.234", "1.234E-0", "1234E-03", "1.2.34E-03", "1.234E-031.234E-03", "1_0", "1,2E-03"]
)
def test_a_reading_with_bytes_missing_or_added_is_no_number(lab, reply):
    meter = lab.open("pm100")
    lab.emulator("pm100").on(":MEASure[:SCALar][:POWer]?", lambda _: reply)
    with pytest.raises(InstrumentError, match="garbled"):
        meter.read_W()


class Worker(threading.Thread):
    def __init__(self, call, lines, last):
        """Returns once the emulator has received the line `last`."""
        super().__init__(daemon=True)
        self.call, self.outcome = call, None
        self.start()
        while last not in lines and self.is_alive():
            time.sleep(0.002)

    def run(self):
        try:
            self.call()
        except Exception as error:
            self.outcome = error

    def was_cancelled(self):
        self.join(20)
        return isinstance(self.outcome, Cancelled)


def test_make_safe_from_another_thread_during_the_emission_delay():
    lab = Lab(RealClock())
    laser = lab.open("obis")
    worker = Worker(lambda: laser.set_emission(True), lab.tap("obis"), "SOUR:AM:STAT ON")
    laser.make_safe()
    assert worker.was_cancelled()
    assert not lab.world.laser_on


def test_make_safe_overtakes_a_worker_that_waits_for_a_lost_reply():
    lab = Lab(RealClock())
    meter = lab.open("keithley2400", timeout_s=600)
    lab.work("keithley2400", meter)
    lab.emulator("keithley2400").inject("timeout", after=1)
    worker = Worker(meter.read, lab.tap("keithley2400"), ":READ?")
    meter.make_safe()
    assert worker.was_cancelled()
    assert lab.world.is_safe()


def test_a_stop_cancels_a_long_move():
    lab = Lab(RealClock())
    monochromator = lab.open("acton")
    worker = Worker(lambda: monochromator.move_to(1700), lab.tap("acton"), "1700.000 GOTO")
    lab.env.stop.set()
    assert worker.was_cancelled()


def test_the_stage_halts_in_mid_move():
    lab = Lab(RealClock())
    stage = lab.open("proscan")
    worker = Worker(lambda: stage.move_to(25, 25), lab.tap("proscan"), "G,25000,25000")
    lab.env.stop.set()
    stage.make_safe()
    assert worker.was_cancelled()
    assert stage.status().state != "moving"
    assert stage.position_mm()[0] < 25
