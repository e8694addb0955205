"""The budget of one frame, when the edge is known from an earlier analysis."""

import math
from dataclasses import replace

import numpy as np

from .artefacts import SECOND_ORDER_HALF_WIDTH_NM, report_second_order, second_order_eV
from .band import check_signal, clean, warn_no_signal
from .budget import drive, emission_numbers, thermal_mV, yield_at_one_sun
from .checks import check_possible, warn_relative
from .curves import Spectrum
from .details import Details
from .findings import Findings
from .glossary import GLOSSARY
from .measurement import Emission
from .numerics import widths
from .pipeline import analyze
from .radiometry import black_body
from .result import Result
from .series import LEAST_COVERAGE
from .uncertain import NOISE, ErrorBudget, Uncertain, relative

PLANCK_FITS = ("qfls_planck_meV", "qfls_planck_unity_meV")
OWN_VALUES = {
    *PLANCK_FITS,
    "closure_mV",
    "emitted_flux_cm2_s",
    "excitation_suns",
    "fit_temperature_K",
    "frame_splitting_meV",
    "implied_voc_mV",
    "loss_nonradiative_mV",
    "quantum_yield",
}
OWN_WARNINGS = {
    "absorptance_assumed",
    "not_one_sun",
    "relative_spectrum",
    "saturated",
    "second_order_laser",
    "spikes_removed",
    "splitting_above_gap",
    "weak_signal",
    "yield_above_one",
}
# A band that has moved by this much has changed the radiative limit by about as much.
LARGEST_SHIFT_EV = 0.003


class LiveBudget:
    """Keeps a reference result's edge, and scales its spectrum to each new frame.

    A frame that cannot be used gives the reference's limits with a warning, never an error. If the
    reference holds neither a spectrum nor an edge, each frame gets a full analysis.
    """

    def __init__(self, reference: Result) -> None:
        self._label = reference.label
        self._details: Details = reference.details
        self._errors = ErrorBudget(self._details.measurement.errors)
        self._shape = _reference_shape(self._details)
        self._values = {k: v for k, v in reference.values.items() if k not in OWN_VALUES}
        self._warnings = [w for w in reference.warnings if w.code not in OWN_WARNINGS]
        self._notes = [note for note in reference.notes if "non-radiative" not in note]
        self._missing = [step for step in reference.missing if "yield" not in step]

    def update(self, emission: Emission) -> Result:
        details = self._details
        measurement = replace(details.measurement, emission=emission)
        if self._shape is None:
            return analyze(measurement)
        shape, total = self._shape
        found = Findings({}, self._warnings.copy(), self._notes.copy(), self._missing)
        spectrum, reference = emission.spectrum, None
        if matched := _match(emission, shape, total.value, found):
            spectrum, scale = matched
            reference = Spectrum(shape.energy_eV, shape.flux * scale.value, None, spectrum.absolute)
            if spectrum.absolute:
                self._budget(emission, total * scale, scale, found)
            else:
                warn_relative(found)
        values = self._values | found.values(self._errors)
        details = replace(details, measurement=measurement, spectrum=spectrum, reference=reference)
        return found.result(self._label, {k: values[k] for k in GLOSSARY if k in values}, details)

    def _budget(
        self, emission: Emission, total: Uncertain, scale: Uncertain, found: Findings
    ) -> None:
        details, sample = self._details, self._details.sample
        assert sample is not None
        excitation, at_one_sun = drive(emission, sample, found), None
        if excitation.flux:
            slope = details.yield_slope if emission.route == details.route else None
            at_one_sun = yield_at_one_sun(total / excitation.flux, excitation.suns, slope, found)
        found.numbers = emission_numbers(total, excitation.suns, at_one_sun, sample)
        rise = thermal_mV(sample.temperature_K) * scale.log()
        for name in PLANCK_FITS:
            if name in details.numbers:
                found.numbers[name] = details.numbers[name] + rise
        gap = self._values.get("band_gap_eV")
        check_possible(found, gap.value if gap else None)


def _reference_shape(details: Details) -> tuple[Spectrum, Uncertain] | None:
    """The reference's spectrum and its integral; without one, what its edge would emit."""
    if details.band and details.band.total:
        return details.band.spectrum, details.band.total
    if details.edge is None or details.band:
        return None
    energy = details.edge.energy_eV
    flux = details.edge.value * black_body(energy, details.measurement.temperature_K)
    shape = Spectrum(energy, flux)
    mean_eV = float(widths(energy) @ (flux * energy)) / shape.total()
    return shape, relative(shape.total(), {"emission": 1.0, "tilt": mean_eV})


def _match(
    emission: Emission, shape: Spectrum, shape_total: float, found: Findings
) -> tuple[Spectrum, Uncertain] | None:
    """The cleaned frame, and its flux over the reference's in the range that both cover."""
    cleaned = clean(emission.spectrum, found)
    if cleaned is None:
        return None
    energy, flux, sigma = cleaned
    expected = np.interp(energy, shape.energy_eV, shape.flux, left=0.0, right=0.0)
    step = widths(energy)
    # Far from the band a frame holds only noise.
    weight = step * (expected > 0.002 * expected.max())
    masked = slice(0, 0)
    laser_nm = emission.laser_wavelength_nm if emission.route == "pl" else None
    if laser_nm:
        masked = slice(*energy.searchsorted(second_order_eV(laser_nm, SECOND_ORDER_HALF_WIDTH_NM)))
        weight[masked] = 0.0
    own, theirs = float(weight @ flux), float(weight @ expected)
    if theirs < LEAST_COVERAGE * shape_total:
        found.warn(
            "emission_cut_off",
            f"This frame sees only {max(theirs, 0) / shape_total:.0%} of the emission band.",
            "Centre the spectrometer on the peak.",
        )
        return None
    spread = weight * sigma
    noise = math.sqrt(spread @ spread)
    if own < 5 * noise:
        warn_no_signal(found)
        return None
    scale = own / theirs
    check_signal(noise / own, found)
    if laser_nm and masked.stop > masked.start:
        line = float(step[masked] @ (flux[masked] - scale * expected[masked]))
        clear = line > 5 * np.linalg.norm(step[masked] * sigma[masked])
        report_second_order(laser_nm, line if clear else 0.0, scale * shape_total, found)
        flux = flux.copy()
        flux[masked] = scale * expected[masked]
    found.notes.append(
        f"The frame covers {min(theirs / shape_total, 1):.0%} of the emission. The rest, and the "
        "edge, are the reference's."
    )

    lever = energy - float(weight @ (expected * energy)) / theirs
    shift = float(weight @ (flux * lever)) / own
    if abs(shift) > LARGEST_SHIFT_EV + 4 * math.sqrt(spread**2 @ lever**2) / own:
        found.warn(
            "spectrum_changed",
            f"The band lies {1e3 * shift:+.0f} meV from the reference's, whose edge the budget uses.",
            "Take a new full spectrum at this spot.",
        )
    spectrum = Spectrum(energy, flux, sigma, emission.spectrum.absolute)
    return spectrum, relative(scale, {(NOISE, "frame"): noise / own})
