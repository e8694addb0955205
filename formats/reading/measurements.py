"""From files and typed values to the input of the analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from ...analysis import Fraction, InputError, Measurement
from ...analysis.core.measurement import TailModel
from ...analysis.core.result import Note
from ...analysis.errors import Setting
from ...analysis.fits.spectrum.glue import glued
from ...analysis.losses.series import excitation_level
from .applying import apply_imported, combine_optics, holds_dark_jv
from .imported import Imported, are_both_sweeps, read_curves
from .options import EMISSIONS, KINDS, ReadOptions, kind_of, listing
from .source import FilePath
from .titles import name_words
from .typed import apply_typed, check_typed

FilesByKind = Mapping[str, FilePath | Sequence[FilePath]]
# The settings of one file, which need its kind where there are several files.
_OF_A_FILE = ("x-column", "y-column", "x-unit", "y-unit")
_OF_A_FILE += ("sheet", "decimal", "encoding", "curve", "layout")


def measurements_from_files(
    files: FilesByKind,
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
    absorptance_at_laser: float | None = None,
    quantum_yield: float | None = None,
    bandpass_nm: float | None = None,
    tail: TailModel | None = None,
) -> list[Measurement]:
    """One Measurement for each curve of the main file, with the other files attached.

    `files` maps a kind ("pl", "el", "qe", "absorptance", "transmittance", "reflectance", "jv") to
    its file; the first kind in that order is the main one. "qe" may have several files of one cell,
    to be spliced: their `options` go by "qe", "qe2", "qe3". "pl" and "el" may have two, of two
    detectors, to be glued. Typed values overrule the files'. With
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
        absorptance_at_laser=absorptance_at_laser,
        quantum_yield=quantum_yield,
        bandpass_nm=bandpass_nm,
        tail=tail,
    )
    paths = files_by_key(files)
    _check_kinds(paths, base)
    if not paths and base:
        return [apply_typed(base, typed)]
    read = {
        key: _read(path, key, (options or {}).get(key), len(paths) > 1, temperature_K is not None)
        for key, path in paths.items()
    }
    main, *others = read
    darks = [item for item in read.get("jv", ()) if holds_dark_jv(item)]
    if darks and len(darks) < len(read["jv"]):
        read["jv"] = [item for item in read["jv"] if item not in darks]
    else:
        darks = []
    measurements = []
    for index, item in enumerate(read[main]):
        parts = {main: item} | {
            k: _partner(read[k], k, index, read[main], paths[k]) for k in others
        }
        measurement = _assembled(base or Measurement(), parts)
        if darks and (dark := _dark_partner(parts["jv"], darks, len(read["jv"]))):
            measurement = apply_imported(measurement, "jv", dark)
        if base and base.label and len(read[main]) > 1:
            measurement = replace(measurement, label=f"{measurement.label}, {item.label}")
        measurements.append(apply_typed(measurement, typed, item.metadata))
    if main not in EMISSIONS:
        return measurements
    # In OneSun's own export, the steps of a series serve the main spectrum's budget.
    steps = [item.metadata["header"].get("spectrum_role") == "series" for item in read[main]]
    found = zip(_with_series(measurements), steps, strict=True)
    return [measurement for measurement, is_step in found if all(steps) or not is_step]


def files_by_key(files: FilesByKind) -> dict[str, Path]:
    """Each file under its kind, the main one first. Further QE files are "qe2", "qe3" and so on."""
    if unknown := [key for key in files if kind_of(key) not in KINDS]:
        raise InputError(
            f"There is no kind of file '{unknown[0]}'. Choose from: {', '.join(KINDS)}."
        )
    keyed = {}
    for kind in KINDS:
        given = (files[key] for key in files if kind_of(key) == kind)
        paths = [p for one in given for p in ([one] if isinstance(one, str | PathLike) else one)]
        if paths[2 if kind in EMISSIONS else 1 :] and kind != "qe":
            raise InputError(
                f"{len(paths)} files are given as {kind}, but a budget takes one. Only QE files "
                "are spliced, and two detectors' spectra glued; to set samples side by side, "
                "compare them.",
                settings=[kind],
            )
        keyed |= {f"{kind}{n}" if n > 1 else kind: Path(p) for n, p in enumerate(paths, 1)}
    return keyed


def _check_kinds(files: Mapping[str, FilePath], base: Measurement | None) -> None:
    if not files and base is None:
        raise InputError("There is nothing to analyse. Give a session or a file.", settings=KINDS)
    if "pl" in files and "el" in files:
        raise InputError(
            "PL and EL each give a budget of their own. Give one, not both.", settings=EMISSIONS
        )
    if "absorptance" in files and files.keys() & {"transmittance", "reflectance"}:
        raise InputError(
            "Give either an absorptance, or a transmittance and a reflectance.",
            settings=["absorptance", "transmittance", "reflectance"],
        )


def _read(
    path: Path, key: str, options: ReadOptions | None, several: bool, temperature_typed: bool
) -> list[Imported]:
    """The file's curves, with notes and warnings that say which file they are about."""

    def addressed(settings: tuple[Setting, ...]) -> tuple[Setting, ...]:
        return tuple(
            Setting(name, f"{key}={value or '...'}" if several and name in _OF_A_FILE else value)
            for name, value in settings
        )

    try:
        found = read_curves(path, kind_of(key), options)
    except InputError as error:
        raise InputError(str(error), settings=addressed(error.settings)) from error
    return [
        replace(
            item,
            notes=(Note("file_read", f"{path.name}: {' '.join(item.notes)}"),),
            warnings=tuple(
                replace(w, message=f"{path.name}: {w.message}", settings=addressed(w.settings))
                for w in item.warnings
            ),
        )
        for item in (map(_without_temperature, found) if temperature_typed else found)
    ]


def _without_temperature(item: Imported) -> Imported:
    """A typed temperature replaces the file's, and settles any doubt about it."""
    facts = {name: value for name, value in item.metadata.items() if name != "temperature_K"}
    warnings = tuple(w for w in item.warnings if w.code != "temperature_doubtful")
    notes = item.notes
    if stated := item.metadata.get("temperature_K"):
        text = f"Its temperature of {stated:.5g} K gives way to the one typed."
        notes += (Note("header_not_used", text),)
    return replace(item, metadata=facts, notes=notes, warnings=warnings)


def _assembled(measurement: Measurement, parts: dict[str, Imported]) -> Measurement:
    optics = {}
    if "transmittance" in parts and "reflectance" in parts:
        optics = {kind: parts.pop(kind) for kind in ("transmittance", "reflectance")}
        parts["absorptance"] = combine_optics(*optics.values())
    for key, part in parts.items():
        applied = apply_imported(measurement, kind_of(key), part)
        if key not in KINDS and applied.emission and kind_of(key) in EMISSIONS:
            applied = glued(replace(applied, emission=measurement.emission), applied.emission)
        elif key not in KINDS:
            further = (*measurement.further_qe, applied.qe)
            applied = replace(applied, qe=measurement.qe, further_qe=further)
        measurement = applied
    return replace(measurement, **{kind: part.curve for kind, part in optics.items()})


def _name(item: Imported) -> str:
    return item.label.rpartition(": ")[2]


def _dark_partner(lit: Imported, darks: list[Imported], cells: int) -> Imported | None:
    """The dark curve that is named like the lit one, or the only one if it can be no other's."""

    def cell(item: Imported) -> frozenset[str]:
        return name_words(_name(item)) - {"dark", "dunkel", "light", "hell", "illuminated", "lit"}

    namesakes = [dark for dark in darks if cell(dark) == cell(lit)]
    if not namesakes and len(darks) == 1 and (cells == 1 or not cell(darks[0])):
        return darks[0]
    return namesakes[0] if namesakes else None


def _partner(
    found: list[Imported], key: str, index: int, main: list[Imported], path: FilePath
) -> Imported:
    """The curve of a further file that goes with a curve of the main one."""
    if len(found) == 1:
        return found[0]
    names = [_name(item) for item in found]
    if sorted(names) == sorted(map(_name, main)):
        return found[names.index(_name(main[index]))]
    if are_both_sweeps(found):
        return found[0]
    if all(_is_repeat(item, found[0]) for item in found[1:]):
        text = f"{Path(path).name}: Its {len(found)} curves agree within 2 % and the first is used."
        return replace(found[0], notes=(*found[0].notes, Note("curve_chosen", text)))
    raise InputError(
        f"{path} holds several curves: {listing(names)}. Choose one.",
        settings=[Setting("curve", f"{key}=N")],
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
