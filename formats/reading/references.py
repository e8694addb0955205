"""The tables that calibrations rest on: lamp certificates, diffusers and reference detectors."""

from dataclasses import dataclass

import numpy as np

from ...analysis import InputError
from ...analysis.constants import CHARGE_C, HC_EV_NM, Array
from ...analysis.core.result import Note
from .imported import averaged
from .meaning import fractions, spectral
from .meaning.traces import RawCurve, find_traces
from .options import ReadOptions, listing, offer
from .source import FilePath, load_tables, reading
from .units import Unit, named

_KINDS = ("lamp", "diffuser", "responsivity", "counts")


@dataclass(frozen=True, eq=False)
class ReferenceTable:
    """Wavelength ascending. `notes` state what was read and assumed; `sigma` is in value's unit."""

    wavelength_nm: Array
    value: Array
    notes: tuple[str, ...] = ()
    sigma: Array | None = None


def read_reference(path: FilePath, kind: str, options: ReadOptions | None = None) -> ReferenceTable:
    """A "lamp" in W m^-2 nm^-1, "diffuser" as a fraction, "responsivity" in A/W, or "counts"."""
    if kind not in _KINDS:
        raise InputError(f"There is no kind of table '{kind}'. Choose from: {', '.join(_KINDS)}.")
    options = options or ReadOptions()
    with reading(path):
        traces = [t for t, _ in find_traces(load_tables(path, options), path, [kind], options)]
        if len(traces) > 1:
            raise InputError(
                f"It holds several curves: {listing([trace.label for trace in traces])}. Choose "
                "one.",
                settings=["curve"],
            )
        trace = traces[0]
        axis = spectral.axis_unit(trace, kind, options)
        unit = _unit(trace, spectral.wavelength_nm(trace.x, axis), kind, options)
        x, y, sigma = averaged(trace, unit)
        x_nm = spectral.wavelength_nm(x, axis)
        factor = _factor(x_nm, unit, kind)
        if not np.isfinite(y * factor).all() or (kind != "counts" and np.median(y) <= 0):
            raise InputError(f"Its values are not those of a {kind} table: they must be positive.")
    log, order = trace.log, np.argsort(x_nm)
    log.note("read_as", f"Read as {kind}: {x.size} points, x in {axis.name}, y in {unit.name}.")
    notes = (*log.notes, *(Note(w.code, f"{w.message} {w.remedy}".strip()) for w in log.warnings))
    noise = None if sigma is None else (sigma * factor)[order]
    return ReferenceTable(x_nm[order], (y * factor)[order], notes, noise)


def _unit(trace: RawCurve, x_nm: Array, kind: str, options: ReadOptions) -> Unit:
    unit = spectral.given_unit(options.y_unit, trace.y_title, kind, "y")
    if kind == "counts":
        return unit or named("counts")
    if kind == "lamp":
        if unit is None or not (unit.per and unit.per_area) or unit.per_steradian:
            stated = f"is in {unit.name}" if unit else "names no known unit"
            raise InputError(
                f"It {stated}, but a lamp's certificate must be a spectral irradiance. Give its "
                "unit.",
                settings=offer("y-unit", "W/m2/nm", "uW/cm2/nm"),
            )
        return unit
    if kind == "responsivity" and not (unit or trace.y_title.role) and trace.y.max() < 2:
        raise InputError(
            "It names no unit, and its values may be A/W or a QE. Give its unit.",
            settings=offer("y-unit", "A/W", "fraction"),
        )
    return fractions.fraction_unit(trace, x_nm, kind, options)


def _factor(x_nm: Array, unit: Unit, kind: str) -> Array:
    factor = np.full_like(x_nm, 1.0 if kind == "counts" else unit.scale)
    energy_eV = HC_EV_NM / x_nm
    if kind == "lamp":
        factor *= 1e4 * (energy_eV * CHARGE_C if unit.family == "photons" else 1)
        return factor * (energy_eV / x_nm if unit.per == "eV" else 1)
    return factor / energy_eV if kind == "responsivity" and unit.family == "fraction" else factor
