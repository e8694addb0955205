"""A source meter that has lost sight of the cell must not go on driving it."""

from dataclasses import replace

import pytest
from _benches import rig_with, running

from onesun.acquisition.events import Frame, JVPoint
from onesun.analysis import OneSunError
from onesun.drivers.simulator import SAMPLES, SimulatedBench

METERS = ["keithley2400", "keithley2450", "keithley2600"]
RUNS = [("jv", {}), ("jv", {"light": False}), ("el", {"jsc_mA_cm2": 35.0})]
CELLS = [name for name in SAMPLES if SimulatedBench(name).card().kind == "cell"]


def sourced(world):
    """Every setting that the cell meets from now on, as (mode, level)."""
    settings, set_source = [], world.set_source
    world.set_source = lambda *setting: (settings.append(setting[:2]), set_source(*setting))
    return settings


@pytest.mark.parametrize("meter", METERS)
@pytest.mark.parametrize(("name", "settings"), RUNS)
def test_an_open_sense_lead_is_found_at_a_harmless_current(meter, name, settings):
    rig = rig_with("F-BGG", source_meter={"driver": meter})
    with running("F-BGG", rig=rig, open_sense_lead=True) as runner:
        met = sourced(runner.bench.simulator.world)
        with pytest.raises(OneSunError, match=r"sense leads.*four_wire = false"):
            runner.run(name, **settings)
    # 1 mA/cm², forward, on 0.25 cm².
    assert {setting for setting in met if setting[1]} == {("current", 0.25e-3)}


def test_two_wires_need_no_sense_lead():
    rig = rig_with("F-BGG", source_meter={"four_wire": False})
    with running("F-BGG", rig=rig, open_sense_lead=True) as runner:
        runner.run("jv")
        result, truth = runner.session.result(), runner.bench.simulator.truth()
    assert result["voc_mV"] == pytest.approx(truth["voc_mV"], abs=0.5)


@pytest.mark.parametrize("meter", METERS)
@pytest.mark.parametrize(
    ("name", "settings", "after"),
    [("jv", {}, 3), ("jv", {}, 20), ("jv", {}, 21), ("jv", {}, 60), (*RUNS[2], 3)],
)
def test_a_lead_that_comes_off_stops_the_run_at_the_next_reading(meter, name, settings, after):
    with running("F-BGG", rig=rig_with("F-BGG", source_meter={"driver": meter})) as runner:
        world, data = runner.bench.simulator.world, []

        def pull(event):
            data.extend([event] if isinstance(event, JVPoint | Frame) else [])
            if len(data) == after:
                world.faults = replace(world.faults, open_sense_lead=True)

        runner.subscribe(pull)
        with pytest.raises(OneSunError, match="sense leads"):
            runner.run(name, **settings)
    assert len(data) == after


def test_the_first_compliance_in_reverse_ends_the_sweep():
    with running("F-BGG") as runner, pytest.raises(OneSunError, match="limit in reverse"):
        runner.run("jv", max_current_mA_cm2=10.0)
    assert runner.session.runs[0].jv_points == []


@pytest.mark.parametrize("sample", CELLS)
@pytest.mark.parametrize(("light", "suns"), [(False, 1), (True, 1), (True, 2)])
@pytest.mark.parametrize("stop_V", [0.1, 2.0])
def test_sound_contacts_pass(sample, light, suns, stop_V):
    with running(sample, solar_simulator_suns=suns) as runner:
        settings = {"irradiance_mW_cm2": 100 * suns, "stop_V": stop_V, "step_V": 0.1}
        assert runner.run("jv", light=light, **settings).outcome == "done"


def test_a_lit_cell_that_is_wired_the_wrong_way_round_is_named(monkeypatch):
    with running("F-BGG") as runner:
        world = runner.bench.simulator.world
        set_source, electrical = world.set_source, world.electrical
        world.set_source = lambda mode, level, limit: set_source(mode, -level, limit)
        world.electrical = lambda wires: (-(it := electrical(wires))[0], -it[1], it[2])
        with pytest.raises(OneSunError, match="wrong way round"):
            runner.run("jv")
