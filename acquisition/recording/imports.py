"""Curves from other people's files, as events of a session and back."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ...analysis import Caveat, Emission, Fraction, InputError, JVCurve, Measurement, Spectrum
from ...analysis.core.result import Note
from ...analysis.losses.inputs import main_emission
from ...analysis.losses.series import excitation_level
from ...analysis.stack.order import SETTLED_BY_STACK, name_subcells
from ...formats import Imported, ReadOptions, apply_imported, combine_optics, read_curves
from ...formats.reading.applying import holds_dark_jv
from ...formats.reading.imported import are_both_sweeps
from ...formats.reading.options import EMISSIONS, listing
from ..events import FileImported
from .sphere_files import SPHERE, with_sphere_files

OPTICAL = ("absorptance", "transmittance", "reflectance")
"""The kinds of curve that describe the whole sample, and so serve every spot."""
# Repeats at one setting drift by a few percent, which is no sweep.
LEAST_SWEEP = 1.1
OTHER_SWEEP = "other_sweep"


@dataclass(eq=False)
class ImportedFile:
    """A curve, or the spectra of one series. It `joins` a QE before it, and else replaces it."""

    number: int
    kind: str
    spot: str
    source: str
    notes: list[str]
    joins: bool
    curves: list[FileImported]
    excluded: bool = False

    @classmethod
    def of(cls, number: int, event: FileImported) -> "ImportedFile":
        return cls(number, event.kind, event.spot, event.source, event.notes, event.joins, [event])

    @property
    def subcells(self) -> list[str]:
        return [curve.subcell for curve in self.curves if curve.subcell]

    def of_subcell(self, name: str) -> "ImportedFile":
        """Without the other subcells' curves."""
        return replace(self, curves=[c for c in self.curves if c.subcell in ("", name)])


def read_stack(path: Path, options: ReadOptions | None, spot: str) -> list[FileImported]:
    """A file's QE curves, each under the name of its subcell."""
    found = read_curves(path, "qe", options)
    curves = [item.curve for item in found if isinstance(item.curve, Fraction)]
    places, notes = name_subcells(curves, [item.label for item in found])
    events = []
    for name, place in places.items():
        item = found[place]
        warnings = tuple(w for w in item.warnings if w.code != SETTLED_BY_STACK)
        item = replace(item, notes=(*item.notes, *notes), warnings=warnings)
        events.append(replace(_event("qe", path, item, spot, bool(events)), subcell=name))
    return events


def read_import(
    kind: str, path: Path, options: ReadOptions | None, spot: str, joins: bool = False
) -> list[FileImported]:
    if joins and kind != "qe":
        raise InputError("Only a QE can be spliced with another.")
    found = read_curves(path, kind, options)
    if are_both_sweeps(found):
        found = found[:1]
    if len(found) > 1 and not _is_sweep(kind, found):
        names = listing([item.label for item in found])
        raise InputError(f"{path} holds several curves: {names}. Choose one.", settings=["curve"])
    return [_event(kind, path, item, spot, joins or item is not found[0]) for item in found]


def _emission(kind: str, item: Imported) -> Emission:
    emission = apply_imported(Measurement(), kind, item).emission
    assert emission is not None
    return emission


def _is_sweep(kind: str, found: list[Imported]) -> bool:
    if kind not in EMISSIONS:
        return False
    levels = [excitation_level(_emission(kind, item)) for item in found]
    return min(levels) > 0 and max(levels) >= LEAST_SWEEP * min(levels)


def _event(kind: str, path: Path, item: Imported, spot: str, joins: bool) -> FileImported:
    properties, metadata = {}, item.metadata
    match curve := item.curve:
        case Spectrum():
            columns = (curve.energy_eV, curve.flux, curve.sigma)
            properties = {"absolute": curve.absolute}
        case Fraction():
            columns = (curve.energy_eV, curve.value, curve.sigma)
        case JVCurve():
            columns = (curve.voltage_V, curve.current_density_mA_cm2, None)
            properties = {"irradiance_mW_cm2": curve.irradiance_mW_cm2}
            kind = "dark_jv" if holds_dark_jv(item) else kind
            if other := curve.other_sweep:
                # Not among the properties, all of which an earlier release would have to know.
                columns_too = [other.voltage_V.tolist(), other.current_density_mA_cm2.tolist()]
                metadata = metadata | {OTHER_SWEEP: [*columns_too, other.reverse]}
        case _:
            raise InputError(f"{path} is a map, which a session does not take.")
    notes, warnings = list(item.notes), [asdict(warning) for warning in item.warnings]
    about = (kind, spot, path.name, item.label)
    return FileImported(*about, *columns, properties, metadata, notes, warnings, joins)


def _imported(event: FileImported) -> Imported:
    if event.kind in EMISSIONS:
        curve = Spectrum(event.x, event.y, event.sigma, **event.properties)
    elif event.kind in ("jv", "dark_jv"):
        curve = JVCurve(event.x, event.y, **event.properties)
        if OTHER_SWEEP in event.metadata:
            voltage_V, density, reverse = event.metadata[OTHER_SWEEP]
            other = JVCurve(voltage_V, density, curve.irradiance_mW_cm2, reverse)
            curve = replace(curve, reverse=not reverse, other_sweep=other)
    else:
        curve = Fraction(event.x, event.y, event.sigma)
    warnings = (
        Caveat(w["code"], f"{event.source}: {w['message']}", w["remedy"], w.get("settings", ()))
        for w in event.warnings
    )
    notes = (Note("file_read", f"{event.source}: {' '.join(event.notes)}"),)
    return Imported(curve, event.label, event.metadata, notes, tuple(warnings))


def stated_details(file: ImportedFile) -> dict[str, str | float]:
    """What a file says of the sample."""
    stated = apply_imports(Measurement(), [file])
    # A series is named after its file, not after one of its columns.
    name = stated.label.rpartition(": ")[0] if file.curves[1:] and file.kind != SPHERE else ""
    details: dict[str, str | float] = {"name": name or stated.label}
    if not stated.temperature_assumed:
        details["temperature_K"] = stated.temperature_K
    return details


def apply_imports(
    measurement: Measurement, files: list[ImportedFile], sphere_flux_cm2_s: float | None = None
) -> Measurement:
    """Oldest first. Each replaces what the measurement had of its kind, unless it joins that."""
    optics = {file.kind: _imported(file.curves[0]) for file in files if file.kind in OPTICAL}
    for file in files:
        if file.kind in EMISSIONS:
            measurement = _with_spectra(measurement, file)
        elif file.kind == SPHERE:
            measurement = with_sphere_files(measurement, file.curves, sphere_flux_cm2_s)
        elif file.kind not in OPTICAL:
            kind, part = file.kind.removeprefix("dark_"), _imported(file.curves[0])
            applied = apply_imported(measurement, kind, part)
            if file.joins and measurement.qe:
                further = (*measurement.further_qe, applied.qe)
                applied = replace(applied, qe=measurement.qe, further_qe=further)
            measurement = applied
    if len(optics) < 2:
        return next((apply_imported(measurement, *part) for part in optics.items()), measurement)
    try:
        both = combine_optics(optics["transmittance"], optics["reflectance"])
    except InputError as error:
        warning = Caveat("not_analysed", str(error), settings=error.settings)
        return replace(measurement, warnings=(*measurement.warnings, warning))
    curves = {kind: part.curve for kind, part in optics.items()}
    return replace(apply_imported(measurement, "absorptance", both), **curves)


def _with_spectra(measurement: Measurement, file: ImportedFile) -> Measurement:
    """Of a series, the spectrum nearest to one sun leads."""
    parts = [_imported(event) for event in file.curves]
    series = [_emission(file.kind, part) for part in parts]
    main = main_emission(Measurement(series=tuple(series)))
    index = series.index(main) if main else 0
    applied = apply_imported(measurement, file.kind, parts[index])
    return replace(applied, series=(*series[:index], *series[index + 1 :]))
