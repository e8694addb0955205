from dataclasses import replace

import numpy as np
import pytest
from synthetic_absorbers import ERRORS, absorber, spoiled

from onesun.analysis import analyze

COVERED = ("implied_voc_mV", "voc_rad_mV", "quantum_yield", "urbach_energy_meV")
SERIES = (0.3, 3.0)


@pytest.mark.parametrize("name", ["B-NG", "F-BGG"])
def test_intervals_cover_the_truth_without_padding(name):
    sample, rng, runs = absorber(name), np.random.default_rng(4), 300
    hits = dict.fromkeys(COVERED, 0)
    for seed in range(runs):
        draws = list(zip(ERRORS, rng.standard_normal(len(ERRORS)), strict=True))
        # The bench sets what it reads as one sun, so the true excitation is off.
        if sample.route == "pl":
            misread = sum(z * source.laser_flux for source, z in draws)
        else:
            misread = sum(z * (source.current_density - source.qe) for source, z in draws)
        measurement = sample.measure(seed, suns=np.exp(-misread))
        for source, z in draws:
            measurement = spoiled(measurement, source, z)
        result = analyze(replace(measurement, errors=ERRORS))
        for key in COVERED:
            hits[key] += (
                abs(result[key] - sample.truth[key]) < 1.96 * result.values[key].uncertainty
            )
    assert all(0.90 <= count / runs <= 0.99 for count in hits.values()), hits


@pytest.mark.parametrize("source", ERRORS, ids=lambda source: source.name)
@pytest.mark.parametrize("name", ["B-NG", "G-NG"])
def test_each_part_is_what_that_error_does_to_the_value(name, source):
    measurement = absorber(name).measure(series=SERIES, snr=3000)
    result = analyze(replace(measurement, errors=(source,)))
    # The windows are held, so that only the error itself moves the values.
    fits = {"joint": "joint", "urbach": "urbach", "planck": "planck"}
    held = {key: getattr(result.details, fit).window for key, fit in fits.items()}
    held = {key: (low - 0.001, high + 0.001) for key, (low, high) in held.items()}
    measurement = replace(measurement, windows=replace(measurement.windows, **held))
    up, down = (analyze(spoiled(measurement, source, sigmas)) for sigmas in (1, -1))
    for key, value in result.values.items():
        moved = abs(up[key] - down[key]) / 2
        slack = 0.5 * np.hypot(
            value.breakdown.get("noise", 0), value.breakdown.get("fit windows", 0)
        )

        # A shifted axis falls into other bins, which moves a gap by some hundredths of a meV.
        slack += 3e-5 * key.endswith("_eV")
        assert value.breakdown.get(source.name, 0) == pytest.approx(moved, rel=0.1, abs=slack), key


def test_the_meter_cancels_in_the_pl_yield_but_not_in_the_planck_fit_or_the_el_yield():
    steady = replace(absorber("B-NG"), diode_factor=1.0).measure(series=SERIES)
    values = analyze(replace(steady, errors=ERRORS)).values
    assert values["quantum_yield"].breakdown.get("meter", 0) < 1e-4 * values["quantum_yield"].value
    assert values["qfls_planck_meV"].breakdown["meter"] == pytest.approx(0.025 * 25.5, rel=0.01)
    el = analyze(replace(absorber("G-NG").measure(), errors=ERRORS)).values["quantum_yield"]
    assert el.breakdown["meter"] == pytest.approx(0.025 * el.value)


def test_the_gaps_error_cancels_in_the_radiative_limit():
    values = analyze(absorber("F-BGG").measure()).values
    assert values["voc_sq_mV"].uncertainty > 1.5
    assert values["loss_radiative_mV"].uncertainty > 1.5
    assert values["voc_rad_mV"].uncertainty < 0.2


def test_every_value_has_an_uncertainty_that_its_breakdown_adds_up_to():
    measurement = replace(absorber("B-NG").measure(series=SERIES), errors=ERRORS)
    for value in analyze(measurement).values.values():
        assert value.uncertainty == pytest.approx(np.linalg.norm(list(value.breakdown.values())))
    assert all(
        v.uncertainty is None for v in analyze(measurement, uncertainty=False).values.values()
    )
