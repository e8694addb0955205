"""Puts an imported curve, and the sound part of its metadata, into a Measurement."""

from dataclasses import replace
from typing import Any

from ...analysis import (
    Caveat,
    Emission,
    Fraction,
    InputError,
    JVCurve,
    Measurement,
    Spectrum,
    absorptance_from,
)
from .imported import Imported
from .jv import is_dark
from .meaning.metadata import marked
from .table import Log
from .typed import is_plausible, laser_flux

# What the rooms of two instruments differ by.
_SAME_TEMPERATURE_K = 8.0


def apply_imported(measurement: Measurement, kind: str, imported: Imported) -> Measurement:
    """The measurement with this curve in place of any that it had of that kind.

    A transmittance or a reflectance alone counts the other as zero, with a warning; for both, pass
    `combine_optics(transmittance, reflectance)` as "absorptance". A dark J-V curve becomes
    `dark_jv`. The results that a header states are never adopted.
    """
    curve, facts = imported.curve, imported.metadata
    log = Log(list(imported.notes), list(imported.warnings))
    parts: dict[str, Any]
    match kind, curve:
        case "pl" | "el", Spectrum():
            parts = {"series": ()} | (_pl if kind == "pl" else _el)(curve, facts, log)
        case "qe", Fraction():
            parts = {"qe": curve, "further_qe": ()}
            if bandpass_nm := facts.get("bandpass_nm"):
                parts["bandpass_nm"] = bandpass_nm
                log.note("bandpass_stated", f"The file states a band-pass of {bandpass_nm:g} nm.")
        case "absorptance", Fraction():
            parts = {"absorptance": curve, "transmittance": None, "reflectance": None}
        case "transmittance" | "reflectance", Fraction():
            other = "reflectance" if kind == "transmittance" else "transmittance"
            parts = {"absorptance": absorptance_from(curve, None), kind: curve, other: None}
            log.warn(
                f"{other}_assumed_zero",
                f"With no {other} given, the absorptance is taken as 1 - {kind}.",
                f"Unless the sample's {other} is negligible, give it too.",
                [other],
            )
        case "jv", JVCurve():
            parts = {"dark_jv" if holds_dark_jv(imported) else "jv": curve}
        case _:
            raise InputError(f"A {type(curve).__name__} cannot be used as '{kind}'.")
    if "temperature_K" in facts:
        parts |= _temperature(measurement, facts["temperature_K"], "emission" in parts, log)
    if "band_gap_eV" in facts:
        log.note(
            "header_not_used",
            f"The file's own band gap, {facts['band_gap_eV']:.4g} eV, is not used.",
        )
    parts["simulated"] = measurement.simulated or bool(facts.get("simulated"))
    label = marked(measurement.label or imported.label, facts)
    notes, warnings = (*measurement.notes, *log.notes), (*measurement.warnings, *log.warnings)
    return replace(measurement, **parts, label=label, notes=notes, warnings=warnings)


def holds_dark_jv(imported: Imported) -> bool:
    curve = imported.curve
    if not isinstance(curve, JVCurve):
        return False
    return is_dark(curve.voltage_V, curve.current_density_mA_cm2, "dark" in imported.metadata)


def combine_optics(transmittance: Imported, reflectance: Imported) -> Imported:
    """The absorptance 1 - R - T, with the notes and warnings of both files."""
    if not (isinstance(transmittance.curve, Fraction) and isinstance(reflectance.curve, Fraction)):
        raise InputError("An absorptance is made from a transmittance and a reflectance.")
    curve = absorptance_from(transmittance.curve, reflectance.curve)
    warnings = transmittance.warnings + reflectance.warnings
    if (curve.value < -0.05).mean() > 0.05:
        message = f"Transmittance and reflectance add up to as much as {1 - curve.value.min():.2f}."
        remedy = "Check that the files are of one sample, and their units and baselines."
        warnings += (Caveat("absorptance_negative", message, remedy),)
    metadata = reflectance.metadata | transmittance.metadata
    notes = transmittance.notes + reflectance.notes
    return Imported(curve, transmittance.label, metadata, notes, warnings)


def _temperature(
    measurement: Measurement, stated_K: float, of_emission: bool, log: Log
) -> dict[str, Any]:
    """The temperature that counts is that of the emission, or else the first that is stated."""
    known_K = None if measurement.temperature_assumed else measurement.temperature_K
    stated = f"The file states a temperature of {stated_K:.5g} K"
    if not is_plausible("temperature_K", stated_K):
        problem = f"{stated}, which is outside the range of the analysis and is not used."
    elif of_emission or known_K is None:
        log.note("header_used", f"{stated}.")
        return {"temperature_K": stated_K}
    elif abs(stated_K - known_K) > _SAME_TEMPERATURE_K:
        problem = f"{stated}, but the analysis is at the {known_K:.5g} K of the other data."
    else:
        return {}
    log.warn("header_mismatch", problem, "Give the sample's temperature.", ["temperature"])
    return {}


def _pl(spectrum: Spectrum, facts: dict[str, Any], log: Log) -> dict[str, Any]:
    wavelength = facts.get("laser_wavelength_nm")
    if wavelength is not None and not is_plausible("laser_wavelength_nm", wavelength):
        wavelength = None
    flux = laser_flux(facts, wavelength)
    suns = facts["suns"] if facts.get("suns", 0) > 0 else None
    parts: dict[str, Any] = {"emission": Emission(spectrum, "pl", flux, wavelength, suns)}
    if 0 < facts.get("absorptance_at_laser", 0) <= 1:
        parts["absorptance_at_laser"] = facts["absorptance_at_laser"]
    stated = {
        "a laser flux of {:.4g} photons/(cm² s)": flux,
        "a laser wavelength of {:.5g} nm": wavelength,
        "an excitation of {:.4g} sun": suns,
        "an absorptance at the laser of {:.3g}": parts.get("absorptance_at_laser"),
    }
    if taken := [text.format(value) for text, value in stated.items() if value]:
        log.note("header_used", f"The file states {', '.join(taken)}.")
    if "laser_intensity_mW_cm2" in facts and not flux:
        log.note(
            "header_not_used",
            f"The file states a laser intensity of {facts['laser_intensity_mW_cm2']:.4g} mW/cm², "
            "which gives the flux only with the laser's wavelength.",
        )
    if current := facts.get("current_density_mA_cm2"):
        log.warn(
            "not_open_circuit",
            f"The file states that {current:.3g} mA/cm² flowed, so this is not PL at open circuit.",
            "If the laser was off, give the file as EL.",
            ["el"],
        )
    return parts


def _el(spectrum: Spectrum, facts: dict[str, Any], log: Log) -> dict[str, Any]:
    current = abs(facts.get("current_density_mA_cm2", 0)) or None
    voltage = abs(facts.get("bias_V", 0)) or None
    if current:
        log.note("header_used", f"The file states an injection of {current:.4g} mA/cm².")
    emission = Emission(spectrum, "el", current_density_mA_cm2=current, voltage_V=voltage)
    return {"emission": emission}
