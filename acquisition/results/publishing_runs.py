"""The runs and imports behind a result, as the plain records that exports take."""

import numpy as np

from ...analysis import Fraction, JVCurve, Measurement
from ...calibration import Record
from ...formats.writing.publication import Calibration, RawBurst, RawStep, RunRecord
from ..events import FileImported
from ..recording.run import Run
from ..recording.session import Session
from ..recording.step import Burst

_SETUP = ("grating", "slit_um", "gain", "long_pass", "beam")
_DRIVE = ("meter_W", "laser_flux_cm2_s", "voltage_V", "current_A")


def runs_behind(session: Session, measurement: Measurement) -> tuple[RunRecord, ...]:
    """Found by the curves themselves, so a run that a file or a later run replaced is not named."""
    gave = {run: _curves_from(run, session, measurement) for run in session.runs}
    return tuple(run_record(run, names) for run, names in gave.items() if names)


def imports_behind(session: Session, measurement: Measurement) -> list[FileImported]:
    """An import that is used leaves a note under its name. Of each kind the newest counts."""
    used = {
        event.kind: event
        for event in session.history.sources
        if isinstance(event, FileImported)
        and f"{event.source}: {' '.join(event.notes)}" in measurement.notes
    }
    return list(used.values())


def _curves_from(run: Run, session: Session, measurement: Measurement) -> set[str]:
    if run.excluded:
        return set()
    steps = [step for role in ("main", "series", "reference") for step in run.steps_of(role)]
    spectra = [step.reduce().spectrum for step in steps]
    jv = run.jv(session.sample.area_cm2)
    found = {
        "emission": measurement.emission and measurement.emission.spectrum in spectra,
        "series": any(emission.spectrum in spectra for emission in measurement.series),
        "qe": _same(run.qe(), measurement.qe),
        "jv": _same(jv, measurement.jv),
        "dark_jv": _same(jv, measurement.dark_jv),
    }
    return {name for name, used in found.items() if used}


def _same(one: Fraction | JVCurve | None, other: Fraction | JVCurve | None) -> bool:
    if one is None or other is None:
        return False
    return all(map(np.array_equal, vars(one).values(), vars(other).values()))


def run_record(run: Run, gave: set[str]) -> RunRecord:
    start, calibration = run.start, run.calibration
    steps = [
        RawStep(step.start.name, step.start.role, tuple(_raw(run, burst) for burst in step.bursts))
        for step in run.steps.values()
        if step.bursts
    ]
    return RunRecord(
        number=run.number,
        procedure=start.procedure,
        gave=frozenset(gave),
        started=start.started,
        outcome=run.outcome or "running",
        software=start.software,
        settings=start.settings,
        instruments=start.instruments,
        setup={key: start.conditions[key] for key in _SETUP if key in start.conditions},
        calibrations=tuple(map(_calibration, run.records.values())),
        scale="" if calibration.factor is None else "laser" if calibration.from_laser else "lamp",
        steps=tuple(steps),
    )


def _calibration(record: Record) -> Calibration:
    created = record.created.isoformat(timespec="seconds")
    return Calibration(record.kind, record.title, record.id, created, record.model_dump_json())


def _raw(run: Run, burst: Burst) -> RawBurst:
    dark, frames = burst.dark, burst.frames
    readings = {name: [getattr(frame.drive, name) for frame in frames] for name in _DRIVE}
    readings |= {name: [getattr(f, name) for f in frames] for name in ("time_s", "detector_C")}
    return RawBurst(
        dark.centre_nm,
        dark.exposure_s,
        dark.full_scale,
        dark.wavelength_nm,
        run.calibration.axis_nm(dark.centre_nm, dark.wavelength_nm),
        np.array([frame.counts for frame in frames]),
        dark.counts,
        {name: np.array(values, float) for name, values in readings.items() if None not in values},
    )
