from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from synthetic_absorbers import HC, Absorber, Diode, absorber, codes, direct_gap

from onesun.analysis import (
    VIEWS,
    Caveat,
    Emission,
    Fraction,
    InputError,
    JVCurve,
    Measurement,
    Spectrum,
    analyze,
    estimate_gap_eV,
    view,
)

ROOT = Path(__file__).parents[2]


def altered(change, name="B-NG", keep=lambda nm: nm > 0, with_sigma=True, **measuring):
    """A clean measurement whose spectrum per nm went through `change(nm, flux)`."""
    measurement = absorber(name).measure(**measuring)
    spectrum = measurement.emission.spectrum
    nm, sigma = spectrum.wavelength_nm, spectrum.sigma * spectrum.energy_eV**2 / HC
    flux, kept = change(nm, spectrum.flux_per_nm), keep(nm)
    spectrum = Spectrum.from_units(nm[kept], flux[kept], sigma=sigma[kept] if with_sigma else None)
    return replace(measurement, emission=replace(measurement.emission, spectrum=spectrum))


def unchanged(nm, flux):
    return flux


def assert_budget_holds(result, name="B-NG"):
    truth = absorber(name).truth
    assert result["implied_voc_mV"] == pytest.approx(truth["implied_voc_mV"], abs=0.7)
    assert result["loss_nonradiative_mV"] == pytest.approx(truth["loss_nonradiative_mV"], abs=0.7)


@pytest.mark.parametrize("level", [0.3, 0.97])
def test_a_flat_top_gives_no_number_from_the_spectrum(level):
    measurement = altered(lambda nm, flux: np.minimum(flux, level * flux.max()))
    result = analyze(measurement)
    assert "saturated" in codes(result)
    assert "quantum_yield" not in result
    with pytest.raises(InputError, match="saturated"):
        analyze(replace(measurement, absorptance=None))


@pytest.mark.parametrize("seed", range(12))
def test_noise_zeros_and_constants_are_no_spectrum(seed):
    nm = np.linspace(900, 1600, 512)
    flux = np.random.default_rng(seed).normal(seed % 3 == 2, 1 if seed else 0, nm.size)
    spectrum = Spectrum.from_units(nm, 1e10 * flux)
    with pytest.raises(InputError, match=r"empty|cut off"):
        analyze(Measurement(emission=Emission(spectrum, suns=1.0)))
    with pytest.raises(InputError, match=r"empty|cut off"):
        estimate_gap_eV(spectrum, 296)


def test_a_flat_top_under_the_second_order_mask():
    sample = absorber("H-NG", "pl")
    emission = sample.emission(np.random.default_rng(0))
    nm, flux = emission.spectrum.wavelength_nm, emission.spectrum.flux_per_nm
    clipped = Spectrum.from_units(nm, np.minimum(flux, 0.9 * flux.max()))
    with pytest.raises(InputError, match="saturated"):
        analyze(Measurement(emission=replace(emission, spectrum=clipped)))


def test_a_narrow_noisy_peak_is_not_a_flat_top():
    for seed in range(40):
        assert "saturated" not in codes(analyze(absorber("GaAs").measure(seed, snr=8)))


def test_weak_signal():
    assert "weak_signal" in codes(analyze(absorber("B-NG").measure(snr=4)))


@pytest.mark.parametrize("with_sigma", [True, False])
def test_spikes_are_removed(with_sigma):
    def strike(nm, flux):
        return flux + 3 * flux.max() * np.isin(np.arange(nm.size), [300, 800, 801, 1100, 1400])

    result = analyze(altered(strike, with_sigma=with_sigma))
    assert codes(result) == {"spikes_removed"}
    assert_budget_holds(result)


@pytest.mark.parametrize(("height", "width_nm"), [(0.05, 1.0), (3.0, 1.0), (3.0, 2.5)])
@pytest.mark.parametrize("name", ["B-NG", "H-NG"])
def test_the_second_order_is_masked_and_only_a_strong_one_warns(name, height, width_nm):
    sample, rng = absorber(name, "pl"), np.random.default_rng(0)
    emission = sample.emission(rng)
    spectrum = emission.spectrum
    line = height * np.exp(-((spectrum.wavelength_nm - 1274) ** 2) / (2 * width_nm**2))
    lit = replace(spectrum, flux=spectrum.flux + spectrum.flux.max() * line)
    result = analyze(replace(sample.measure(), emission=replace(emission, spectrum=lit)))
    assert codes(result) == ({"second_order_laser"} if height > 1 else set())
    assert result["quantum_yield"] == pytest.approx(2e-4, rel=0.01)
    assert result["urbach_energy_meV"] == pytest.approx(14, abs=0.5)
    assert any("1274 nm" in note for note in result.notes)


@pytest.mark.parametrize("keep", [lambda nm: nm < 1185, lambda nm: nm > 1050])
def test_a_cut_off_band_is_completed(keep):
    result = analyze(altered(unchanged, keep=keep))
    assert "emission_cut_off" in codes(result)
    assert_budget_holds(result)


def test_half_a_band_gives_no_yield():
    result = analyze(altered(unchanged, keep=lambda nm: nm < 1105))
    assert "emission_cut_off" in codes(result)
    assert not {"quantum_yield", "implied_voc_mV", "emitted_flux_cm2_s"} & result.values.keys()


@pytest.mark.parametrize(("period_eV", "depth"), [(0.025, 0.08), (0.05, 0.15), (0.08, 0.3)])
def test_fringes(period_eV, depth):
    def ripple(nm, flux):
        return flux * (1 + depth * np.sin(2 * np.pi * HC / nm / period_eV))

    assert "interference_fringes" in codes(analyze(altered(ripple)))


def test_a_sample_hotter_than_stated():
    hot = replace(absorber("B-NG"), temperature=330).measure()
    result = analyze(replace(hot, temperature_K=296))
    assert "fit_temperature" in codes(result)
    assert result["fit_temperature_K"] == pytest.approx(330, abs=5)


def test_an_edge_from_another_spot_breaks_reciprocity():
    measurement = absorber("G-NG").measure()
    shifted = replace(measurement.qe, energy_eV=measurement.qe.energy_eV + 0.015)
    assert "reciprocity_broken" in codes(analyze(replace(measurement, qe=shifted)))


def test_a_joint_that_lies_in_the_noise_is_poor():
    assert "poor_joint" in codes(analyze(absorber("organic").measure(floor=1e-3, snr=100)))


@pytest.mark.parametrize("urbach", [0.024, 0.03])
def test_a_tail_as_wide_as_kt(urbach):
    sample = Absorber(direct_gap(1.2, 0.02, 1.0, 0.9, urbach))
    assert "urbach_near_kt" in codes(analyze(sample.measure()))


def test_a_yield_above_one_is_withheld():
    result = analyze(altered(lambda nm, flux: flux * 1e4, with_sigma=False))
    assert "yield_above_one" in codes(result)
    assert not {"quantum_yield", "implied_voc_mV", "loss_nonradiative_mV"} & result.values.keys()
    assert "voc_rad_mV" in result


def test_a_voc_above_the_radiative_limit_gives_no_loss():
    result = analyze(replace(absorber("G-NG").measure(), emission=None, voc_V=0.95))
    assert "yield_above_one" in codes(result)
    assert "loss_nonradiative_mV" not in result


def test_a_splitting_above_the_gap_is_withheld():
    spectrum = altered(lambda nm, flux: flux * 1e10, with_sigma=False).emission.spectrum
    result = analyze(Measurement(emission=Emission(spectrum)))
    assert "splitting_above_gap" in codes(result)
    assert "qfls_planck_unity_meV" not in result


@pytest.mark.parametrize("factor", [1.35, 100])
def test_a_qe_above_one_keeps_only_what_its_scale_does_not_touch(factor):
    measurement = absorber("G-NG").measure(with_sigma=False)
    result = analyze(
        replace(measurement, qe=replace(measurement.qe, value=measurement.qe.value * factor))
    )
    assert "qe_above_one" in codes(result)
    assert not {"jsc_from_qe_mA_cm2", "loss_generation_mV", "j0_rad_mA_cm2"} & result.values.keys()
    assert result["voc_rad_mV"] == pytest.approx(absorber("G-NG").truth["voc_rad_mV"], abs=0.5)


@pytest.mark.parametrize(("factor", "warned"), [(1.02, False), (1.12, True)])
def test_jsc_of_qe_and_jv(factor, warned):
    sweep = Diode(0.68, factor * absorber("G-NG").jsc).sweep(True)
    assert (
        "jsc_mismatch" in codes(analyze(replace(absorber("G-NG").measure(), jv=sweep)))
    ) == warned


def test_a_sweep_that_stops_before_open_circuit():
    sweep = Diode(0.648, 35.5).sweep(True)
    result = analyze(
        Measurement(jv=JVCurve(sweep.voltage_V[:60], sweep.current_density_mA_cm2[:60]))
    )
    assert codes(result) == {"jv_incomplete"}
    assert not {"voc_mV", "fill_factor_percent", "series_resistance_ohm_cm2"} & result.values.keys()


def test_a_qe_that_ends_above_the_gap():
    nm = np.arange(300, 900, 10.0)
    with pytest.raises(InputError, match="no absorption edge"):
        analyze(Measurement(qe=Fraction.from_units(nm, absorber("G-NG").at(HC / nm))))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "nothing to analyse"),
        ({"band_gap_eV": 1.1, "temperature_K": 23}, "temperature of 23"),
        ({"band_gap_eV": 3.9, "temperature_K": 50}, "too faint"),
        ({"band_gap_eV": 1100}, "band gap of 1100"),
        ({"voc_V": float("nan")}, "V_OC"),
        ({"qe": Fraction(np.array([400.0, 900.0]), np.ones(2))}, "unit of its axis"),
    ],
)
def test_unusable_settings(fields, words):
    with pytest.raises(InputError, match=words):
        analyze(Measurement(**fields))


def test_pl_and_el_are_not_mixed():
    el = absorber("G-NG").measure().emission
    with pytest.raises(InputError, match="mix PL and EL"):
        analyze(replace(absorber("B-NG").measure(), series=(el,)))


def test_the_instruments_warnings_and_notes_pass_through():
    drift = Caveat("drift", "It drifted.")
    result = analyze(Measurement(band_gap_eV=1.1, warnings=(drift,), notes=("Simulated.",)))
    assert result.warnings == (drift,)
    assert "Simulated." in result.notes


def mangled(rng, x, y):
    """A curve that is cut, thinned, noisy, offset, rounded or clipped, each by chance."""
    if rng.random() < 0.5:
        start = rng.integers(x.size - 3)
        part = slice(start, rng.integers(start + 3, x.size + 1))
        x, y = x[part], y[part]
    if rng.random() < 0.3:
        stride = min(int(rng.integers(2, 40)), x.size - 1)
        x, y = x[::stride], y[::stride]
    top = np.abs(y).max()
    for change in (
        lambda v: v + top * 10 ** rng.uniform(-3, 0.5) * rng.standard_normal(v.size),
        lambda v: v + top * rng.uniform(-0.3, 0.3),
        lambda v: np.round(v / top * 50) * top / 50,
        lambda v: np.maximum(v, 0),
        lambda v: v[::-1] * rng.choice([-1, 1]),
    ):
        y = change(y) if rng.random() < 0.15 else y
    return (x.repeat(2), y.repeat(2)) if rng.random() < 0.1 else (x, y)


def mangled_measurement(seed):
    rng = np.random.default_rng(seed)
    clean = absorber(str(rng.choice(["B-NG", "G-NG", "GaAs", "organic"]))).measure(seed)
    spectrum, edge = clean.emission.spectrum, clean.qe or clean.absorptance
    sweep = Diode(0.6, 30).sweep(True, 0.04)
    parts = {
        "emission": replace(
            clean.emission, spectrum=Spectrum(*mangled(rng, spectrum.energy_eV, spectrum.flux))
        ),
        "qe": Fraction(*mangled(rng, edge.energy_eV, edge.value)),
        "jv": JVCurve(*mangled(rng, sweep.voltage_V, sweep.current_density_mA_cm2)),
    }
    return Measurement(**{name: part for name, part in parts.items() if rng.random() < 0.7})


def test_mangled_curves_give_finite_numbers_or_a_message():
    refused = 0
    for seed in range(400):
        try:
            result = analyze(mangled_measurement(seed))
        except InputError:
            refused += 1
            continue
        for value in result.values.values():
            assert np.isfinite([value.value, value.uncertainty or 0]).all(), seed
        for key in VIEWS:
            view(result, key)
    assert 10 < refused < 200


@pytest.mark.parametrize("line", [0.0, 0.1])
def test_a_sharp_band_at_twice_the_laser_wavelength_keeps_its_top(line):
    nm = np.linspace(700, 900, 512)
    above = 1239.842 / nm - 1.525
    band = np.exp(np.minimum(above / 0.012, 0) - above / 0.0255)
    band /= np.trapezoid(band, nm)
    laser = line * np.exp(-0.5 * ((nm - 810) / 0.6) ** 2) / (0.6 * np.sqrt(2 * np.pi))
    noise = np.random.default_rng(0).normal(0, band.max() / 500, nm.size)
    emission = Emission(Spectrum.from_units(nm, 1e14 * (band + laser + noise)), "pl", None, 405.0)
    result = analyze(Measurement(emission=emission))
    assert result["emitted_flux_cm2_s"] == pytest.approx(1e14, rel=0.015)
    assert ("second_order_laser" in [warning.code for warning in result.warnings]) == (line > 0)
