"""Values that the user types, which overrule those of files and sessions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...analysis import InputError, Measurement
from ...analysis.radiometry import photon_rate

# Wide enough for any real experiment, narrow enough to catch a value in another unit.
PLAUSIBLE = {
    "temperature_K": ("--temperature", 50.0, 1000.0, "K (not °C)"),
    "band_gap_eV": ("--band-gap", 0.2, 5.0, "eV"),
    "voc_V": ("--voc", 0.01, 5.0, "V (not mV)"),
    "jsc_mA_cm2": ("--jsc", 0.1, 100.0, "mA/cm²"),
    "current_density_mA_cm2": ("--current-density", 1e-6, 1e6, "mA/cm²"),
    "laser_flux_cm2_s": ("--laser-flux", 1e10, 1e25, "photons/(cm² s)"),
    "laser_wavelength_nm": ("--laser-wavelength", 150.0, 3000.0, "nm"),
}
_ROUTE = {"current_density_mA_cm2": "el", "laser_flux_cm2_s": "pl", "laser_wavelength_nm": "pl"}


def is_plausible(name: str, value: float) -> bool:
    return PLAUSIBLE[name][1] <= value <= PLAUSIBLE[name][2]


def check_typed(**values: float | None) -> dict[str, float]:
    """The values that were given."""
    typed = {name: value for name, value in values.items() if value is not None}
    for name, value in typed.items():
        if not is_plausible(name, value):
            flag, low, high, unit = PLAUSIBLE[name]
            raise InputError(f"{flag} takes {low:g} to {high:g} {unit}, but {value:g} was given.")
    return typed


def laser_flux(facts: Mapping[str, Any], wavelength_nm: float | None) -> float | None:
    """The incident flux that a header states, as photons or as power at a known wavelength."""
    flux = facts.get("laser_flux_cm2_s")
    if flux is None and wavelength_nm and "laser_intensity_mW_cm2" in facts:
        flux = photon_rate(facts["laser_intensity_mW_cm2"] * 1e-3, wavelength_nm)
    return flux if flux and is_plausible("laser_flux_cm2_s", flux) else None


def apply_typed(
    measurement: Measurement, typed: Mapping[str, float], facts: Mapping[str, Any] | None = None
) -> Measurement:
    """`facts` are those of the emission's file, whose laser power a typed wavelength completes."""
    emission, series, notes = measurement.emission, measurement.series, measurement.notes
    for name, value in typed.items():
        if name not in _ROUTE:
            measurement = replace(measurement, **{name: value})
        elif emission and emission.route == _ROUTE[name]:
            emission = replace(emission, **{name: value})
        else:
            route = _ROUTE[name].upper()
            notes += (f"{PLAUSIBLE[name][0]} is not used: it applies to {route} spectra only.",)
    if emission and emission.route == "pl" and (wavelength := typed.get("laser_wavelength_nm")):
        series = tuple(replace(other, laser_wavelength_nm=wavelength) for other in series)
        if "laser_flux_cm2_s" not in typed and (flux := laser_flux(facts or {}, wavelength)):
            emission = replace(emission, laser_flux_cm2_s=flux)
    return replace(measurement, emission=emission, series=series, notes=notes)
