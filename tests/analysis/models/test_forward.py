import math
from functools import partial

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from onesun.analysis import InputError
from onesun.analysis.models import absorption, balance, evaluate, tails
from onesun.analysis.models.catalog import MODELS
from onesun.analysis.models.parameters import PARAMETERS
from onesun.analysis.models.sweep import defaults, sweep
from onesun.analysis.radiometry import black_body

KT = 0.0255073


def loss(model, **parameters):
    return evaluate(model, **parameters)["voc_loss_mV"]


def test_the_step_absorber():
    assert evaluate("sq", band_gap_eV=1.14)["voc_sq_mV"] == approx(898.8, abs=0.2)  # Gharabeiki
    assert evaluate("sq", temperature_K=300)["efficiency_percent"] == approx(33.7, abs=0.05)
    assert loss("sq") == 0


@pytest.mark.parametrize(("sigma", "expected"), [(20, 7.13), (40, 28.48), (60, 63.83)])
def test_error_function_by_closed_form_and_by_integral(sigma, expected):
    curve = partial(absorption.error_function_absorptance, band_gap_eV=1.1, sigma_meV=sigma)
    assert balance.error_function_loss_mV(1.1, sigma) == approx(expected, abs=0.01)
    assert balance.detailed_balance(curve, 1.1).loss_radiative_mV == approx(expected, abs=0.01)
    assert loss("error-function", sigma_meV=sigma) == approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("sigma", "urbach", "expected"),
    [(0, 0, -6.9), (0, 15, 11.2), (40, 0, 21.6), (40, 15, 39.5), (40, 20, 55.1)],
)
def test_fluctuations_and_a_flat_profile(sigma, urbach, expected):
    widths = {"sigma_meV": sigma, "urbach_energy_meV": urbach}
    result = evaluate("fluctuations", **widths)
    assert result["voc_loss_mV"] == approx(expected, abs=0.06)
    assert loss("graded", profile="flat", **widths) == approx(expected, abs=0.06)
    curve = partial(absorption.fluctuating_absorptance, band_gap_eV=1.1, alpha0_d=2, **widths)
    assert balance.detailed_balance(curve, 1.1).voc_rad_mV == approx(result["voc_rad_mV"], abs=0.01)


@pytest.mark.parametrize(("sigma", "urbach", "depth"), [(40, 15, 2), (3, 20, 25), (60, 2, 0.5)])
@pytest.mark.parametrize("excess", [-0.4, -0.1, 0.0, 0.2])
def test_the_average_holds_deep_in_the_tail(sigma, urbach, depth, excess):
    s, u = sigma / 1e3, urbach / 1e3

    def integrand(x):
        alpha = math.sqrt(x / KT) if x > u / 2 else math.exp(x / u) * math.sqrt(u / 2 / math.e / KT)
        return -math.expm1(-depth * alpha) * math.exp(-(((x - excess) / s) ** 2) / 2)

    ends = (excess - 9 * s, excess + 14 * s)
    expected = quad(integrand, *ends, points=[np.clip(u / 2, *ends)], epsabs=0, limit=200)[0]
    found = absorption.fluctuating_absorptance(
        1.1 + excess, band_gap_eV=1.1, sigma_meV=sigma, urbach_energy_meV=urbach, alpha0_d=depth
    )
    assert found == approx(expected / (s * math.sqrt(2 * math.pi)), rel=1e-4, abs=0)


def test_a_notch_widens_the_edge_and_a_hockey_stick_hardly_does():
    flat, stick, notch = (
        evaluate("graded", profile=p, sigma_meV=20) for p in ("flat", "hockey-stick", "notch")
    )
    assert notch["edge_width_meV"] > flat["edge_width_meV"] + 5
    assert notch["loss_apparent_mV"] > flat["loss_apparent_mV"]
    assert stick["edge_width_meV"] == approx(flat["edge_width_meV"], abs=2)


def test_a_model_edge_shows_the_gap_and_width_of_the_sample_it_was_tuned_to():
    result = evaluate(
        "fluctuations", band_gap_eV=1.1314, sigma_meV=24.9, urbach_energy_meV=14, alpha0_d=0.92
    )
    assert result["apparent_gap_eV"] == approx(1.140, abs=0.001)  # Gharabeiki's B-NG
    assert result["edge_width_meV"] == approx(33, abs=0.5)


def test_wolter():
    step = loss("sq-urbach", urbach_energy_meV=15) - loss("sq-urbach", urbach_energy_meV=10)
    assert step == approx(23.9, abs=0.05)
    assert [tails.srh_decay_energy_meV(u) for u in (10, 15)] == approx([16.4, 36.4], abs=0.05)
    assert loss("tail-srh", urbach_energy_meV=15) == approx(20.3, abs=0.05)


@pytest.mark.parametrize(
    ("urbach", "universal", "integral"),
    [(10, 12.64, 12.23), (15, 22.44, 21.53), (20, 38.41, 36.15)],
)
def test_bisquert(urbach, universal, integral):
    result = evaluate("universal-curve", urbach_energy_meV=urbach, temperature_K=300, band_gap_eV=2)
    assert result["voc_loss_mV"] == approx(universal, abs=0.01)
    assert result["voc_loss_integral_mV"] == approx(integral, abs=0.01)


def test_occupation_spares_a_narrow_tail_and_relieves_a_wide_one():
    integral = partial(tails.tail_integral_loss_mV, 2.0, temperature_K=300)
    assert integral(10, splitting_eV=1.7) == approx(12.23, rel=0.01)
    energy, kt = np.linspace(1.7, 2, 3001), 0.025852
    tail = energy**2 * np.exp((energy - 2) / 0.05) / (np.exp((energy - 1.7) / (2 * kt)) + 1) ** 2
    ratio = np.trapezoid(tail, energy) * math.exp(0.3 / kt) / (kt * (4 + 4 * kt + 2 * kt**2))
    assert integral(50, splitting_eV=1.7) == approx(1e3 * kt * math.log1p(ratio), abs=0.01)


def test_two_gaps_equal_their_integral():
    steps = {"band_gap_eV": 1.34, "stokes_shift_meV": 150, "sub_gap_absorptance": 0.01}
    energy = balance.energy_grid(1.34)
    emitted = absorption.two_gap_absorptance(energy, **steps) * black_body(energy, 296)
    expected = 1e3 * KT * math.log(emitted.sum() / emitted[energy > 1.34].sum())
    assert loss("two-gap", **steps) == approx(expected, abs=0.01)


def test_the_fill_factor_is_the_maximum_of_the_diode_curve():
    v = np.linspace(0, 1, 10001)
    power = v * (1 - np.expm1(v * 0.7 / 1.5 / KT) / np.expm1(0.7 / 1.5 / KT))
    assert balance.diode_fill_factor(700, 296, 1.5) == approx(power.max(), abs=1e-5)


@pytest.mark.parametrize(
    "model", ["fluctuations", "graded", "sq-urbach", "tail-srh", "universal-curve"]
)
def test_a_tail_near_kt_warns_and_one_beyond_is_withheld(model):
    narrow, near, beyond = sweep(model, urbach_energy_meV=[15, 23, 30]).results
    assert not narrow.warnings
    assert "voc_loss_mV" in near and near.warnings[0].code == "model_near_limit"
    assert "voc_loss_mV" not in beyond and beyond.warnings[0].code == "model_diverges"


def test_fluctuations_that_reach_zero_energy_are_withheld():
    assert "voc_loss_mV" not in evaluate("error-function", sigma_meV=160)


@pytest.mark.parametrize("model", MODELS)
def test_the_corners_of_the_ranges_give_finite_numbers_or_a_clear_refusal(model):
    random, given = np.random.default_rng(1), 0
    names = [name for name in defaults(model) if name in PARAMETERS]
    for _ in range(12):
        corner = {n: random.choice(PARAMETERS[n][1:]) for n in names if random.random() < 0.6}
        try:
            result = evaluate(model, **corner)
        except InputError:
            continue
        given += 1
        assert all(math.isfinite(value.value) for value in result.values.values()), corner
    assert given


def test_two_sweeps_make_a_map_whose_cells_are_where_they_belong():
    plot = sweep(
        "fluctuations", urbach_energy_meV=range(0, 36, 5), sigma_meV=range(0, 61, 10)
    ).plot()
    assert plot.x_label.startswith("Urbach") and plot.heatmap.y[4] == 40
    assert plot.heatmap.z[4, [0, 3, 4]] == approx([21.6, 39.5, 55.1], abs=0.06)
    assert np.isnan(plot.heatmap.z[:, 6:]).all()
