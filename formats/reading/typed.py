"""Values that the user types, which overrule those of files and sessions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_args

from ...analysis import InputError, Measurement
from ...analysis.core.measurement import TailModel
from ...analysis.core.result import Note
from ...analysis.errors import Setting
from ...analysis.radiometry import photon_rate

# Wide enough for any real experiment, narrow enough to catch a value in another unit.
PLAUSIBLE = {
    "temperature_K": ("temperature", 50.0, 1000.0, "K (not °C)"),
    "band_gap_eV": ("band-gap", 0.2, 5.0, "eV"),
    "voc_V": ("voc", 0.01, 5.0, "V (not mV)"),
    "jsc_mA_cm2": ("jsc", 0.1, 100.0, "mA/cm²"),
    "current_density_mA_cm2": ("current-density", 1e-6, 1e6, "mA/cm²"),
    "laser_flux_cm2_s": ("laser-flux", 1e10, 1e25, "photons/(cm² s)"),
    "laser_wavelength_nm": ("laser-wavelength", 150.0, 3000.0, "nm"),
    "absorptance_at_laser": ("absorptance-at-laser", 1e-4, 1.0, "as a fraction (not %)"),
    "quantum_yield": ("quantum-yield", 1e-12, 1.0, "as a fraction (not %)"),
    "bandpass_nm": ("bandpass", 0.01, 100.0, "nm"),
}
_ROUTE = {"current_density_mA_cm2": "el", "laser_flux_cm2_s": "pl", "laser_wavelength_nm": "pl"}


def is_plausible(name: str, value: float) -> bool:
    return PLAUSIBLE[name][1] <= value <= PLAUSIBLE[name][2]


def check_typed(**values: Any) -> dict[str, Any]:
    """The values that were given."""
    typed = {name: value for name, value in values.items() if value is not None}
    if typed.get("tail", "auto") not in get_args(TailModel):
        models = [Setting("tail", model) for model in get_args(TailModel)]
        raise InputError(f"There is no model of the tail '{typed['tail']}'.", settings=models)
    for name, value in typed.items():
        if name in PLAUSIBLE and not is_plausible(name, value):
            setting, low, high, unit = PLAUSIBLE[name]
            raise InputError(
                f"{value:g} was given, but the range is {low:g} to {high:g} {unit}.",
                settings=[setting],
            )
    return typed


def laser_flux(facts: Mapping[str, Any], wavelength_nm: float | None) -> float | None:
    """The incident flux that a header states, as photons or as power at a known wavelength."""
    flux = facts.get("laser_flux_cm2_s")
    if flux is None and wavelength_nm and "laser_intensity_mW_cm2" in facts:
        flux = photon_rate(facts["laser_intensity_mW_cm2"] * 1e-3, wavelength_nm)
    return flux if flux and is_plausible("laser_flux_cm2_s", flux) else None


def apply_typed(
    measurement: Measurement, typed: Mapping[str, Any], facts: Mapping[str, Any] | None = None
) -> Measurement:
    """`facts` are those of the emission's file, whose laser power a typed wavelength completes."""
    emission, series, notes = measurement.emission, measurement.series, measurement.notes
    for name, value in typed.items():
        if name not in _ROUTE:
            measurement = replace(measurement, **{name: value})
        elif emission and emission.route == _ROUTE[name]:
            emission = replace(emission, **{name: value})
        else:
            what, route = PLAUSIBLE[name][0].replace("-", " "), _ROUTE[name].upper()
            text = f"The typed {what} is not used: it applies to {route} spectra only."
            notes += (Note("typed_not_used", text),)
    if emission and emission.route == "pl" and (wavelength := typed.get("laser_wavelength_nm")):
        series = tuple(replace(other, laser_wavelength_nm=wavelength) for other in series)
        if "laser_flux_cm2_s" not in typed and (flux := laser_flux(facts or {}, wavelength)):
            emission = replace(emission, laser_flux_cm2_s=flux)
    return replace(measurement, emission=emission, series=series, notes=notes)
