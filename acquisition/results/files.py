"""From a session, from files, or from both, to loss budgets."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ...analysis import ErrorSource, InputError, Measurement, Result, Windows
from ...analysis.core.measurement import Origin
from ...analysis.core.result import Note
from ...formats import ReadOptions, measurements_from_files
from ...formats.reading.measurements import files_by_key
from ...formats.reading.options import EMISSIONS, KINDS, kind_of
from ...formats.reading.typed import check_typed
from ..recording.derive import IMPORTED_NOTE, Route
from ..recording.imports import OPTICAL
from ..recording.session import Session
from .outcomes import all_results
from .raw_files import RawFiles
from .stack_files import stack_curves, stack_of

NOISE_ONLY = Note(
    "noise_only",
    "The files state no calibration errors, so the uncertainties hold noise and fit windows only.",
    ["uncertainty"],
)


def _without_emission(session: Session, route: Route) -> Iterator[Measurement]:
    """The errors of the session's spectrometer say nothing about a spectrum from a file."""
    for spot in session.spots():
        known = session.measurement(spot, route)
        others = (e for e in known.errors if e.qe or e.absorptance or e.temperature_K)
        notes = dict.fromkeys((*known.notes, IMPORTED_NOTE))
        yield replace(known, errors=tuple(others), notes=tuple(notes))


def laid_over(origins: tuple[Origin, ...], files: Mapping[str, Any]) -> tuple[Origin, ...]:
    """The origins once these files have taken the place of the curves of their kinds."""
    given = [Origin(kind_of(key), file=path.name) for key, path in files_by_key(files).items()]
    replaced = {origin.curve for origin in given}
    for group in ({*OPTICAL}, {*EMISSIONS, "emission", "series"}):
        replaced |= group if replaced & group else set()
    return (*(origin for origin in origins if origin.curve not in replaced), *given)


def gather(
    session: Session | None,
    files: Mapping[str, Any],
    options: Mapping[str, ReadOptions] | None = None,
    *,
    windows: Windows | None = None,
    errors: tuple[ErrorSource, ...] = (),
    subcells: bool = False,
    **typed: Any,
) -> list[Measurement]:
    """The session's measurements, with files, typed values and windows laid over them."""
    raw = RawFiles.taken_from(typed)
    options = raw.options_for(files, options or {})
    laser = {name: typed.get(name) for name in ("laser_wavelength_nm", "laser_flux_cm2_s")}
    bases: list[Measurement | None] = [Measurement() if raw.sphere else None]
    if raw.sphere and "pl" not in files:
        check_typed(**laser)
        typed = {name: value for name, value in typed.items() if name not in laser}
    if session is not None:
        route: Route | None = "pl" if "pl" in files else "el" if "el" in files else None
        bases = [*(_without_emission(session, route) if route else session.measurements())]
    curves = stack_curves(files, options) if subcells and (files or not session) else {}
    if session and files and not curves and any(map(session.subcells, session.spots())):
        raise InputError(
            "This session holds a tandem, and a file laid over it names no subcell. Load the file "
            "into the session, or give the QE curves of the whole stack.",
            settings=["qe", "subcells"],
        )
    read = files
    if curves:
        read = {key: path for key, path in files.items() if kind_of(key) != "qe"}
        bases = [bases[-1] or (None if read else Measurement())]
    found = [
        m for base in bases for m in measurements_from_files(read, options, base=base, **typed)
    ]
    found = [each for m in found for each in raw.laid_over(m, options, **laser)]
    chosen = {key: window for key, window in asdict(windows or Windows()).items() if window}

    def settled(m: Measurement) -> Measurement:
        # A stack is the sum of its subcells as these are shown beside it.
        parts = (measurements_from_files({}, base=part, **typed)[0] for part in m.subcells)
        return replace(
            m,
            windows=replace(m.windows, **chosen),
            errors=(*m.errors, *errors),
            origins=laid_over(m.origins, files),
            notes=m.notes if m.errors or errors else (*m.notes, NOISE_ONLY),
            subcells=tuple(map(settled, parts)),
        )

    found = [settled(m) for m in found]
    return [part for m in found for part in stack_of(m, curves)] if curves else found


def analyze_files(
    session: Session | str | Path | None = None,
    *,
    options: Mapping[str, ReadOptions] | None = None,
    windows: Windows | None = None,
    errors: tuple[ErrorSource, ...] = (),
    **inputs: Any,
) -> list[Result]:
    """One result for each spectrum or curve of the main input, as `onesun analyze` gives them.

    Files go by kind: pl, el, qe, absorptance, transmittance, reflectance, jv; qe may be a list, to
    be spliced. Typed values are those of `formats.measurements_from_files`, such as voc_V.
    With `subcells=True` the QE curves are those of one stack.
    A sphere's files are sphere_empty, sphere_out and sphere_in, with sphere_faces; raw spectra take
    response and response_gives.
    """
    opened = Session.read(session) if isinstance(session, str | Path) else session
    files = {kind: path for kind in KINDS if (path := inputs.pop(kind, None)) is not None}
    return all_results(
        gather(opened, files, options, windows=windows, errors=errors, **inputs), opened
    )
