"""The electrical check of the absolute calibration, on a reference cell."""

from dataclasses import replace

from ...analysis import Result, reciprocity_test
from ...analysis.reciprocity import Weighting
from ..recording.session import Session
from .jobs import Job

FAILED = "verification_failed"


def verification_jobs(session: Session, spot: str = "", **devices: str) -> list[Job]:
    """The EL series, after whichever of QE and dark J-V the session lacks."""
    known = session.measurement(spot, "el")
    jobs = [] if known.qe else [Job.of("qe", spot=spot)]
    jobs += [] if known.dark_jv else [Job.of("jv", spot=spot, light=False)]
    # Low currents count most, because the series resistance matters least there.
    return [*jobs, Job.of("el", spot=spot, series=True, min_jsc=0.1, points=7, **devices)]


def verify(
    session: Session,
    spot: str = "",
    *,
    series_resistance_ohm_cm2: float | None = None,
    weighting: Weighting = "log",
) -> Result:
    """The reciprocity test. The closure stands beside it, though blind to a calibration error."""
    measurement = replace(
        session.measurement(spot, "el"), series_resistance_ohm_cm2=series_resistance_ohm_cm2
    )
    result = reciprocity_test(measurement, weighting=weighting)
    closure = {
        name: value
        for name, value in session.result(spot, "el").values.items()
        if name == "closure_mV"
    }
    return replace(result, values={**result.values, **closure})


def passed(result: Result) -> bool:
    return all(warning.code != FAILED for warning in result.warnings)
