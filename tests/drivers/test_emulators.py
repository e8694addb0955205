"""The emulators are as strict, and as treacherous, as the instruments are said to be."""

import pytest
from driver_lab import ROLES

from onesun.analysis.errors import InputError
from onesun.drivers.emulators import TEXT_MODELS
from onesun.drivers.operator import Arrangement


@pytest.mark.parametrize(
    ("name", "sent", "expected"),
    [
        ("keithley2400", ":source:voltage:level 1.5;:SOUR:VOLT?\n", "+1.500000E+00\n"),
        ("keithley2400", ":SOUR:VOLT 1;CURR 0.1;VOLT?;CURR?\n", "+1.000000E+00;+1.000000E-01\n"),
        ("keithley2400", ":SOURC:VOLT 1\n:SYST:ERR?\n", '-113,"Undefined header"\n'),
        ("keithley2400", ":SOUR:VOLT 211\n:SOUR:VOLT?\n", "+0.000000E+00\n"),
        ("keithley2400", ":READ?\n:SYST:ERR?\n", '803,"Not permitted with OUTPUT off"\n'),
        (
            "keithley2400",
            ":SENS:VOLT:RANG 2\n:SYST:ERR?\n",
            '823,"Invalid with source read-back on"\n',
        ),
        (
            "keithley2400",
            ":FORM:ELEM RES,VOLT;:MEAS:CURR?;:OUTP?\n",
            "+0.000000E+00,+9.910000E+37;1\n",
        ),
        ("keithley2450", ":SENS:CURR:PROT 0.1\n:SYST:ERR?\n", '-113,"Undefined header"\n'),
        ("keithley2450", ":TRIG:COUN 1\n:SYST:ERR?\n", '-113,"Undefined header"\n'),
        ("keithley2450", ":SENS:RES:RSEN ON;:SENS:VOLT:RSEN?\n", "0\n"),
        ("keithley2600", "smua.source.limitV=2\nprint(smua.source.limitv)\n", "4.00000e+01\n"),
        ("keithley2600", "smuc.sense=1\nprint(errorqueue.count)\n", "1.00000e+00\n"),
        ("sr830", "OUTX 0\n*IDN?\n", ""),
        ("sr830", "SCAL 3\nSENS 27\n*ESR?\n*ESR?\n", "48\n0\n"),
        ("sr830", "OFLT 19\nOFLT?\nLIAS? 5\nLIAS? 5\n", "13\n1\n0\n"),
        ("sr860", "SENS?\nFMOD?\n", ""),
        ("obis", "SOUR:AM:STAT?\r\nSYST:CDRH ON\r\nNONSENSE\r\n", "OFF\r\nOK\r\nOK\r\nERR-100\r\n"),
        ("obis", "SYST:COMM:PROM ON\r\n", "OK\r\n> "),
        ("sc10", "ens\rens?\rENS\r", "ens\r> ens?\r1\r> ENS\rCMD_NOT_DEFINED\r> "),
        ("fw102c", "pos=7\r", "pos=7\rCommand error CMD_ARG_INVALID\r> "),
        ("cornerstone", "wave?\n", "wave?\r\n550.000\r\n"),
        ("cornerstone", "GOWAVE 500.0001\r\nWAVE?\r\n", "GOWAVE 500.0001\r\n"),
        ("cornerstone", "FILTER 1\nSTB?\nERROR?\n", "FILTER 1\r\nSTB?\r\n32\r\nERROR?\r\n7\r\n"),
        ("acton", "GOTO 500\r500 GOTO\r", "GOTO 500 ? \r\n500 GOTO ok\r\n"),
        ("proscan", "G,1000,0\r$\rFLY\r", "R\r1\rE,5\r"),
    ],
)
def test_replies(lab, name, sent, expected):
    assert lab.say(name, sent) == expected


@pytest.mark.parametrize(
    ("name", "on_and_off"),
    [
        ("keithley2400", ":OUTP ON;:OUTP OFF\n"),
        ("keithley2450", ":OUTP ON;:OUTP OFF\n"),
        ("keithley2600", "smua.source.output=1\nsmua.source.output=0\n"),
    ],
)
def test_the_factory_off_state_loads_a_lit_cell(lab, name, on_and_off):
    lab.world.arrange(Arrangement.SOLAR_SIMULATOR)
    lab.say(name, on_and_off)
    assert lab.world.electrical(True)[1] < -1e-4
    lab.open(name).make_safe()
    assert lab.world.source_mode == "open"


def test_a_laser_in_digital_mode_says_on_and_stays_dark(lab):
    lab.say("obis", "SOUR:AM:EXT DIGITAL\r\nSOUR:AM:STAT ON\r\n")
    lab.clock.sleep(10)
    assert lab.say("obis", "SOUR:AM:STAT?\r\n") == "ON\r\nOK\r\n"
    assert lab.world.laser_output_W() < 1e-20
    assert not lab.world.is_safe()


def test_the_wheel_passes_the_empty_slot(lab):
    wheel, slots = lab.open("fw102c"), []
    wheel.move_to(6)
    lab.world.set_wheel = slots.append
    wheel.move_to(2)
    assert slots == [1, 2]


@pytest.mark.parametrize("busy", ["keithley2400", "keithley2600", "cornerstone", "acton"])
def test_idle_models_leave_the_world_alone(lab, busy):
    lab.work(busy, lab.open(busy))
    changes = []
    lab.world.on_change(lambda: changes.append(1))
    for name in ROLES.keys() - {busy}:
        driver = lab.open(name)
        driver.status()
        driver.make_safe()
    assert not changes


@pytest.mark.parametrize("name", TEXT_MODELS)
def test_mangled_commands_never_crash_one(lab, name):
    lines = lab.tap(name)
    lab.work(name, lab.open(name))
    end = "\r" if name in ("sc10", "fw102c", "acton", "proscan") else "\n"
    for line in sorted(set(lines)):
        for cut in range(len(line)):
            mangled = (line[:cut], line[cut:], line[:cut] + line[cut + 1 :])
            assert isinstance(lab.say(name, end.join(mangled) + end), str)


def test_an_unknown_model(lab):
    with pytest.raises(InputError, match="keithley2400"):
        lab.emulator("keithley9999")
