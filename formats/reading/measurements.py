"""From files and typed values to the input of the analysis."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...analysis import Fraction, InputError, JVCurve, Measurement
from ...analysis.losses.series import excitation_level
from .applying import apply_imported, combine_optics
from .imported import Imported, read_curves
from .jv import is_dark
from .options import EMISSIONS, KINDS, ReadOptions, listing
from .source import FilePath
from .typed import apply_typed, check_typed

_FLAG = re.compile(r"(--(?:[xy]-unit|[xy]-column|sheet|decimal|encoding|curve|layout) )(?!and|or)")


def measurements_from_files(
    files: Mapping[str, FilePath],
    options: Mapping[str, ReadOptions] | None = None,
    *,
    base: Measurement | None = None,
    temperature_K: float | None = None,
    band_gap_eV: float | None = None,
    voc_V: float | None = None,
    jsc_mA_cm2: float | None = None,
    current_density_mA_cm2: float | None = None,
    laser_flux_cm2_s: float | None = None,
    laser_wavelength_nm: float | None = None,
) -> list[Measurement]:
    """One Measurement for each curve of the main file, with the other files attached.

    `files` maps a kind ("pl", "el", "qe", "absorptance", "transmittance", "reflectance", "jv") to
    its file; the first kind in that order is the main one. Typed values overrule the files'. With
    `base`, files and values replace or add to its parts.
    """
    typed = check_typed(
        temperature_K=temperature_K,
        band_gap_eV=band_gap_eV,
        voc_V=voc_V,
        jsc_mA_cm2=jsc_mA_cm2,
        current_density_mA_cm2=current_density_mA_cm2,
        laser_flux_cm2_s=laser_flux_cm2_s,
        laser_wavelength_nm=laser_wavelength_nm,
    )
    _check_kinds(files, base)
    if not files and base:
        return [apply_typed(base, typed)]
    read = {
        kind: _read(files[kind], kind, (options or {}).get(kind), len(files) > 1)
        for kind in KINDS
        if kind in files
    }
    main, *others = read
    darks = [item for item in read.get("jv", ()) if _is_dark(item)]
    if darks and len(darks) < len(read["jv"]):
        read["jv"] = [item for item in read["jv"] if item not in darks]
    else:
        darks = []
    measurements = []
    for index, item in enumerate(read[main]):
        parts = {main: item} | {
            k: _partner(read[k], k, index, read[main], files[k]) for k in others
        }
        if "transmittance" in parts and "reflectance" in parts:
            both = combine_optics(parts.pop("transmittance"), parts.pop("reflectance"))
            parts["absorptance"] = both
        measurement = base or Measurement()
        for kind in KINDS:
            if kind in parts:
                measurement = apply_imported(measurement, kind, parts[kind])
        if darks:
            measurement = apply_imported(measurement, "jv", darks[0])
        if base and base.label and len(read[main]) > 1:
            measurement = replace(measurement, label=f"{measurement.label}, {item.label}")
        measurements.append(apply_typed(measurement, typed, item.metadata))
    if main not in EMISSIONS:
        return measurements
    # In OneSun's own export, the steps of a series serve the main spectrum's budget.
    steps = [item.metadata["header"].get("spectrum_role") == "series" for item in read[main]]
    found = zip(_with_series(measurements), steps, strict=True)
    return [measurement for measurement, is_step in found if all(steps) or not is_step]


def _check_kinds(files: Mapping[str, FilePath], base: Measurement | None) -> None:
    if unknown := [kind for kind in files if kind not in KINDS]:
        raise InputError(
            f"There is no kind of file '{unknown[0]}'. Choose from: {', '.join(KINDS)}."
        )
    if not files and base is None:
        flags = ", ".join(f"--{kind}" for kind in KINDS)
        raise InputError(f"There is nothing to analyse. Give a session, or a file with {flags}.")
    if "pl" in files and "el" in files:
        raise InputError("PL and EL each give a budget of their own. Give --pl or --el, not both.")
    if "absorptance" in files and files.keys() & {"transmittance", "reflectance"}:
        raise InputError("Give either --absorptance, or --transmittance and --reflectance.")


def _read(path: FilePath, kind: str, options: ReadOptions | None, several: bool) -> list[Imported]:
    """Among several files, a flag that a message names must say which file it is for."""

    def addressed(text: str) -> str:
        return _FLAG.sub(rf"\1{kind}=", text) if several else text

    try:
        found = read_curves(path, kind, options)
    except InputError as error:
        raise InputError(addressed(str(error))) from error
    name = Path(path).name
    return [
        replace(
            item,
            notes=(f"{name}: {addressed(' '.join(item.notes))}",),
            warnings=tuple(
                replace(w, message=f"{name}: {w.message}", remedy=addressed(w.remedy))
                for w in item.warnings
            ),
        )
        for item in found
    ]


def _is_dark(item: Imported) -> bool:
    curve = item.curve
    return isinstance(curve, JVCurve) and is_dark(curve.voltage_V, curve.current_density_mA_cm2)


def _partner(
    found: list[Imported], kind: str, index: int, main: list[Imported], path: FilePath
) -> Imported:
    """The curve of a further file that goes with a curve of the main one."""
    if len(found) == 1:
        return found[0]

    def names(items: list[Imported]) -> list[str]:
        return [item.label.rpartition(": ")[2] for item in items]

    if names(found) == names(main):
        return found[index]
    if all(_is_repeat(item, found[0]) for item in found[1:]):
        note = f"Its {len(found)} curves agree within 2 % and the first is used."
        return replace(found[0], notes=(f"{found[0].notes[0]} {note}",))
    raise InputError(
        f"{path} holds several curves: {listing(names(found))}. Choose one with --curve {kind}=N."
    )


def _is_repeat(one: Imported, other: Imported) -> bool:
    a, b = one.curve, other.curve
    if not (isinstance(a, Fraction) and isinstance(b, Fraction)):
        return False
    same_axis = np.array_equal(a.energy_eV, b.energy_eV)
    return same_axis and bool(np.abs(a.value - b.value).max() < 0.02 * b.value.max())


def _with_series(measurements: list[Measurement]) -> list[Measurement]:
    """Where a file's spectra were taken at different excitations, each gets the others."""
    emissions = [m.emission for m in measurements if m.emission]
    levels = [excitation_level(emission) for emission in emissions]
    # Repeats at one setting drift by a few percent, which is no sweep.
    if min(levels) <= 0 or max(levels) < 1.1 * min(levels):
        return measurements
    return [
        replace(m, series=tuple(e for e in emissions if e is not m.emission)) for m in measurements
    ]
