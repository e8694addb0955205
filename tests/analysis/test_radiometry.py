import numpy as np
import pytest
from scipy import constants
from scipy.integrate import quad

from onesun.analysis import Measurement, analyze
from onesun.analysis.radiometry import (
    black_body,
    black_body_above,
    photon_rate,
    sun,
    sun_flux_above,
    sun_flux_absorbed,
)

# Gharabeiki et al., Tables 3 and 5: gap in eV and SQ limit in mV, at 296 K.
SQ_LIMITS = {
    "A-NG": (1.125, 885.0),
    "B-NG": (1.140, 898.8),
    "C-BGG": (1.159, 916.4),
    "D-NG": (1.131, 890.5),
    "E-BGG": (1.109, 869.9),
    "F-BGG": (1.140, 898.8),
    "G-NG": (1.159, 916.4),
    "H-NG": (0.994, 762.8),
}


@pytest.mark.parametrize(("gap", "flux"), [(1.00, 3.010e17), (1.10, 2.761e17), (1.14, 2.679e17)])
def test_sun_flux_above_a_gap(gap, flux):
    assert sun_flux_above(gap) == pytest.approx(flux, abs=0.0006e17)


@pytest.mark.parametrize("sample", SQ_LIMITS)
def test_sq_limits_of_the_paper(sample):
    gap, limit = SQ_LIMITS[sample]
    assert analyze(Measurement(band_gap_eV=gap))["voc_sq_mV"] == pytest.approx(limit, abs=0.2)


def test_the_sun_carries_1000_watts():
    nm, flux = sun()
    watts = np.trapezoid(flux * constants.h * constants.c / (nm * 1e-9), nm) * 1e4
    assert watts == pytest.approx(1000.4, abs=0.1)


def test_the_step_lies_exactly_at_the_gap():
    nm, flux = sun()
    hc = constants.h * constants.c / constants.e * 1e9
    between = sun_flux_above(hc / 1000.3) - sun_flux_above(hc / 1000.1)
    assert between == pytest.approx(0.2 * np.interp(1000.2, nm, flux), rel=1e-6)


def test_a_grey_absorber_takes_its_share():
    taken = sun_flux_absorbed(np.array([1.1, 5.0]), np.array([0.5, 0.5]))
    assert taken == pytest.approx(2.761e17 / 2, rel=1e-3)


def test_black_body_of_one_hemisphere_obeys_stefan_boltzmann():
    power = quad(lambda e: e * float(black_body(e, 300)), 1e-6, 2)[0] * constants.e * 1e4
    assert power == pytest.approx(constants.sigma * 300**4, rel=1e-6)


def test_black_body_above_an_energy():
    integral = quad(lambda e: float(black_body(e, 350)), 0.3, 2)[0]
    assert black_body_above(0.3, 350) == pytest.approx(integral, rel=1e-6)


def test_photon_rate():
    assert photon_rate(1e-3, 637) == pytest.approx(1e-3 * 637e-9 / (constants.h * constants.c))
