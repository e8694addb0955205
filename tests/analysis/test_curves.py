import json

import numpy as np
import pytest
from scipy import constants

from onesun.analysis import (
    Caveat,
    Cube,
    Fraction,
    InputError,
    JVCurve,
    Plot,
    Result,
    Spectrum,
    Value,
    absorptance_from,
)
from onesun.analysis.glossary import format_value, term

NM = np.linspace(900, 1300, 2001)
BAND = np.exp(-(((NM - 1100) / 30) ** 2))


def test_per_nm_to_per_ev_keeps_the_photons_and_the_relative_noise():
    spectrum = Spectrum.from_units(NM, BAND, sigma=0.01 * BAND)
    assert spectrum.total() == pytest.approx(30 * np.sqrt(np.pi), rel=1e-5)
    assert spectrum.sigma == pytest.approx(0.01 * spectrum.flux)
    assert spectrum.flux_per_nm[::-1] == pytest.approx(BAND)
    assert spectrum.wavelength_nm[::-1] == pytest.approx(NM)


def test_watts_become_photons():
    spectrum = Spectrum.from_units(NM / 1e3, BAND, x_unit="um", quantity="watts")
    photons = 30 * np.sqrt(np.pi) * 1100e-9 / (constants.h * constants.c)
    assert spectrum.total() == pytest.approx(photons, rel=1e-5)


def test_a_fraction_takes_no_jacobian():
    assert Fraction.from_units([500, 1000], [0.9, 0.2]).value.tolist() == [0.2, 0.9]


def test_a_sweep_is_sorted_by_voltage():
    curve = JVCurve(np.array([0.5, 0.0, 0.2]), np.array([3.0, -2.0, -1.0]))
    assert curve.current_density_mA_cm2.tolist() == [-2, -1, 3]


@pytest.mark.parametrize(
    ("x", "y", "words"),
    [
        ([500], [1], "empty"),
        ([500, 600], [1, np.nan], "not finite"),
        ([500, 600], [1, 2, 3], "differ in length"),
        ([0, 600], [1, 2], "not positive"),
    ],
)
def test_bad_columns_are_refused(x, y, words):
    with pytest.raises(InputError, match=words):
        Fraction.from_units(x, y)


def test_absorptance_covers_the_overlap():
    transmittance = Fraction(np.array([1.0, 1.5, 2.0, 2.5]), np.array([0.8, 0.4, 0.0, 0.0]))
    reflectance = Fraction(np.array([1.4, 2.1]), np.array([0.1, 0.1]))
    assert absorptance_from(transmittance, reflectance).value == pytest.approx([0.5, 0.9])
    with pytest.raises(InputError, match="do not overlap"):
        absorptance_from(transmittance, Fraction(np.array([3.0, 4.0]), np.zeros(2)))


def test_a_cube_gives_the_spectrum_of_a_position():
    x, energy = np.arange(2.0), np.array([1.0, 1.1, 1.2])
    assert Cube(x, x, energy, np.arange(6.0).reshape(2, 3)).spectrum(1).flux.tolist() == [3, 4, 5]
    with pytest.raises(InputError, match="one spectrum"):
        Cube(x, x, energy, np.zeros((3, 3)))


def test_a_result_as_json():
    values = {"voc_mV": Value(600.0), "band_gap_eV": Value(1.1, 0.002, {"noise": 0.002})}
    printed = json.loads(json.dumps(Result("A", values, (Caveat("c", "m"),)).to_json()))
    assert printed["values"]["voc_mV"] == {"value": 600, "uncertainty": None}
    assert printed["values"]["band_gap_eV"]["breakdown"] == {"noise": 0.002}
    assert printed["warnings"][0]["code"] == "c"


def test_values_are_printed_with_their_digits():
    assert format_value("voc_mV", Value(600.04, 1.26)) == "600.0 ± 1.3"
    assert format_value("quantum_yield", Value(2e-4)) == "2.000e-04"
    assert term("something_else").label == "something_else"
    assert Plot("", "", "").empty
