import math
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from onesun.analysis import InputError
from onesun.analysis.models import band_filling as wong
from onesun.analysis.models import evaluate, stokes
from onesun.analysis.models.balance import energy_grid, sq_limit
from onesun.analysis.radiometry import black_body

KT_300 = 25.852
# Wong et al., Table S1: gap in eV, Urbach energy in meV, voltage loss in mV.
# fmt: off
TABLE = [
    (1.12, 9.6, 24.0), (1.12, 8.6, 20.7), (1.12, 11, 28.9), (1.42, 6.9, 14.6),
    (1.42, 7.5, 16.3), (1.42, 5.9, 11.7), (1.355, 9.4, 22.5), (1.361, 10.6, 26.6),
    (1.34, 7.1, 16.3), (1.72, 42, 273.1), (1.64, 52, 382.8), (1.69, 67, 559.1),
    (1.7, 43, 283.5), (1.69, 47, 329.0), (1.7, 48, 341.3), (1.8, 51, 385.3),
    (1.85, 51, 389.1), (1.45, 17, 52.8), (1.5, 7.2, 15.5), (1.5, 9, 21.1),
    (1.5, 10.6, 26.5), (1.53, 24, 94.2), (1, 18, 56.0), (1.18, 23, 84.9),
    (1.2, 31, 143.6), (1.67, 25, 102.5), (1.08, 9, 21.9), (1.5, 69, 551.4),
    (1.1, 54, 346.9), (1.38, 45, 286.6), (1.54, 65, 516.7), (1.68, 56.8, 441.8),
    (1.57, 15, 44.7), (2.23, 23, 90.2), (1.57, 14, 40.5), (1.57, 14.4, 42.2),
    (1.57, 15.8, 48.3), (1.66, 37, 214.9), (2, 50, 386.8), (1.31, 25.6, 104.8),
    (1.47, 27, 115.9), (1.88, 36, 211.0), (1.71, 27, 118.7), (1.67, 24, 95.2),]
# fmt: on


def film(gap, urbach, alpha0_l=10.0):
    energy = energy_grid(gap)
    depth = wong.tail_depth(
        energy, band_gap_eV=gap, urbach_energy_meV=urbach, alpha0_l=alpha0_l, temperature_K=300
    )
    return wong.Absorber(energy, depth, 300)


@pytest.mark.parametrize(("gap", "urbach", "loss"), TABLE)
def test_table_s1(gap, urbach, loss):
    voc_mV = 1e3 * wong.open_circuit_V(film(gap, urbach))
    assert sq_limit(gap, 300).voc_sq_mV - voc_mV == approx(loss, abs=0.6)


def test_amorphous_silicon_has_the_papers_ideality_and_its_fill_factor():
    result = evaluate("band-filling", band_gap_eV=1.7, urbach_energy_meV=50, temperature_K=300)
    assert result["ideality_radiative"] == approx(1.70, abs=0.005)
    v = result["voc_mV"] / 50  # Eq. 25, with n_eff kT = E_U (Eq. 24)
    assert result["fill_factor_percent"] == approx(100 * (v - math.log1p(v)) / (1 + v), abs=2)
    assert result["loss_stokes_mV"] == approx(result["voc_loss_mV"], rel=0.05)


@pytest.mark.parametrize("theta", [0.8, 1.0, 1.5, 2.0])
@pytest.mark.parametrize("x", [-6.0, -0.5, 0.0, 2.0, 50.0])
def test_tail_shape_is_the_convolution(theta, x):
    def integrand(t):
        return math.sqrt(t) * math.exp(-(abs(x - t) ** theta))

    ends = sorted({0.0, max(x, 0.0), max(x, 0.0) + 90})
    total = sum(quad(integrand, a, b, epsabs=0)[0] for a, b in pairwise(ends))
    assert wong.tail_shape(x, theta) == approx(
        total / (2 * math.gamma(1 + 1 / theta)), rel=1e-4, abs=0
    )


def test_a_sharp_thick_film_is_the_step_absorber():
    cell = wong.performance(film(1.34, 0.1, 300))
    assert cell.efficiency_percent == approx(33.7, abs=0.1)
    assert cell.voc_mV == approx(1082, abs=1)


def test_a_wide_tail_emits_where_eq_22_says():
    absorber = film(2.5, 45, 1)
    peak = absorber.energy_eV[absorber.emission(1.9).argmax()]
    assert peak == approx(wong.emission_peak_eV(1.9, 45, 300), abs=0.006)
    with pytest.raises(InputError, match="above kT"):
        wong.emission_peak_eV(1.9, 20)


def test_yield_and_concentration_move_the_voltage_with_the_ideality():
    absorber = film(1.7, 40)
    voc = wong.open_circuit_V(absorber)
    step = wong.nonradiative_loss_mV(0.1, 40 / KT_300, 300)
    assert 1e3 * (voc - wong.open_circuit_V(absorber, efficiency=0.1)) == approx(step, rel=0.08)
    assert 1e3 * (wong.open_circuit_V(absorber, suns=10) - voc) == approx(step, rel=0.08)


def test_the_three_terms_of_eq_36_are_the_difference_of_two_diodes():
    terms = wong.diode_losses_mV(22, 1e-22, 25, 1e-9, 1.7, 300)
    assert sum(terms) == approx(KT_300 * (math.log(22e22) - 1.7 * math.log(25e9)), abs=0.01)
    assert terms[1] > 0 > terms[2]


def test_a_tail_that_is_not_collected_costs_no_voltage():
    result = evaluate("band-filling", urbach_energy_meV=40, collection=0)
    assert result["voc_loss_mV"] == approx(0, abs=0.1)
    fading = wong.sub_gap_collection(np.array([1.46, 1.6]), 1.5, decay_meV=40)
    assert fading == approx([1 / math.e, 1])


def test_an_indirect_edge_maps_onto_two_gaps():
    energy = energy_grid(1.4)
    depth = wong.indirect_depth(energy, indirect_gap_eV=1.1, direct_gap_eV=1.4)
    assert np.interp([1.0, 1.3, 1.5], energy, depth) == approx([0, 0.004, 100], rel=1e-4)
    absorber = wong.Absorber(energy, depth, 300)
    voc = wong.open_circuit_V(absorber)
    estimate = stokes.stokes_estimate(energy, absorber.emission(voc), 1.4, 300)
    assert estimate.loss_stokes_mV == approx(sq_limit(1.4, 300).voc_sq_mV - 1e3 * voc, abs=4)


def test_the_luminescence_gap_leaves_a_tenth_of_the_emission_below_it():
    energy = energy_grid(1.34)
    flux = black_body(energy, 300) * np.where(energy > 1.34, 1, 0.01 * (energy > 1.1))
    estimate = stokes.stokes_estimate(energy, flux, 1.34, 300)
    assert flux[energy < estimate.luminescence_gap_eV].sum() / flux.sum() == approx(0.1, abs=0.02)
    assert estimate.sub_gap_ratio == approx(0.01, rel=0.03)


def test_two_gaps():
    assert stokes.stokes_loss_mV(80, 1.0) == approx(80)
    assert stokes.stokes_loss_mV(0, 0.3) == stokes.two_gap_loss_mV(1.34, 0, 0.3) == 0
    onset = stokes.stokes_onset_meV(1e-3, 300)
    assert stokes.stokes_loss_mV(onset, 1e-3, 300) == approx(KT_300 * math.log(2), abs=0.05)
