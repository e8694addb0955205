from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import constants
from synthetic_absorbers import (
    ERRORS,
    GRID,
    Diode,
    K,
    absorber,
    codes,
    injected_cell,
    planck,
    spoiled,
)

from onesun.analysis import Fraction, InputError, analyze, reciprocity_test
from onesun.analysis.core.uncertainty import exact
from onesun.analysis.reciprocity import (
    PhotonCounter,
    counted_reciprocity_test,
    fit_emission,
    open_circuit_mV,
)

# Shibata et al., Table II, 300 K: J in mA/cm², V_int in V, and J_em of eight cells in mA/cm².
TABLE = np.array(
    [
        [9.579, 0.707, 0.026, 0.022, 0.021, 0.021, 0.017, 0.019, 0.019, 0.016],
        [19.157, 0.731, 0.063, 0.057, 0.057, 0.055, 0.052, 0.053, 0.053, 0.047],
        [28.736, 0.745, 0.105, 0.097, 0.099, 0.098, 0.095, 0.100, 0.092, 0.084],
        [38.314, 0.755, 0.151, 0.142, 0.149, 0.144, 0.143, 0.149, 0.137, 0.125],
        [47.893, 0.762, 0.200, 0.190, 0.199, 0.194, 0.195, 0.200, 0.184, 0.170],
        [57.471, 0.768, 0.249, 0.240, 0.254, 0.246, 0.250, 0.256, 0.233, 0.216],
        [67.050, 0.773, 0.301, 0.294, 0.307, 0.301, 0.306, 0.315, 0.285, 0.263],
        [76.628, 0.777, 0.355, 0.348, 0.364, 0.356, 0.365, 0.376, 0.338, 0.314],
        [86.207, 0.782, 0.409, 0.404, 0.420, 0.415, 0.428, 0.438, 0.395, 0.366],
    ]
)
CURRENT, INTERNAL, EMITTED = TABLE[:, 0].repeat(8), TABLE[:, 1].repeat(8), TABLE[:, 2:].ravel()
FLAT = Fraction(np.array([0.5, 3.0]), np.ones(2))


def shibata(weighting):
    """The table through the whole test, seen by an ideal counter. The QE is a stand-in."""
    measurement = replace(
        absorber("G-NG").measure(),
        emission=None,
        temperature_K=300,
        jsc_mA_cm2=33.9,
        series_resistance_ohm_cm2=0.0,
    )
    rates = EMITTED / (1e3 * constants.e) * 2.95e-3 * 0.522 / np.pi
    counter = PhotonCounter(FLAT, 2.95e-3, 0.522)
    return counted_reciprocity_test(
        measurement, counter, rates, INTERNAL, CURRENT, weighting=weighting
    )


def test_least_squares_on_the_emission_itself():
    result = shibata("linear")
    assert result["ideality_emission"] == pytest.approx(0.990, abs=0.0006)
    assert result.values["ideality_emission"].uncertainty == pytest.approx(0.018, abs=0.0006)
    assert result["j0_em_mA_cm2"] == pytest.approx(2.2e-14, abs=0.06e-14)
    assert result["external_radiative_efficiency"] == pytest.approx(0.00356, abs=0.00002)
    assert any("J_em itself" in note for note in result.notes)


def test_least_squares_on_the_logarithm():
    assert shibata("log")["ideality_emission"] == pytest.approx(0.954, abs=0.0006)
    assert fit_emission(INTERNAL, EMITTED, "log").slope == pytest.approx(
        np.polyfit(INTERNAL, np.log(EMITTED), 1)[0]
    )


@pytest.mark.parametrize(("j0", "ideality", "volts"), [(1.8e-14, 1, 0.909), (1.5e-8, 1.35, 0.752)])
def test_open_circuit_voltages_of_the_paper(j0, ideality, volts):
    voltage = open_circuit_mV(exact(33.9), exact(j0), exact(1e3 * ideality * K * 300))
    assert voltage.value == pytest.approx(1e3 * volts, abs=0.6)


@pytest.mark.parametrize("without", [(), ("jv",), ("dark_jv",), ("jv", "dark_jv")])
@pytest.mark.parametrize(("series", "ideality", "shunt"), [(0.5, 1.2, 5e3), (1.0, 1.5, 800)])
def test_a_clean_cell_passes(series, ideality, shunt, without):
    cell = injected_cell(partial(Diode, series=series, ideality=ideality, shunt=shunt))
    result = reciprocity_test(replace(cell, **dict.fromkeys(without)))
    truth = absorber("G-NG").truth
    assert not result.warnings
    assert abs(result["voltage_discrepancy_mV"]) < (0.3 if len(without) < 2 else 3)
    assert result["external_radiative_efficiency"] == pytest.approx(2e-4, rel=0.01)
    assert any("series resistance is from" in note for note in result.notes)
    if not without:
        assert result["ideality_emission"] == pytest.approx(1, abs=0.005)
        assert result["voc_em_mV"] == pytest.approx(truth["voc_rad_mV"], abs=1)


def test_twice_the_emission_fails_by_18_mv_though_the_closure_holds():
    cell = injected_cell(factor=2)
    result = reciprocity_test(cell)
    assert codes(result) == {"verification_failed"}
    assert result["voltage_discrepancy_mV"] == pytest.approx(17.7, abs=0.3)
    assert result["j0_em_unity_mA_cm2"] == pytest.approx(2 * result["j0_rad_mA_cm2"], rel=0.015)
    assert abs(analyze(cell)["closure_mV"]) < 0.5


def test_errors_of_the_stated_sizes_pass():
    cell, rng, pulls = injected_cell(), np.random.default_rng(0), []
    for _ in range(40):
        drawn = cell
        for source in ERRORS:
            drawn = spoiled(drawn, source, rng.standard_normal())
        value = reciprocity_test(drawn).values["voltage_discrepancy_mV"]
        pulls.append(value.value / value.uncertainty)
    assert np.abs(pulls).max() < 3
    assert np.std(pulls) > 0.6


def test_a_wrong_series_resistance_shows_in_the_ideality():
    result = reciprocity_test(
        replace(injected_cell(), series_resistance_ohm_cm2=0.4, errors=ERRORS * 4)
    )
    assert "ideality" in result.warnings[0].message


@pytest.mark.parametrize(("factor", "warned"), [(1, set()), (0.5, {"verification_failed"})])
def test_a_camera_whose_sensitivity_falls_across_the_band(factor, warned):
    cell, sample = injected_cell(), absorber("G-NG")
    sensitivity = Fraction(np.array([1.0, 1.3, 2.0]), np.array([0.0, 0.3, 0.3]))
    shape = sample.curve * planck(GRID, 296)
    seen = np.trapezoid(shape * np.interp(GRID, [1.0, 1.3], [0, 0.3]), GRID) / sample.dark_flux
    rates = [factor * e.spectrum.total() * seen * 0.003 * 0.5 / np.pi for e in cell.series]
    result = counted_reciprocity_test(
        cell,
        PhotonCounter(sensitivity, 0.003, 0.5, uncertainty=0.05),
        rates,
        [e.voltage_V for e in cell.series],
        [e.current_density_mA_cm2 for e in cell.series],
    )
    assert codes(result) == warned
    assert result["voltage_discrepancy_mV"] == pytest.approx(25.5 * np.log(factor), abs=0.3)
    assert result.values["voltage_discrepancy_mV"].breakdown["counter"] == pytest.approx(
        1.27, abs=0.02
    )


def test_what_the_test_lacks_is_named():
    cell = injected_cell()
    with pytest.raises(InputError, match="three or more"):
        reciprocity_test(replace(cell, series=cell.series[:2]))
    with pytest.raises(InputError, match="QE"):
        reciprocity_test(replace(cell, qe=None))
    relative = tuple(replace(e, spectrum=replace(e.spectrum, absolute=False)) for e in cell.series)
    with pytest.raises(InputError, match="absolute"):
        reciprocity_test(replace(cell, series=relative))
    with pytest.raises(InputError, match="positive"):
        counted_reciprocity_test(cell, PhotonCounter(FLAT, 0.01, 1), [1, 0, 2], [1] * 3, [1] * 3)
