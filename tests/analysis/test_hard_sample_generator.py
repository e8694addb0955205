"""The made-up samples are evidence only if their own physics is right."""

from dataclasses import replace

import hard_optics as optics
import numpy as np
import pytest
from hard_samples import KINDS, Case, case, verdict
from scipy.special import ndtr

from onesun.analysis.core.result import Caveat, Result, Value


def test_the_sun_above_a_gap_is_the_tabulated_flux():
    assert optics.sun_above(1.10) == pytest.approx(2.761e17, rel=5e-4)


@pytest.mark.parametrize(("sigma", "loss_mV"), [(0.02, 7.13), (0.04, 28.48), (0.06, 63.83)])
def test_an_error_function_edge_has_its_closed_form_gap_and_loss(sigma, loss_mV):
    edge = ndtr((optics.E - 1.1) / sigma)
    assert optics.edge_gap(edge, 1.12) == pytest.approx(1.1, abs=1e-5)
    assert optics.radiative_loss_mV(edge, 1.1, 296) == pytest.approx(loss_mV, abs=0.02)


@pytest.mark.parametrize("back", [optics.GLASS, optics.MOLYBDENUM])
def test_a_coherent_film_conserves_energy(back):
    film = optics.cigse(np.random.default_rng(0).uniform)
    assert sum(optics.slab(film, back, coherent=True)) == pytest.approx(1, abs=1e-9)


def test_a_clear_rough_plate_passes_what_fresnel_says():
    plate = optics.Material("glass", 5, 0 * optics.E, 1.5, 1e6)
    assert optics.slab(plate, 1.0)[1] == pytest.approx(2 * 1.5 / (1 + 1.5**2))


def test_a_clean_spectrum_holds_the_true_yield():
    made = case("control_perovskite_el", 0)
    emission, kT = made.measurement.emission, 0.08617333 * made.measurement.temperature_K
    found = emission.spectrum.total() * 1.602177e-16 / emission.current_density_mA_cm2
    assert -kT * np.log(found) == pytest.approx(made.truth["loss_nonradiative_mV"], abs=0.1)


def test_every_kind_repeats_with_its_seed_and_differs_with_another():
    for kind in KINDS:
        assert case(kind, 1).truth == case(kind, 1).truth != case(kind, 2).truth


def test_a_warning_excuses_a_miss_only_where_the_case_asks_for_one():
    asked = Case(None, {"voc_rad_mV": 850.0}, "value")
    missed = Result("", {"voc_rad_mV": Value(854.0, 1.0)})
    covered = Result("", {"voc_rad_mV": Value(854.0, 1.5)}, (Caveat("fringes", ""),))
    warned = replace(missed, warnings=covered.warnings)
    routine = replace(missed, warnings=(Caveat("relative_spectrum", ""),))
    results = (missed, covered, warned, routine, Result("", {}))
    assert [len(verdict(asked, r)) for r in results] == [1, 0, 1, 1, 1]
    assert [len(verdict(replace(asked, ask="warn"), r)) for r in results] == [1, 0, 0, 1, 0]
    assert verdict(replace(asked, control=True), covered) == ["a control warns: fringes"]
