"""Each rule of docs/safety.md: that the simulated world sees its breach, and that none happens."""

import pytest
from _benches import rig_with, running

from onesun.acquisition import Bench
from onesun.analysis.radiometry import sun_flux_above
from onesun.calibration.beam import flux_per_W
from onesun.drivers.errors import Cancelled
from onesun.drivers.operator import Arrangement, Cover


@pytest.fixture
def bench():
    with running("F-BGG") as runner:
        runner.bench.source_meter.source_current(1e-3, 2.0)
        yield runner.bench


def taken(breaches):
    rules = [breach.rule for breach in breaches]
    breaches.clear()
    return rules


@pytest.mark.parametrize("moment", ["start", "prompt", "pause", "stop", "end"])
@pytest.mark.parametrize("switch", [Bench.set_laser, Bench.set_source])
def test_the_world_sees_what_is_on_when_all_should_be_off(bench, breaches, moment, switch):
    switch(bench, True)
    bench.declare_safe(moment)
    assert taken(breaches) == [moment]


def test_the_world_sees_a_wheel_turn_in_the_beam(bench, breaches):
    bench.set_beam(True)
    bench.wheel.move_to(2)
    assert taken(breaches) == ["wheel"]


def test_the_world_sees_what_comes_on_after_a_stop(bench, breaches):
    bench.stop.set()
    bench.make_safe()
    world = bench.simulator.world
    world.set_laser(0.01)
    world.set_shutter(True)
    world.set_source("current", 1e-3, 2.0)
    assert taken(breaches) == ["stop"] * 3


@pytest.mark.parametrize("step", [Arrangement.LAMP, Cover.ON])
def test_the_operator_reaches_into_a_dead_bench(bench, step):
    bench.set_beam(True)
    bench.set_source(True)
    (bench.cover if step is Cover.ON else bench.arrange)(step)
    assert bench.simulator.is_safe() and not bench.simulator.world.shutter_open


@pytest.mark.parametrize("switch", [Bench.set_laser, Bench.set_beam, Bench.set_source])
def test_nothing_comes_on_after_a_stop_even_if_its_driver_would_let_it(bench, monkeypatch, switch):
    bench.start_safe("laser")
    bench.start_safe("shutter")
    monkeypatch.setattr(type(bench.environment), "wait", lambda self, s: self.clock.sleep(s))
    bench.stop.set()
    bench.make_safe()
    bench.source_meter.source_current(1e-3, 2.0)
    with pytest.raises(Cancelled):
        switch(bench, True)
    assert bench.simulator.is_safe()


@pytest.mark.parametrize(("share", "reach"), [(0.7, 2.0), (0.3, 1.0)])
def test_the_power_loop_does_not_chase_light_that_never_comes(share, reach):
    """A beam that is partly blocked may come free at any moment."""
    rig = rig_with("B-NG", wheel=None)
    with running(rig=rig) as runner:
        gap_eV = runner.bench.simulator.truth()["band_gap_eV"]
    one_sun_W = sun_flux_above(gap_eV) / flux_per_W(rig.optics.beam, 637.0)
    with running(rig=rig, laser_cap_W=share * one_sun_W) as runner:
        # Only the absolute calibration lets the meter tell that light is missing.
        record = runner.bench.store.history("absolute")[0]
        fitting = {"conditions": {}, "throughput": record.throughput[:1]}
        runner.bench.store.add(type(record)(**record.model_dump(exclude={"created"}) | fitting))
        laser, asked_W = runner.bench.simulator.attach("obis"), []
        runner.bench.simulator.world.on_change(lambda: asked_W.append(laser.state["power"]))
        runner.run("pl")
    planned_W = one_sun_W / record.throughput[0]
    assert max(asked_W) == pytest.approx(reach * planned_W, rel=0.02)
