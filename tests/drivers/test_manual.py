"""The operator is asked only for what changes, and told only what is urgent."""

import math

import pytest
from pydantic import ValidationError

from onesun.drivers import Environment, InstrumentError, LimitError
from onesun.drivers.errors import Cancelled
from onesun.drivers.registry import find_driver


def test_asks_only_when_the_state_changes(lab):
    shutter = lab.open("manual", "shutter")
    assert shutter.manual
    for open_ in (False, False, True, True, False):
        shutter.set_open(open_)
    shutter.make_safe()
    assert [text.split()[0] for text in lab.hands.asked] == ["Block", "Unblock", "Block"]
    assert lab.hands.told == []


def test_make_safe_tells_once_and_does_not_count_as_done(lab):
    laser = lab.open("manual", "laser")
    laser.set_emission(True)
    laser.make_safe()
    laser.make_safe()
    assert lab.hands.told == ["Switch the laser off."]
    assert lab.hands.asked == ["Switch the laser on."]
    laser.set_emission(False)
    assert lab.hands.asked[1:] == ["Switch the laser off."]


def test_a_cancelled_step_may_have_been_done(lab):
    def decline(question):
        raise Cancelled

    laser, lab.hands.ask = lab.open("manual", "laser"), decline
    with pytest.raises(Cancelled):
        laser.set_emission(True)
    laser.make_safe()
    assert lab.hands.told == ["Switch the laser off."]


def test_a_real_laser_must_state_its_wavelength_and_keep_the_limit(lab):
    with pytest.raises(ValidationError, match="wavelength_nm"):
        find_driver("laser", "manual").settings(power_W=0.01)
    with pytest.raises(LimitError):
        lab.open("manual", "laser", power_W=0.2, max_power_W=0.1)


def test_the_attenuator(lab):
    wheel = lab.open("manual", "wheel", optical_densities=(0, 1.3))
    lab.hands.readings = [1.5, 1.0]
    with pytest.raises(LimitError, match=r"no slot 1\.5"):
        wheel.slot()
    assert wheel.slot() == 1
    for slot in (1, 2, 2):
        wheel.move_to(slot)
    assert lab.hands.asked[2:] == ["Set the attenuator to slot 2 (density 1.3)."]


@pytest.mark.parametrize("typed", [None, math.nan, math.inf])
def test_a_reading_must_be_a_number(lab, typed):
    lab.hands.readings = [typed]
    with pytest.raises(InstrumentError, match="Give a number"):
        lab.open("manual", "power_meter").read_W()


def test_needs_no_address_but_somebody_to_ask():
    spec = find_driver("shutter", "manual")
    with pytest.raises(InstrumentError, match="nobody can be asked"):
        spec.open(spec.settings(), Environment()).set_open(True)
