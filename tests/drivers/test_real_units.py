"""What real units send and do, where that is more than their manuals' examples."""

from dataclasses import replace

import pytest
from driver_lab import models

from onesun.drivers import InstrumentError, LimitError

KEITHLEY = "KEITHLEY INSTRUMENTS INC.,MODEL {},1234567,C32"


@pytest.mark.parametrize("name", ["obis", "sc10", "fw102c", "cornerstone", "acton", "proscan"])
def test_a_greeting_waits_for_each_reply(lab, name):
    lab.emulator(name).deaf_while_answering = True
    lab.work(name, driver := lab.open(name))
    driver.make_safe()
    lab.assert_safe(name)


def test_a_laser_that_missed_the_blind_off_is_switched_off_all_the_same(lab):
    laser = lab.open("obis")
    lab.work("obis", laser)
    lab.say("obis", "SOUR:PO")
    lab.emulator("obis").deaf_while_answering = True
    laser.make_safe()
    assert not lab.world.laser_on


@pytest.mark.parametrize(
    ("name", "identity"),
    [
        ("keithley2400", KEITHLEY.format(2460)),
        ("keithley2450", KEITHLEY.format(2470)),
        ("pm100", "Thorlabs,PM320E,M001,1.0"),
        ("obis", "Coherent, Inc - CUBE 640 - V1.0"),
    ],
)
def test_an_unknown_model_is_not_called_garbled(lab, name, identity):
    lab.emulator(name).identity = identity
    with pytest.raises(InstrumentError, match=f"{identity}.*a model unknown") as raised:
        lab.open(name)
    assert "garbled" not in raised.value.cause


@pytest.mark.parametrize("model", ["PM101", "PM101A", "PM100USB", "PM400"])
def test_sister_power_meters(lab, model):
    lab.emulator("pm100").identity = f"Thorlabs,{model},M00123456,1.1.0"
    lab.work("pm100", lab.open("pm100"))


@pytest.mark.parametrize("reply", ["3.34e-5", "3.34E-05", "3.34e-005", "-1.2E-10", "1e-3", "0.0E0"])
def test_a_power_meters_ways_of_writing_a_number(lab, reply):
    meter = lab.open("pm100")
    lab.emulator("pm100").on(":MEASure[:SCALar][:POWer]?", lambda _: reply)
    assert meter.read_W() == float(reply)


def test_a_cornerstone_that_gives_whole_nanometres(lab):
    lab.emulator("cornerstone").number_format = "g"
    assert lab.open("cornerstone").move_to(500) == 500
    assert lab.say("cornerstone", "WAVE?\r\n").split() == ["WAVE?", "500"]


class TestActon:
    @pytest.mark.parametrize("refusal", ["? ", "?"])
    def test_a_refusal_is_one_with_or_without_its_space(self, lab, refusal):
        lab.emulator("acton").refusal = refusal
        with pytest.raises(InstrumentError, match="it refused '3 GRATING'"):
            lab.open("acton", gratings=[[0, 3]]).move_to(500)

    def test_no_unit_and_no_serial_number(self, lab):
        vars(lab.emulator("acton")).update(unit="", knows_serial=False)
        lab.work("acton", monochromator := lab.open("acton"))
        assert monochromator.identity.serial == ""

    def test_the_beam_is_never_opened_at_zero_order(self, lab):
        emulator, monochromator, seen = lab.emulator("acton"), lab.open("acton"), []
        assert emulator.wavelength_nm == 0
        lab.world.on_change(lambda: seen.append((emulator.wavelength_nm, emulator.slot)))
        monochromator.set_shutter(True)
        assert seen == [(300, 6), (300, 1)]

    def test_nor_is_the_operator_asked_to_open_it_there(self, lab, monkeypatch):
        seen = []
        monkeypatch.setattr(lab.hands, "ask", lambda _: seen.append(emulator.wavelength_nm))
        emulator = lab.emulator("acton")
        lab.open("acton", blocked_slot=0).set_shutter(True)
        assert seen == [300]


class TestObis:
    def test_a_key_in_standby_is_no_open_interlock(self, lab):
        laser = lab.open("obis")
        lab.emulator("obis").key_on = False
        assert laser.status().problems == ("The key is in standby. Turn it on.",)
        with pytest.raises(InstrumentError, match="key is in standby"):
            laser.set_emission(True)

    def test_behind_a_remote_the_identity_is_the_heads(self, lab):
        vars(lab.emulator("obis")).update(remote_answers=True, serial_number="HEAD-7")
        laser = lab.open("obis")
        assert (laser.identity.model, laser.identity.serial) == ("Coherent OBIS 637LX", "HEAD-7")
        lab.work("obis", laser)


class TestProScan:
    def start_moving(self, lab):
        stage = lab.open("proscan")
        lab.say("proscan", "G,25000,0\r")
        lab.clock.sleep(0.1)
        return stage

    def test_a_halt_keeps_the_position(self, lab, monkeypatch):
        stage, true_mm = self.start_moving(lab), []
        monkeypatch.setattr(lab.world, "set_stage", lambda *at: true_mm.append(at))
        stage.make_safe()
        assert 0 < stage.position_mm()[0] < 25
        assert stage.position_mm() == pytest.approx(true_mm[-1], abs=1e-3)

    def test_the_emergency_stop_is_the_last_resort_and_is_reported(self, lab):
        stage = self.start_moving(lab)
        lab.emulator("proscan").obeys_halt = False
        with pytest.raises(InstrumentError, match="may have lost its position"):
            stage.make_safe()
        assert stage.status().state != "moving"


class TestSourceMeters:
    @pytest.mark.parametrize(
        ("model", "volts", "amperes", "steps_V"),
        [(2410, 1100, 1.05, (20, 40)), (2420, 63, 3.15, (6, 12)), (2440, 42, 5.25, (4, 8))],
    )
    def test_sister_models(self, lab, model, volts, amperes, steps_V):
        emulator = lab.emulator("keithley2400")
        emulator.identity, emulator.protection_steps_V = KEITHLEY.format(model), steps_V
        lab.work("keithley2400", lab.open("keithley2400"))
        assert emulator.state["protection"] == steps_V[0]
        meter = lab.open("keithley2400", max_voltage_V=2000, max_current_A=10)
        assert (meter.max_voltage_V, meter.max_current_A) == (volts, amperes)
        with pytest.raises(LimitError):
            meter.source_voltage(volts, amperes)

    @pytest.mark.parametrize(
        ("name", "max_voltage_V", "step_V"),
        [
            ("keithley2400", 3, 20),
            ("keithley2400", 25, 40),
            ("keithley2450", 2, 2),
            ("keithley2450", 3, 5),
        ],
    )
    def test_the_protection_is_the_lowest_step_that_the_rig_allows(
        self, lab, name, max_voltage_V, step_V
    ):
        meter = lab.open(name, max_voltage_V=max_voltage_V)
        for source in (meter.source_voltage, meter.source_current):
            source(0.0, 0.05)
            assert lab.emulator(name).protection_V() == step_V

    def test_a_2600_has_its_voltage_limit_set_while_it_sources_voltage(self, lab):
        lab.open("keithley2600", max_voltage_V=1.5).source_voltage(0.0, 0.01)
        assert lab.emulator("keithley2600").state["smua.source.limitv"] == 1.5

    @pytest.mark.parametrize("name", ["keithley2400", "keithley2450"])
    def test_a_protection_that_does_not_take_keeps_the_output_off(self, lab, name):
        meter = lab.open(name)
        lab.emulator(name).on(":SOURce:VOLTage:PROTection[:LEVel]", lambda _: None)
        with pytest.raises(InstrumentError, match="over-voltage protection was set to"):
            meter.source_voltage(0.5, 0.01)
        with pytest.raises(InstrumentError, match="level is not known"):
            meter.set_output(True)

    @models("source_meter")
    def test_with_a_sense_lead_off_it_reads_nothing_and_only_the_protection_holds(self, lab, name):
        lab.world.faults = replace(lab.world.faults, open_sense_lead=True)
        meter = lab.open(name, max_voltage_V=2)
        meter.source_voltage(-0.1, 0.01)
        meter.set_output(True)
        assert meter.read().voltage_V == pytest.approx(0, abs=0.01)
        meter.source_voltage(0.1, 0.01)
        reading = meter.read()
        assert (reading.current_A, reading.compliance) == (pytest.approx(0.01, rel=0.01), True)
        ceiling_V = {"keithley2400": 20, "keithley2450": 2, "keithley2600": 40}[name]
        assert lab.world._protection_V == ceiling_V
