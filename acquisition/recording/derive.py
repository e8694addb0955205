"""Picks from a session's history what the analysis needs: the newest usable of each kind."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Literal

from ...analysis import Caveat, ErrorSource, Measurement, Windows
from ...calibration.records import QERecord
from ...formats.writing.publication import SIMULATED_NOTE
from ..events import FileImported, StepRole
from .history import OPTICAL, History
from .imports import apply_imports
from .run import Run
from .step import Step

Route = Literal["pl", "el"]
IMPORTED_NOTE = "The uncertainties leave out the calibration errors of curves from files."


def routes_of(history: History, spot: str) -> list[Route]:
    """The routes with emission at this spot, the most recently measured last."""
    routes: list[Route] = []
    for source in _sources(history, spot):
        if isinstance(source, Run):
            shown = ("main", "series", "reference")
            routes.extend(step.start.route for role in shown for step in source.steps_of(role))
        elif source.kind == "pl" or source.kind == "el":
            routes.append(source.kind)
    return list(dict.fromkeys(reversed(routes)))[::-1]


def _sources(history: History, spot: str) -> list[Run | FileImported]:
    """The sample's T, R and absorptance serve every spot."""
    return [
        source
        for source in history.sources
        if (
            source.start.spot == spot and not source.excluded
            if isinstance(source, Run)
            else source.spot == spot or (not source.spot and source.kind in OPTICAL)
        )
    ]


def _steps(run: Run, role: StepRole, route: Route | None) -> list[Step]:
    return [step for step in run.steps_of(role) if step.start.route == route]


def _once(warnings: Iterable[Caveat]) -> tuple[Caveat, ...]:
    return tuple(dict.fromkeys(warnings))


def measurement_of(
    history: History, spot: str, route: Route | None, step: Step | None = None
) -> Measurement:
    """`step` puts a chosen spectrum in the place of the newest."""
    sample, sources = history.sample, _sources(history, spot)
    imports = {s.kind: s for s in sources if isinstance(s, FileImported)}

    def newest(has: Callable[[Run], object], import_kind: str | None = None) -> Run | None:
        """The newest run that has it, unless a newer import of that kind takes its place."""
        for source in reversed(sources):
            if isinstance(source, Run) and has(source):
                imports.pop(import_kind or "", None)
                return source
            if isinstance(source, FileImported) and source.kind == import_kind:
                break
        return None

    def is_jv(run: Run, light: bool) -> bool:
        return (
            run.outcome == "done" and bool(run.jv_points) and run.start.settings["light"] == light
        )

    # A part of a QE or J-V curve would give plausible wrong numbers, so only whole ones count.
    qe_run = newest(lambda run: run.outcome == "done" and run.qe_points, "qe")
    light_run = newest(lambda run: is_jv(run, True), "jv")
    dark_run = newest(lambda run: is_jv(run, False), "dark_jv")
    series_run = newest(lambda run: _steps(run, "series", route), route)
    if step is not None:
        main_run = newest(lambda run: step in run.steps.values())
        imports.pop(route or "", None)
    elif main_run := newest(lambda run: _steps(run, "main", route), route):
        step = _steps(main_run, "main", route)[-1]
    elif not series_run and (
        main_run := newest(lambda run: _steps(run, "reference", route), route)
    ):
        step = _steps(main_run, "reference", route)[-1]
    series = [s for s in _steps(series_run, "series", route) if s.done] if series_run else []

    used = [run for run in (main_run, series_run, qe_run, light_run, dark_run) if run]
    warnings = [warning for run in used for warning in run.warnings()]
    latest = {run.start.procedure: run for run in sources if isinstance(run, Run)}
    warnings += [
        Caveat("run_incomplete", run.ending(), "Repeat, resume or exclude the run.")
        for run in (*used, *latest.values())
        if run.cut_short
    ]
    notes = [SIMULATED_NOTE] if history.simulated else []
    notes += [note for run in used for note in run.notes()]
    if step is not None:
        warnings += step.reduce().warnings
        notes += step.reduce().notes
    for level in series:
        found = level.reduce().warnings
        warnings += [replace(w, message=f"At {level.start.name}: {w.message}") for w in found]

    errors = [
        ErrorSource("temperature", temperature_K=sample.temperature_uncertainty_K),
        ErrorSource("area", current_density=sample.area_uncertainty_percent / 100),
        ErrorSource("absorptance", absorptance=sample.absorptance_uncertainty_percent / 100),
    ]
    if emitting := main_run or series_run:
        errors += emitting.calibration.error_sources()
    if qe_run and isinstance(references := qe_run.records.get("qe"), QERecord):
        errors.append(ErrorSource("certificates", qe=references.reference_uncertainty))

    area = sample.area_cm2
    measured = Measurement(
        emission=step and step.emission(area),
        series=tuple(filter(None, (level.emission(area) for level in series))),
        qe=qe_run and qe_run.qe(),
        jv=light_run and light_run.jv(area),
        dark_jv=dark_run and dark_run.jv(area),
        errors=tuple(errors),
        warnings=_once(warnings),
        notes=tuple(dict.fromkeys(notes)),
        simulated=history.simulated is not None,
    )
    imports.pop("el" if route == "pl" else "pl", None)
    measured = apply_imports(measured, sorted(imports.values(), key=sources.index))
    if imports.keys() & {"pl", "el", "qe"}:
        measured = replace(measured, notes=(*measured.notes, IMPORTED_NOTE))
    return replace(
        measured,
        label=_label(history, spot, route),
        temperature_K=sample.temperature_K,
        thickness_um=sample.thickness_um,
        band_gap_eV=sample.band_gap_eV or measured.band_gap_eV,
        voc_V=sample.voc_V or measured.voc_V,
        windows=history.windows.get((spot, route or ""), Windows()),
    )


def _label(history: History, spot: str, route: Route | None) -> str:
    which = route.upper() if route and len(routes_of(history, spot)) > 1 else ""
    return " ".join(filter(None, (history.sample.name, spot, which)))
