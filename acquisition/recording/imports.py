"""Curves from other people's files, as events of a session and back."""

from dataclasses import asdict, replace
from pathlib import Path

from ...analysis import Caveat, Fraction, InputError, JVCurve, Measurement, Spectrum
from ...formats import Imported, ReadOptions, apply_imported, combine_optics, read_curves
from ...formats.reading.jv import is_dark
from ...formats.reading.options import listing
from ..events import FileImported
from .history import OPTICAL


def read_import(kind: str, path: Path, options: ReadOptions | None, spot: str) -> FileImported:
    found = read_curves(path, kind, options)
    if len(found) > 1:
        names = listing([item.label for item in found])
        raise InputError(f"{path} holds several curves: {names}. Choose one with --curve N.")
    item, properties = found[0], {}
    match curve := item.curve:
        case Spectrum():
            columns, properties = (
                (curve.energy_eV, curve.flux, curve.sigma),
                {"absolute": curve.absolute},
            )
        case Fraction():
            columns = (curve.energy_eV, curve.value, curve.sigma)
        case JVCurve():
            columns = (curve.voltage_V, curve.current_density_mA_cm2, None)
            properties = {"irradiance_mW_cm2": curve.irradiance_mW_cm2}
            kind = "dark_jv" if is_dark(*columns[:2]) else kind
        case _:
            raise InputError(f"{path} is a map, which a session does not take.")
    warnings = [asdict(warning) for warning in item.warnings]
    return FileImported(
        kind,
        spot,
        path.name,
        item.label,
        *columns,
        properties,
        item.metadata,
        list(item.notes),
        warnings,
    )


def _imported(event: FileImported) -> Imported:
    if event.kind in ("pl", "el"):
        curve = Spectrum(event.x, event.y, event.sigma, **event.properties)
    elif event.kind in ("jv", "dark_jv"):
        curve = JVCurve(event.x, event.y, **event.properties)
    else:
        curve = Fraction(event.x, event.y, event.sigma)
    warnings = (
        Caveat(w["code"], f"{event.source}: {w['message']}", w["remedy"]) for w in event.warnings
    )
    notes = (f"{event.source}: {' '.join(event.notes)}",)
    return Imported(curve, event.label, event.metadata, notes, tuple(warnings))


def apply_imports(measurement: Measurement, events: list[FileImported]) -> Measurement:
    """`events` holds one of each kind at most, oldest first."""
    parts = {event.kind: _imported(event) for event in events}
    optical = [kind for kind in parts if kind in OPTICAL]
    if optical[-1:] == ["absorptance"]:
        parts = {kind: part for kind, part in parts.items() if kind not in optical[:-1]}
    elif "transmittance" in parts and "reflectance" in parts:
        try:
            parts["absorptance"] = combine_optics(parts["transmittance"], parts["reflectance"])
        except InputError as error:
            warnings = (*measurement.warnings, Caveat("not_analysed", str(error)))
            measurement = replace(measurement, warnings=warnings)
        del parts["transmittance"], parts["reflectance"]
    elif optical:
        parts.pop("absorptance", None)
    for kind, part in parts.items():
        measurement = apply_imported(measurement, kind.removeprefix("dark_"), part)
    return measurement
