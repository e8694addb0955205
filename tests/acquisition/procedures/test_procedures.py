import numpy as np
import pytest
from _benches import rig_with, running

from onesun.acquisition import Job
from onesun.acquisition.events import Dark, Frame, LiveFrame, Preview, Progress
from onesun.acquisition.results.outcomes import map_of, raw_plot, run_plot, run_result
from onesun.analysis import InputError, OneSunError, view
from onesun.analysis.radiometry import sun_flux_above
from onesun.calibration import CalibrationStore


def events_of(runner, kind):
    seen = []
    runner.subscribe(lambda event: isinstance(event, kind) and seen.append(event))
    return seen


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("sample", ["H-NG", "perovskite"])
def test_one_sun_is_found_from_the_emission_when_the_gap_is_unknown(sample):
    with running(sample) as runner:
        runner.session.history.sources.clear()
        runner.run("pl")
        truth = runner.bench.simulator.truth("pl")
        flux = runner.session.measurement().emission.laser_flux_cm2_s
    assert flux == pytest.approx(sun_flux_above(truth["band_gap_eV"]), rel=0.04)


def test_matching_the_absorbed_flux_gives_the_frame_the_one_sun_splitting():
    with running("C-BGG") as runner:
        runner.run("pl", match="absorbed")
        result = runner.session.result()
    assert result["frame_splitting_meV"] == pytest.approx(result["implied_voc_mV"], abs=0.6)
    assert any("absorbed sunlight" in note for note in result.notes)


def test_exposure_is_automatic_and_each_frame_has_a_matching_dark():
    with running() as runner:
        frames, darks = events_of(runner, Frame), events_of(runner, Dark)
        progress = events_of(runner, Progress)
        runner.run("pl", frames=4)
    assert 0.6 * 65535 < frames[-1].counts.max() < 0.9 * 65535
    assert {(f.centre_nm, f.exposure_s) for f in frames} == {
        (d.centre_nm, d.exposure_s) for d in darks
    }
    assert max(np.median(dark.counts) for dark in darks) < 1500
    fractions = [event.fraction for event in progress]
    assert fractions == sorted(fractions) and fractions[-1] == 1


def test_pl_on_a_cell_is_at_open_circuit_whatever_was_left_on():
    with running("F-BGG") as runner:
        runner.run("qe")
        simulator = runner.bench.simulator
        runner.bench.source_meter.source_voltage(0.0, 0.05)
        runner.bench.source_meter.set_output(True)
        modes = []
        runner.subscribe(
            lambda e: isinstance(e, Frame) and modes.append(simulator.world.source_mode)
        )
        runner.run("pl")
        result = runner.session.result(route="pl")
    assert set(modes) == {"open"}
    assert result["quantum_yield"] == pytest.approx(
        simulator.truth("pl")["quantum_yield"], rel=0.02
    )


def test_the_series_spans_three_decades_and_gives_the_diode_factor():
    with running() as runner:
        runner.run("series")
        fluxes = [emission.laser_flux_cm2_s for emission in runner.session.measurement().series]
        result, truth = runner.session.result(), runner.bench.simulator.truth()
    suns = np.array(fluxes) / sun_flux_above(truth["band_gap_eV"])
    assert suns == pytest.approx(np.geomspace(0.01, 10, 7), rel=0.01)
    assert result["diode_factor_optical"] == pytest.approx(truth["diode_factor_optical"], abs=0.01)


def test_the_loop_does_not_raise_the_laser_into_a_blocked_meter():
    with running(laser_cap_W=1e-6) as runner, pytest.raises(OneSunError, match="far too little"):
        runner.run("pl")
    assert runner.bench.simulator.is_safe()


def test_an_empty_spectrum_is_an_error():
    with running(brightness=1e-9) as runner, pytest.raises(OneSunError, match="empty"):
        runner.run("pl")
    assert "quantum_yield" not in runner.session.result()


@pytest.mark.parametrize(
    ("before", "settings", "origin", "jsc"),
    [
        (["qe", "jv"], {}, "from the QE", "jsc_from_qe_mA_cm2"),
        (["qe", "jv"], {"jsc_from": "jv"}, "from the light J-V", "jsc_mA_cm2"),
        ([], {"jsc_mA_cm2": 20.0}, "as typed", None),
    ],
)
def test_el_records_where_its_current_came_from(before, settings, origin, jsc):
    with running("F-BGG") as runner:
        for name in before:
            runner.run(name)
        runner.run("el", **settings)
        emission, notes = runner.session.measurement().emission, runner.session.result().notes
        expected = runner.bench.simulator.truth()[jsc] if jsc else 20.0
    assert emission.current_density_mA_cm2 == pytest.approx(expected, rel=0.002)
    assert any(origin in note for note in notes)


@pytest.mark.parametrize(
    ("sample", "name", "settings", "message"),
    [
        ("F-BGG", "el", {}, "needs J_SC"),
        ("B-NG", "el", {"jsc_mA_cm2": 30.0}, "area"),
        ("F-BGG", "qe", {"start_nm": 200.0}, "within the references"),
        ("B-NG", "qe", {}, "no signal"),
        ("B-NG", "map", {"width_mm": 200.0}, "past the stage's limits"),
        ("F-BGG", "jv", {"start_V": -100.0}, "past the rig's limit"),
    ],
)
def test_a_run_that_cannot_work_says_why(sample, name, settings, message):
    with running(sample) as runner, pytest.raises(OneSunError, match=message):
        runner.run(name, **settings)
    assert runner.bench.simulator.is_safe()


@pytest.mark.parametrize(("name", "settings"), [("el", {"jsc_mA_cm2": 30.0}), ("jv", {})])
def test_an_open_contact_is_an_error(name, settings):
    with running("B-NG") as runner, pytest.raises(OneSunError, match="contacts"):
        runner.session.describe(area_cm2=0.5)
        runner.run(name, **settings)


@pytest.mark.parametrize("sample", ["F-BGG", "H-NG", "GaAs"])
def test_the_qe_scan_gives_current_gap_and_width(sample):
    with running(sample) as runner:
        runner.run("qe")
        result, truth = runner.session.result(), runner.bench.simulator.truth()
        points = runner.session.runs[0].qe_points
    assert result["jsc_from_qe_mA_cm2"] == pytest.approx(truth["jsc_from_qe_mA_cm2"], rel=0.005)
    assert result["band_gap_eV"] == pytest.approx(truth["band_gap_eV"], abs=0.003)
    assert all(np.hypot(point.x_A, point.y_A) < point.range_A for point in points)
    assert len({point.range_A for point in points}) > 2


def test_a_lock_in_overloaded_on_its_top_range_is_an_error():
    with running("F-BGG", qe_gain=30) as runner, pytest.raises(OneSunError, match="overloaded"):
        runner.run("qe")
    assert runner.session.measurement().qe is None


def test_light_and_dark_curves_are_kept_apart():
    with running("G-NG") as runner:
        runner.run("jv")
        runner.run("jv", light=False)
        result, truth = runner.session.result(), runner.bench.simulator.truth()
        dark = runner.session.measurement().dark_jv
    assert result["voc_mV"] == pytest.approx(truth["voc_mV"], abs=0.5)
    assert result["fill_factor_percent"] == pytest.approx(truth["fill_factor_percent"], abs=0.2)
    assert np.interp(0, dark.voltage_V, dark.current_density_mA_cm2) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("suns", [0.5, 2.0])
def test_j_sc_is_scaled_to_one_sun_by_the_stated_irradiance(suns):
    with running("F-BGG", solar_simulator_suns=suns) as runner:
        runner.run("jv", irradiance_mW_cm2=100 * suns)
        runner.run("el")
        result, truth = runner.session.result(), runner.bench.simulator.truth()
        driven_mA_cm2 = runner.session.measurement().emission.current_density_mA_cm2
    assert result["jsc_mA_cm2"] == pytest.approx(suns * truth["jsc_mA_cm2"], rel=0.002)
    assert driven_mA_cm2 == pytest.approx(truth["jsc_mA_cm2"], rel=0.002)
    assert result["loss_generation_mV"] == pytest.approx(truth["loss_generation_mV"], abs=1)


def test_each_live_frame_has_a_budget_that_follows_the_sample():
    with running(soaking_per_min=0.2) as runner:
        session, voltages = runner.session, []

        def note(event):
            if isinstance(event, LiveFrame):
                voltages.append(session.live_track(session.runs[0]).latest["implied_voc_mV"])

        runner.subscribe(note)
        runner.run("live", duration_s=60.0, exposure_s=0.1)
    # kT ln(e^0.2) at 296 K.
    assert voltages[-1] - voltages[0] == pytest.approx(5.1, abs=0.3)
    assert run_plot(session, session.runs[0]).traces[0].y[-1] == pytest.approx(122, abs=1.5)
    assert run_result(session, session.runs[0])["implied_voc_mV"] == voltages[-1]
    assert raw_plot(session.runs[0]).traces[0].y.size == 512


def test_a_saturated_live_frame_gives_no_number():
    with running(soaking_per_min=1.0) as runner:
        runner.run("live", duration_s=150.0)
        latest = runner.session.live_track(runner.session.runs[0]).latest
    assert (dict(latest.values), codes(latest)) == ({}, ["saturated"])


def test_alignment_finds_the_bright_window_and_stores_nothing():
    with running() as runner:
        previews = events_of(runner, Preview)
        runner.run("align", duration_s=1.0)
    peak_nm = previews[-1].wavelength_nm[previews[-1].counts.argmax()]
    assert 1080 < peak_nm < 1180
    assert runner.session.runs == []


def test_a_map_recovers_the_spread_of_the_peak_energy():
    with running() as runner:
        runner.run("map", width_mm=6.0, height_mm=6.0)
        mapped = map_of(runner.session, runner.session.runs[0])
        truth = runner.bench.simulator.map_truth(mapped.cube.x, mapped.cube.y)
        assert runner.bench.stage.position_mm() == (0, 0)
    assert mapped.cube.x.size == 49
    spread = 1e3 * truth["peak_energy_eV"].std(ddof=1)
    assert mapped.summary["sigma_cl_meV"] == pytest.approx(spread, rel=0.1)
    assert mapped.values["qfls_planck_meV"] == pytest.approx(truth["qfls_planck_meV"], abs=2)


def test_a_cells_injection_series_is_drawn_on_the_line_that_its_qe_predicts():
    with running("H-NG") as runner:
        for job in (Job.of("qe"), Job.of("jv"), Job.of("jv", light=False)):
            runner.run(job)
        runner.run("el", series=True, points=3)
        traces = {t.label: t for t in view(runner.session.result(), "reciprocity").traces}
    emitted, line = traces["Emitted"], traces["From the QE"]
    predicted = np.exp(np.interp(emitted.x, line.x, np.log(line.y)))
    assert emitted.y == pytest.approx(predicted, rel=0.1)


def test_averaging_goes_on_until_the_target_is_met():
    def noise(**settings):
        with running(brightness=0.02) as runner:
            runner.run("pl", **settings)
            result = runner.session.result()
        return result.values["urbach_energy_meV"].breakdown["noise"], codes(result)

    once, _ = noise()
    reached, warnings = noise(target_urbach_meV=once / 2)
    assert once / 3 < reached <= once / 2
    assert "target_not_reached" not in warnings


def test_averaging_ends_at_the_time_limit_and_says_so():
    with running() as runner:
        runner.run("pl", target_yield_percent=1e-5, time_limit_s=60.0)
        assert "target_not_reached" in codes(runner.session.result())
        assert 50 < runner.bench.clock.now() < 80


def test_a_warm_detector_is_waited_for():
    with running(warm_start=True) as runner:
        progress, frames = events_of(runner, Progress), events_of(runner, Frame)
        runner.run("pl")
    assert sum("Cooling" in event.text for event in progress) > 10
    assert all(frame.cooling_stable and frame.detector_C < -68 for frame in frames)


def test_with_no_calibration_the_spectrum_is_relative():
    with running(store=CalibrationStore()) as runner:
        runner.run("pl")
        result = runner.session.result()
    assert "uncalibrated" in codes(result)
    assert not {"quantum_yield", "emitted_flux_cm2_s", "implied_voc_mV"} & result.values.keys()


def test_a_calibration_of_another_configuration_is_refused():
    with running(rig=rig_with("B-NG", optics={"long_pass": "LP900"})) as runner:
        runner.run("pl")
        result = runner.session.result()
    (refusal,) = [w for w in result.warnings if w.code == "calibration_mismatch"]
    assert "long_pass was LP830, is LP900" in refusal.message
    assert "quantum_yield" not in result


def test_a_rig_without_a_role_loses_only_what_needs_it():
    rig = rig_with("B-NG", lock_in=None, monochromator=None, source_meter=None, stage=None)
    with running(rig=rig) as runner:
        with pytest.raises(InputError, match="QE scan needs a lock-in and a monochromator"):
            runner.run("qe")
        runner.run("pl")
        assert "implied_voc_mV" in runner.session.result()


def test_el_does_not_need_the_laser_to_answer():
    with running("F-BGG") as runner:
        runner.bench.simulator.attach("obis").inject("unplug")
        runner.run("qe")
        runner.run("el")
        result = runner.session.result()
    assert "implied_voc_mV" in result
    assert set(codes(result)) == {"state_unknown"}


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("pl", {"frames": 0}, "frames = 0"),
        ("pl", {"frame": 3}, "Did you mean frames"),
        ("pl", {"suns": float("nan")}, "finite"),
        ("series", {"min_suns": 20}, "below the highest"),
        ("raman", {}, "Choose from"),
    ],
)
def test_wrong_settings_are_named(name, settings, message):
    with pytest.raises(InputError, match=message):
        Job.of(name, **settings)
