"""Stray light, slanted and off-centre beams, a slow meter and a smooth film, on the whole bench."""

import math
from dataclasses import replace

import numpy as np
import pytest
from _benches import rig_with, running
from scipy.integrate import dblquad

from onesun.acquisition import Bench, Runner, Session
from onesun.acquisition.running.calibrating import calibrate_simulated, propose
from onesun.acquisition.running.demo import demo, run_route
from onesun.analysis import OneSunError
from onesun.calibration import CalibrationStore, review
from onesun.calibration.beam import centring_uncertainty, flux_per_W
from onesun.calibration.flux import SPECTROMETER_KINDS, FluxCalibration
from onesun.calibration.records import Beam
from onesun.drivers.operator import Arrangement
from onesun.drivers.simulator import Faults, SimulatedBench

KT_MV = 25.507
VOLTAGES = (
    "voc_rad_mV",
    "loss_radiative_mV",
    "loss_generation_mV",
    "loss_nonradiative_mV",
    "implied_voc_mV",
    "qfls_planck_meV",
)
BEAM = Beam(radius_mm=1.3, collection_diameter_mm=0.55)


def off_mV(result, truth):
    return max(abs(result[name] - truth[name]) for name in VOLTAGES)


def route(rig, **faults):
    simulator = SimulatedBench(rig.simulation.sample, 1, faults=Faults(**faults))
    with Bench(rig, simulator=simulator, store=CalibrationStore()) as bench:
        return run_route(bench, Session()), simulator.truth(), bench.store


@pytest.mark.parametrize("sample", ["B-NG", "G-NG"])
@pytest.mark.parametrize("fault", [{"stray_light": 0.005}, {"meter_lag_s": 0.5}], ids=str)
def test_the_demo_is_right_in_spite_of_it(sample, fault):
    result, truth = demo(sample, 1, faults=Faults(**fault))
    assert off_mV(result, truth) < 0.5
    assert result["urbach_energy_meV"] == pytest.approx(truth["urbach_energy_meV"], abs=0.3)
    assert result.warnings == ()


@pytest.mark.parametrize("warmer_K", [-3, 3, 5])
def test_a_few_kelvin_that_nobody_stated_are_covered(warmer_K):
    with running("A-NG", temperature_offset_K=warmer_K) as runner:
        runner.run("pl")
        result, truth = runner.session.result(), runner.bench.simulator.truth()
    for name in ("voc_rad_mV", "implied_voc_mV"):
        assert 1 < abs(result[name] - truth[name]) / result.values[name].uncertainty < 2


def test_the_demo_command_takes_faults(onesun):
    assert "fit_temperature" in onesun("demo", "--fault", "temperature_offset_K=14").out
    for wrong in ("stray_light", "stray=0.1", "stray_light=2"):
        assert onesun("demo", "--fault", wrong).status == 2


@pytest.mark.parametrize(
    ("faults", "windows", "doubts"),
    [
        ({}, [1070, 1450], []),
        # Half of the lamp's light falls beside this one window.
        ({"stray_light": 0.002}, [1090], []),
        ({"stray_light": 0.005}, [1070, 1450], ["scatters 0.5", "hardly sees"]),
        ({"stray_light": 0.001, "visible_response": 0.1}, [1070, 1450], ["hardly sees"]),
    ],
)
def test_stray_light_is_measured_removed_and_doubted_when_large(faults, windows, doubts):
    simulator = SimulatedBench(faults=Faults(**faults))
    rig = rig_with("B-NG", optics={"windows_nm": windows})
    with Bench(rig, simulator=simulator, store=CalibrationStore()) as bench:
        calibrate_simulated(bench, SPECTROMETER_KINDS)
    records = {record.kind: record for record in bench.store.history()}
    stray, calibration = records["spectral"].stray_light, FluxCalibration(records)
    assert stray.share == pytest.approx(simulator.world.faults.stray_light, rel=0.05)
    # The certificates are true here, and the lamp's own scale hardly feels stray light.
    assert calibration.factor / calibration.lamp_factor == pytest.approx(1, abs=0.015)
    found = review(records["spectral"]).doubts
    assert len(found) == len(doubts)
    assert all(words in doubt for words, doubt in zip(doubts, found, strict=True))
    (source,) = (s for s in calibration.error_sources() if s.name == "stray light")
    assert source.emission > abs(calibration.factor / calibration.lamp_factor - 1)


def test_the_simulated_stray_light_would_spoil_the_scale():
    with running("B-NG", stray_light=0.005) as runner:
        runner.bench.arrange(Arrangement.LAMP_UNFILTERED)
        spectrometer = runner.bench.spectrometer
        spectrometer.move_to(640.0)
        spectrometer.set_exposure(1.0)
        at_laser = np.abs(spectrometer.wavelengths_nm() - 637) < 5

        def lamp(stray_light):
            world = runner.bench.simulator.world
            world.faults = replace(world.faults, stray_light=stray_light)
            spectrometer.set_shutter(False)
            dark = spectrometer.acquire()
            spectrometer.set_shutter(True)
            return np.median((spectrometer.acquire() - dark)[at_laser])

        assert KT_MV * math.log(lamp(0.005) / lamp(0.0)) > 5


def test_a_long_pass_that_was_left_out_is_named(monkeypatch):
    with running("B-NG") as runner:
        world = runner.bench.simulator.world
        arrange = world.arrange
        monkeypatch.setattr(world, "arrange", lambda _: arrange(Arrangement.LAMP_UNFILTERED))
        world.faults = replace(world.faults, visible_response=8)
        with pytest.raises(OneSunError, match="long-pass filter in"):
            propose(Runner(runner.bench), "spectral")


def test_a_stated_share_is_removed_where_none_can_be_measured():
    rig = rig_with("B-NG", spectrometer={"driver": "ocean"})

    def yield_error(**stated):
        store = CalibrationStore()
        with running(rig=rig, store=store, stray_light=0.02) as runner:
            calibrate_simulated(runner.bench, SPECTROMETER_KINDS)
            lamp = propose(
                Runner(runner.bench), "spectral", irradiance_uncertainty_percent=1.5, **stated
            )
            store.add(lamp)
            runner.run("pl")
            truth = runner.bench.simulator.truth()
            return runner.session.result()["quantum_yield"] / truth["quantum_yield"] - 1, lamp

    (left, plain), (removed, told) = yield_error(), yield_error(stray_light_percent=2)
    assert abs(removed) < 0.005 < abs(left)
    assert "not measured" in review(plain).summary and "2.000 %" in review(told).summary


@pytest.mark.parametrize(("radius_mm", "angle_deg"), [(1.3, 45), (0.2, 60)])
def test_the_flux_of_a_slanted_beam_is_the_integral_over_its_ellipse(radius_mm, angle_deg):
    cosine, r = math.cos(math.radians(angle_deg)), 0.275

    def density(y, x):
        peak = 2 * cosine / (math.pi * radius_mm**2)
        return peak * math.exp(-2 * ((x * cosine) ** 2 + y**2) / radius_mm**2)

    inside = 2 * dblquad(density, -r, r, 0, lambda x: math.sqrt(r**2 - x**2))[0]
    beam = BEAM.model_copy(update={"radius_mm": radius_mm, "angle_deg": angle_deg})
    whole = flux_per_W(BEAM.model_copy(update={"radius_mm": 1e-3}), 637)
    assert flux_per_W(beam, 637) / whole == pytest.approx(inside, rel=1e-5)


def test_a_beam_off_the_spot_costs_what_its_profile_says():
    # For a point of a spot, ln flux falls by 2 d^2 / w^2. A flat beam loses nothing inside.
    point = BEAM.model_copy(update={"collection_diameter_mm": 0.01})
    assert centring_uncertainty(point, 0.004) == pytest.approx(0, abs=1e-3)
    assert centring_uncertainty(BEAM, 0.4) == pytest.approx(math.sqrt(2) * 4.6 / KT_MV, rel=0.02)
    flat = BEAM.model_copy(update={"profile": "flat"})
    assert centring_uncertainty(flat, 0.4) == pytest.approx(0, abs=2e-3)
    assert centring_uncertainty(flat, 1.3) > 0.9


@pytest.mark.parametrize(
    ("changes", "key"),
    [({}, "laser"), ({"spectrometer": {"driver": "ocean"}}, "lamp")],
)
def test_45_degrees_is_right_if_stated_and_9_mV_wrong_if_not(changes, key):
    def error_mV(stated, hidden):
        rig = rig_with("G-NG", optics={f"{key}_angle_deg": stated}, **changes)
        result, truth, _ = route(rig, **{f"{key}_angle_offset_deg": hidden})
        return result["implied_voc_mV"] - truth["implied_voc_mV"], result

    stated_mV, result = error_mV(45, 0)
    assert stated_mV == pytest.approx(0, abs=0.5)
    # Two degrees at 45 are 3.5 %.
    assert result.values["implied_voc_mV"].breakdown["angles"] == pytest.approx(0.89, abs=0.05)
    hidden_mV, result = error_mV(0, 45)
    assert hidden_mV == pytest.approx(KT_MV * math.log(2) / 2, abs=0.6)
    assert ("scales_disagree" in [w.code for w in result.warnings]) == (key == "laser")


def test_centring_enters_el_in_full_and_cancels_in_the_pl_yield():
    (el, truth, _), (pl, _, _) = (route(rig_with(s), beam_offset_mm=0.4) for s in ("G-NG", "B-NG"))
    assert el["implied_voc_mV"] - truth["implied_voc_mV"] == pytest.approx(4.6, abs=0.5)
    in_el, in_pl = (r.values["implied_voc_mV"].breakdown["centring"] for r in (el, pl))
    assert in_el == pytest.approx(KT_MV * math.sqrt(2) * 2 * (0.1 / 1.3) ** 2, rel=0.1)
    assert in_pl == pytest.approx(0.27 * in_el, rel=0.1)


def test_another_angle_calls_for_another_calibration():
    with running(rig=rig_with("B-NG", optics={"laser_angle_deg": 40})) as runner:
        runner.run("pl")
        result = runner.session.result()
    assert "quantum_yield" not in result
    assert any("laser_angle_deg was 10, is 40" in w.message for w in result.warnings)


def optics(tmp_path, **faults):
    files = SimulatedBench(faults=Faults(**faults)).write_optics(tmp_path)
    (nm, passed), (_, reflected) = (np.loadtxt(file, skiprows=1).T for file in files)
    return 1239.842 / nm, passed / 100, reflected / 100


def test_a_rough_film_s_t_and_r_only_fall_towards_the_gap(tmp_path):
    _, passed, reflected = optics(tmp_path)
    for curve in (passed, reflected):
        assert (np.maximum.accumulate(curve) - curve).max() < 0.004
    # One face of 7.8 %, and below the gap another of 13 % behind it.
    assert reflected[:50].mean() == pytest.approx(0.078, abs=0.002)
    assert reflected[-50:].mean() == pytest.approx(1 - 0.922 * 0.87 / (1 - 0.078 * 0.13), abs=0.002)


def test_a_smooth_film_s_fringes_are_airy_s_in_all_its_curves(tmp_path):
    energy, passed, reflected = optics(tmp_path, smoothness=1)
    clear, faces = energy < 0.95, np.sqrt([0.078, 0.13])
    extremes = [((faces[0] + s * faces[1]) / (1 + s * faces.prod())) ** 2 for s in (-1, 1)]
    assert [reflected[clear].min(), reflected[clear].max()] == pytest.approx(extremes, abs=0.004)
    assert (passed + reflected)[clear] == pytest.approx(0.996, abs=0.003)
    rough, smooth = (
        SimulatedBench("G-NG", faults=Faults(smoothness=s)).world.spot_at(0, 0) for s in (0, 1)
    )
    nm = np.linspace(1150, 1400, 200)
    in_qe = smooth.absorptance_at(nm) / rough.absorptance_at(nm)
    assert smooth.emission_per_nm(nm) / rough.emission_per_nm(nm) == pytest.approx(in_qe, rel=1e-3)
    assert in_qe.max() / in_qe.min() > 1.5


@pytest.mark.parametrize("thickness_um", [2.0, 2.06])
def test_a_smooth_film_s_gap_is_corrected_by_its_t_and_r(thickness_um):
    with running("B-NG", smoothness=1, thickness_um=thickness_um) as runner:
        runner.run("pl")
        result, truth = runner.session.result(), runner.bench.simulator.truth()
    assert [warning.code for warning in result.warnings] == ["interference_fringes"]
    assert off_mV(result, truth) < 1.5


@pytest.mark.parametrize("sample", ["G-NG", "H-NG"])
def test_a_smooth_cell_s_fringes_are_found_in_its_tail(sample):
    with running(sample, smoothness=0.9, thickness_um=2.4) as runner:
        runner.run("qe")
        runner.run("el")
        result, truth = runner.session.result(), runner.bench.simulator.truth()
    assert "interference_fringes" in [warning.code for warning in result.warnings]
    assert result.details.fringes.period_eV == pytest.approx(1.2398 / (2 * 2.9 * 2.4), rel=0.1)
    for name in ("band_gap_eV", "loss_radiative_mV"):
        assert abs(result[name] - truth[name]) < 2 * result.values[name].uncertainty, name


@pytest.mark.parametrize(("share", "depth_meV"), [(0.1, 170), (0.5, 170), (0.4, 140)])
def test_a_defect_band_that_only_dents_a_wide_one_is_named_and_covered(share, depth_meV):
    with running("F-BGG", defect_band=share, defect_depth_meV=depth_meV) as runner:
        runner.run("qe")
        runner.run("el")
        result, truth = runner.session.result(), runner.bench.simulator.truth()
    assert "second_band" in [warning.code for warning in result.warnings]
    for name in ("voc_rad_mV", "loss_nonradiative_mV", "urbach_energy_meV"):
        assert abs(result[name] - truth[name]) < 2 * result.values[name].uncertainty, name


def test_a_live_frame_loses_its_stray_light_too():
    simulator = SimulatedBench(faults=Faults(stray_light=0.02))
    with running(simulator=simulator, store=CalibrationStore()) as runner:
        calibrate_simulated(runner.bench, SPECTROMETER_KINDS)
        runner.run("live", frames=3)
        latest = runner.session.live_track(runner.session.runs[-1]).latest
    assert latest["quantum_yield"] == pytest.approx(simulator.truth()["quantum_yield"], rel=0.03)


def test_the_default_bench_has_stray_light_a_slow_meter_a_band_pass_and_slanted_beams():
    with running() as runner:
        world, meter = runner.bench.simulator.world, runner.bench.power_meter
        assert world.faults.stray_light > 0 and meter.settling_s(1e-3) > 0.3
        assert min(world.beams.path("").angle_deg, world.layout.lamp_angle_deg) >= 10
        assert world.layout.bandpass_nm >= 5
