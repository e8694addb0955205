"""What a measurement must satisfy, which spectrum leads, and what it still lacks."""

import math
from collections.abc import Collection

from ..core.measurement import Emission, Measurement
from ..errors import InputError
from ..radiometry import sun_flux_above
from .details import Details
from .series import excitation_level

# Beyond these the black body leaves the range of a float, or the unit was mistaken.
ENERGY_RANGE_EV = (0.1, 8.0)
RANGES = {
    "temperature_K": ("temperature", 70.0, 1000.0, "K"),
    "band_gap_eV": ("band gap", 0.32, 4.0, "eV"),
    "voc_V": ("V_OC", 0.001, 4.0, "V"),
    "jsc_mA_cm2": ("J_SC", 1e-6, 1000.0, "mA/cm²"),
    "absorptance_at_laser": ("absorptance at the laser", 1e-4, 1.0, "(a fraction)"),
    "series_resistance_ohm_cm2": ("series resistance", 0.0, 1e6, "ohm cm²"),
}


def validate(measurement: Measurement) -> None:
    for name, (label, low, high, unit) in RANGES.items():
        value = getattr(measurement, name)
        if value is not None and not low <= value <= high:
            raise InputError(
                f"The {label} of {value:g} must lie between {low:g} and {high:g} {unit}."
            )
    emissions = [e for e in (measurement.emission, *measurement.series) if e]
    if len({emission.route for emission in emissions}) > 1:
        raise InputError("The spectra mix PL and EL. Analyse each route by itself.")
    for emission in emissions:
        for name in ("laser_flux_cm2_s", "laser_wavelength_nm", "suns", "current_density_mA_cm2"):
            value = getattr(emission, name)
            if value is not None and not 0 <= value < math.inf:
                raise InputError(
                    f"The excitation must be a positive number, but {name} is {value:g}."
                )
    curves = [("QE", measurement.qe), ("absorptance", measurement.absorptance)]
    for label, curve in (*curves, *(("spectrum", e.spectrum) for e in emissions)):
        low, high = ENERGY_RANGE_EV
        if curve and not (low <= curve.energy_eV[0] and curve.energy_eV[-1] <= high):
            raise InputError(
                f"The {label} runs from {curve.energy_eV[0]:.3g} to {curve.energy_eV[-1]:.3g} eV, "
                "which is not the range of a solar cell. Check the unit of its axis."
            )


def main_emission(measurement: Measurement) -> Emission | None:
    """The main spectrum, or else the one of the series that is nearest to one sun."""
    if measurement.emission or not measurement.series:
        return measurement.emission

    def distance(emission: Emission) -> float:
        # A rough one sun is enough to choose by: the gap is not known yet.
        if emission.route == "el":
            one_sun = measurement.jsc_mA_cm2 or 30.0
        elif emission.laser_flux_cm2_s:
            spectrum = emission.spectrum
            one_sun = sun_flux_above(float(spectrum.energy_eV[spectrum.flux.argmax()]))
        else:
            one_sun = 1.0
        level = excitation_level(emission)
        return abs(math.log(level / one_sun)) if level and one_sun else math.inf

    return min(measurement.series, key=distance)


def next_steps(details: Details, given: Collection[str]) -> list[str]:
    """What to measure next, for the values that are absent."""
    band, measurement, pl = details.band, details.measurement, details.route == "pl"
    steps = []
    if details.direct is None:
        curve = "transmittance and reflectance, or a QE," if pl else "the QE"
        steps.append(f"Measure {curve} for the radiative limit and the radiative loss.")
    elif band is None and "voc_rad_mV" not in given:
        steps.append(
            "Measure the edge's tail, by luminescence or a sensitive QE, for the radiative limit."
        )
    if band is None:
        steps.append(
            f"Measure absolute {'PL at one sun' if pl else 'EL at J_SC'} for the quantum yield."
        )
    elif band.total is None:
        steps.append("Measure the whole emission band for the radiative limit and the yield.")
    elif not band.spectrum.absolute:
        if "loss_nonradiative_mV" not in given:
            steps.append(
                "Calibrate the absolute factor, or measure V_OC, for the non-radiative loss."
            )
    elif not details.steps:
        steps.append(
            f"Give the {'laser flux' if pl else 'injected current density'} for the yield."
        )
    elif "diode_factor_optical" not in given:
        steps.append(
            f"Measure an {'intensity' if pl else 'injection'} series for the diode factor."
        )
    if (band or details.direct) and "band_gap_eV" not in given:
        steps.append("Give the band gap for the SQ limit.")
    if not pl and measurement.jv is None and "voc_mV" not in given:
        steps.append("Measure the light J-V curve for V_OC and the fill factor.")
    return steps
