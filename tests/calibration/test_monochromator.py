"""The monochromator's wavelength calibration, and its band-pass."""

import numpy as np
import pytest
from _benches import rig_with, running
from twins import twin

from onesun.acquisition import Runner
from onesun.acquisition.running.calibrating import calibrate_simulated, propose
from onesun.analysis import InputError, OneSunError
from onesun.calibration import CalibrationStore, review
from onesun.calibration.monochromator import (
    SeenLine,
    fit_gratings,
    fit_line,
    lone_lines,
    scatter_nm,
    shift_nm,
)
from onesun.drivers.simulator.optics.monochromator import Slits

UNSTATED = {"bandpass_nm": None}


def calibrated(runner, **settings):
    return propose(Runner(runner.bench), "monochromator", **settings)


def assert_axis_found(record, offset_nm, within_nm=0.12):
    nm = np.arange(550.0, 1600.0, 50.0)
    true_nm = Slits(5.0, offset_nm).true_nm(nm)
    assert nm + shift_nm(record, nm) == pytest.approx(true_nm, abs=within_nm)


@pytest.mark.parametrize(("offset_nm", "bandpass_nm"), [(2.0, 5.0), (-3.5, 1.5), (1.0, 14.0)])
def test_it_finds_the_axis_and_a_band_pass_that_nobody_stated(offset_nm, bandpass_nm):
    faults = {"monochromator_offset_nm": offset_nm, "bandpass_nm": bandpass_nm}
    with running(rig=rig_with("F-BGG", optics=UNSTATED), **faults) as runner:
        record = calibrated(runner)
    assert_axis_found(record, offset_nm)
    assert record.bandpass_nm == pytest.approx(bandpass_nm, rel=0.03)
    assert review(record).doubts == ()


def test_a_bench_without_a_lock_in_is_calibrated_too():
    with twin("unchopped-qe", "F-BGG", kinds=["monochromator"]) as runner:
        (record,) = runner.bench.store.history()
    nm = np.concatenate([grating.lines_nm for grating in record.gratings])
    assert nm.size >= 3
    assert nm + shift_nm(record, nm) == pytest.approx(Slits(5.0, 0.0).true_nm(nm), abs=0.12)


def gaas_qe(kinds, optics, **faults):
    """The errors of the gap in meV and of the radiative limit in mV, from a QE alone."""
    rig, store = rig_with("GaAs", optics=optics), CalibrationStore()
    with running("GaAs", rig=rig, store=store, **faults) as runner:
        calibrate_simulated(runner.bench, kinds)
        runner.run("qe", step_nm=5)
        result, truth = runner.session.result(), runner.bench.simulator.truth()
        given = runner.session.measurement()
    gap_meV = 1e3 * (result["band_gap_eV"] - truth["band_gap_eV"])
    return gap_meV, result["voc_rad_mV"] - truth["voc_rad_mV"], result, given


def test_an_axis_that_is_3_nm_off_moves_a_qe_unless_it_is_calibrated():
    gap_meV, limit_mV, result, _ = gaas_qe(["qe"], {}, monochromator_offset_nm=2.7)
    assert gap_meV == pytest.approx(3 * 1430 / 867, abs=1) and limit_mV > 3.5
    assert "monochromator_uncalibrated" in result.to_json()["note_codes"]
    assert result.values["band_gap_eV"].breakdown["monochromator"] == pytest.approx(8e-4, rel=0.1)
    gap_meV, limit_mV, _, _ = gaas_qe(["monochromator", "qe"], {}, monochromator_offset_nm=2.7)
    assert (gap_meV, limit_mV) == pytest.approx((0, 0), abs=1)


def test_a_wide_band_pass_is_taken_out_whether_stated_or_measured():
    both = ["monochromator", "qe"]
    _, stated_mV, _, stated = gaas_qe(both, {"bandpass_nm": 16})
    _, measured_mV, _, measured = gaas_qe(both, UNSTATED, bandpass_nm=16)
    assert (stated.bandpass_nm, measured.bandpass_nm) == (16, pytest.approx(16, rel=0.03))
    assert (stated_mV, measured_mV) == pytest.approx((0, 0), abs=1)
    # 16 nm is 26 meV here, which raises F_0 by (sinh x / x)^2 with x = 0.52: 2.3 mV.
    assert gaas_qe(both, {"bandpass_nm": 1}, bandpass_nm=16)[1] - stated_mV == pytest.approx(
        -2.3, abs=0.6
    )


def test_a_band_pass_other_than_the_rig_s_is_doubted_and_a_new_one_needs_new_references():
    with running("F-BGG", bandpass_nm=9) as runner:
        (doubt,) = review(calibrated(runner)).doubts
    assert "9.0 nm wide" in doubt and "says 5" in doubt
    with (
        running("F-BGG", rig=rig_with("F-BGG", optics={"bandpass_nm": 9})) as runner,
        pytest.raises(InputError, match="bandpass_nm was 5, is 9"),
    ):
        runner.run("qe")


def test_lines_that_are_not_there_are_named_and_the_lamp_goes_back():
    with running("F-BGG") as runner:
        record = calibrated(
            runner, lines="546.07 665 763.51 912.3", photodiodes="silicon", lines_each=4
        )
        assert record.missed_nm == (665,) and "Not found: 665 nm" in review(record).summary
        with pytest.raises(OneSunError, match="No listed line was found"):
            calibrated(runner, lines="440 470")
        with pytest.raises(InputError, match="within the range"):
            calibrated(runner, lines="2500")
        runner.run("qe")
        truth = runner.bench.simulator.truth()["jsc_from_qe_mA_cm2"]
        assert runner.session.result()["jsc_from_qe_mA_cm2"] == pytest.approx(truth, rel=0.01)


def test_a_line_of_another_shape_keeps_its_centre_and_noise_is_no_line():
    nm, random = np.arange(690.0, 711.0, 1.5), np.random.default_rng(0)
    bell = np.exp(-0.5 * ((nm - 701.2) / 2) ** 2) + 0.1
    line = fit_line(700.0, nm, bell + random.normal(0, 0.01, nm.size))
    assert (line.seen_nm, line.width_nm) == (
        pytest.approx(701.2, abs=0.05),
        pytest.approx(2.355 * 2, rel=0.1),
    )
    assert not any(fit_line(700.0, nm, random.normal(size=nm.size)) for _ in range(100))
    assert fit_line(700.0, nm, np.exp(-0.5 * ((nm - 709) / 2) ** 2)) is None


def test_each_grating_has_its_own_offset_and_one_without_lines_has_none():
    seen = [SeenLine(nm + off, nm, 5.0) for nm, off in ((500, 1), (600, 1), (900, -2), (990, -2))]
    gratings = fit_gratings(seen, [0.0, 800.0, 1200.0])
    assert [grating.shift.tolist() for grating in gratings] == [
        pytest.approx([s]) for s in (1, -2, 0)
    ]
    assert scatter_nm(gratings) == 0.5 > scatter_nm(gratings[:2])


def test_the_loneliest_lines_are_chosen():
    assert lone_lines([500, 504, 560, 700, 790, 795, 1500], 400, 1000, 2) == [560, 700]
