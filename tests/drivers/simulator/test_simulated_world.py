"""Light, contacts and the chopped beam, as the emulators meet them."""

from dataclasses import replace

import numpy as np
import pytest
from simulated_arrays import ArrayBench

from onesun.drivers.operator import Arrangement
from onesun.drivers.registry import find_driver
from onesun.drivers.simulator import Faults, SimulatedBench
from onesun.drivers.simulator.optics.monochromator import Slits
from onesun.drivers.spec import Environment


def lit_world(sample="B-NG", **faults):
    world = SimulatedBench(sample, faults=Faults(**faults)).world
    world.set_laser(0.01)
    world.set_shutter(True)
    return world


def test_the_laser_misses_its_set_point_and_the_wheel_its_densities():
    world = lit_world()
    assert 0.01 < abs(world.laser_output_W() / 0.01 - 1) < 0.06
    powers = []
    for slot in range(1, 7):
        world.set_wheel(slot)
        powers.append(world.meter_power_W())
    misses = np.abs(-np.log10(np.divide(powers, powers[0])) - [0, 0.5, 1, 2, 3, 4])[1:]
    assert ((misses > 0.01) & (misses < 0.1)).all()
    world.arrange(Arrangement.METER_AT_SAMPLE)
    assert world.meter_power_W() > 5 * powers[-1]
    world.set_shutter(False)
    assert world.meter_power_W() == 0


def test_the_laser_can_be_capped_or_drift():
    assert lit_world(laser_cap_W=1e-3).laser_output_W() == 1e-3
    for rate, expected in ((0.0, 1.0), (0.05, np.exp(0.1))):
        world = lit_world(laser_drift_per_min=rate)
        start_W = world.laser_output_W()
        world.clock.sleep(120)
        assert world.laser_output_W() / start_W == pytest.approx(expected, abs=0.002)


def test_safe_means_laser_dark_and_source_open():
    world = lit_world()
    assert not world.is_safe()
    world.set_laser(0)
    assert world.is_safe()
    world.set_source("voltage", 0, 1e-6)
    assert not world.is_safe()


def test_the_default_rig_opens_and_leaves_the_bench_safe():
    bench = SimulatedBench()
    tables = bench.rig_tables()
    del tables["optics"]
    for role, table in tables.items():
        spec = find_driver(role, table.pop("driver"))
        device = spec.open(spec.settings(**table), Environment(bench.clock, attach=bench.attach))
        assert device.status().problems == (), role
        device.close()
    assert len(tables) == 11
    assert bench.is_safe()


def test_listeners_see_the_state_before_a_change():
    world, seen = lit_world(), []
    world.on_change(lambda: seen.append(world.shutter_open))
    world.set_shutter(False)
    world.faults = Faults(qe_gain=2)
    assert seen == [True, False]


def test_random_streams_depend_on_seed_and_name_alone():
    a, b, c = (SimulatedBench(seed=seed).world for seed in (1, 1, 2))
    a.random("other").normal()
    assert a.random("x").normal() == b.random("x").normal() != c.random("x").normal()


def test_injection_at_jsc_sets_the_implied_voltage():
    bench = SimulatedBench("F-BGG")
    truth, world = bench.truth(), bench.world
    density = truth["jsc_from_qe_mA_cm2"] / 1e3
    world.set_source("current", density * 0.25, 2)
    voltage_V, current_A, limited = world.electrical(True)
    assert not limited
    assert 1e3 * (voltage_V - 0.78 * density) == pytest.approx(truth["implied_voc_mV"], abs=1e-6)
    assert world.electrical(False)[0] - voltage_V == pytest.approx(0.8 * current_A)
    world.set_source("voltage", voltage_V, 0.1)
    assert world.electrical(True)[1] == pytest.approx(current_A)


@pytest.mark.parametrize(
    ("mode", "level", "limit", "limited"),
    [("current", 1.0, 0.7, 0), ("current", -1.0, -5, 0), ("voltage", 200.0, 0.02, 1)],
)
def test_compliance_holds_the_limit(mode, level, limit, limited):
    world = SimulatedBench("G-NG").world
    world.set_source(mode, level, abs(limit))
    reading = world.electrical(True)
    assert reading[2]
    assert reading[limited] == limit
    assert 0 < reading[1 - limited] / level < 1


def test_a_bad_contact_or_none_reaches_compliance():
    world = SimulatedBench("G-NG", faults=Faults(contact_resistance_ohm=500)).world
    world.set_source("current", 0.008, 2)
    assert world.electrical(True)[2]
    world.load_sample("B-NG")
    assert world.electrical(True) == (2, 0, True)
    world.set_source("voltage", 1, 0.1)
    assert world.electrical(True) == (1, 0, False)


def test_the_solar_simulator_gives_the_papers_curve():
    world = SimulatedBench("H-NG").world
    world.arrange(Arrangement.SOLAR_SIMULATOR)
    volts, densities = np.linspace(0, 0.5, 251), []
    for volt in volts:
        world.set_source("voltage", volt, 0.1)
        densities.append(-world.electrical(True)[1] / 0.25 * 1e3)
    assert densities[0] == pytest.approx(40.8, abs=0.1)
    assert np.interp(0, np.negative(densities), volts) == pytest.approx(0.474, abs=0.001)
    assert max(volts * densities) == pytest.approx(13.7, abs=0.1)
    world.faults = Faults(solar_simulator_suns=0.8)
    world.set_source("voltage", 0, 0.1)
    assert -world.electrical(True)[1] / 0.25 * 1e3 == pytest.approx(0.8 * 40.8, abs=0.1)


def test_an_output_that_is_only_off_quenches_the_cell():
    bench = ArrayBench("F-BGG")
    bench.shine(2.679e17)
    open_V = bench.world.electrical(True)[0]
    assert 1e3 * open_V == pytest.approx(bench.truth("pl")["qfls_planck_meV"], abs=0.1)
    bench.world.set_source("voltage", 0, 5e-4)
    loaded_V, current_A, limited = bench.world.electrical(True)
    assert (current_A, limited) == (-5e-4, True)
    assert loaded_V < open_V - 0.02


def chopped(world, arrangement, wavelength_nm, slot):
    world.arrange(arrangement)
    world.set_monochromator(wavelength_nm, slot, True)
    return world.chopped_current_A()[0]


@pytest.mark.parametrize(
    ("nm", "slot", "reference"),
    [(400, 2, "silicon"), (900, 3, "silicon"), (950, 3, "ingaas"), (1100, 4, "ingaas")],
)
def test_currents_and_documents_give_the_qe(nm, slot, reference, tmp_path):
    """With narrow slits, and the drive's own error taken off."""
    drive_nm = float(Slits(0.0, 0.0).true_nm(np.array([nm]))[0]) - nm
    bench = SimulatedBench(
        "G-NG", faults=Faults(bandpass_nm=0.1, monochromator_offset_nm=-drive_nm)
    )
    path = getattr(bench.write_documents(tmp_path), f"{reference}_reference")
    reference_qe = np.interp(nm, *np.loadtxt(path, skiprows=1, unpack=True)) * 1239.842 / nm
    reference_A = chopped(bench.world, Arrangement[f"QE_{reference.upper()}"], nm, slot)
    cell_A = chopped(bench.world, Arrangement.QE_SAMPLE, nm, slot)
    true_qe = bench.world.spot_at(0, 0).absorptance_at(nm)
    assert cell_A / reference_A * reference_qe == pytest.approx(true_qe, rel=1e-3)
    assert 1e-8 < reference_A < 4e-7
    bench.world.faults = replace(bench.world.faults, qe_gain=1.3)
    assert bench.world.chopped_current_A()[0] == pytest.approx(1.3 * cell_A)


def test_second_order_needs_its_filter_and_a_floor_remains():
    world = SimulatedBench("G-NG").world
    floor_A = chopped(world, Arrangement.QE_SAMPLE, 1500, 4)
    assert 0 < floor_A < 1e-11
    assert chopped(world, Arrangement.QE_SAMPLE, 1500, 3) > 1e-8
    assert chopped(world, Arrangement.QE_SAMPLE, 800, 6) == 0
    assert chopped(world, Arrangement.SAMPLE, 800, 3) == 0
    world.arrange(Arrangement.QE_SAMPLE)
    world.set_monochromator(800, 3, False)
    assert world.chopped_current_A()[0] == 0
