"""What comes before every procedure: the checks, the safe start, and the record of the bench."""

from collections.abc import Generator
from dataclasses import asdict
from datetime import UTC, datetime

from ...analysis import Caveat, InputError
from ...calibration import Record
from ...drivers.errors import InstrumentError
from ...drivers.roles import Role
from ..base.home import software_version
from ..events import Event, Notice, Progress, RunStarted
from ..hardware.bench import Bench
from ..hardware.conditions import conditions_of
from ..hardware.connections import role_title
from ..hardware.guardian import GUARDED_ROLES
from ..procedures.context import Context, Procedure
from ..recording.session import Session
from .jobs import Job


def missing_roles(procedure: Procedure, bench: Bench) -> str:
    """Why this rig cannot run the procedure; empty where it can."""
    missing = [role for role in procedure.needs if not bench.has(role)]
    if not missing:
        return ""
    names = " and a ".join(map(role_title, missing))
    tables = ", ".join(f"[{role}]" for role in missing)
    return f"{procedure.title} needs a {names}, which this rig lacks. Add {tables} to the rig file."


def launch(job: Job, bench: Bench, session: Session) -> Generator[Event, None, None]:
    procedure = job.procedure
    if reason := missing_roles(procedure, bench):
        raise InputError(reason)
    refuse_mixing(session, bench)

    yield Progress(0.0, "Connecting")
    roles = (*procedure.needs, *procedure.uses)
    conditions = conditions_of(bench, roles)
    doubts = _start_safe(bench, roles)
    records, refusals = bench.store.choose(conditions, procedure.calibrations)
    if job.resumes is not None:
        records, refusals = _records_to_resume(session, job.resumes, conditions), []

    yield RunStarted(
        procedure=procedure.name,
        settings=job.settings.model_dump(mode="json"),
        spot=job.spot,
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        software=software_version(),
        rig=dict(bench.rig.tables),
        instruments={
            role: asdict(bench.connections.get(role).identity) for role in roles if bench.has(role)
        },
        conditions=conditions,
        calibrations=session.copy_calibrations(records.values()),
        simulated=bench.simulated_sample,
        resumes=job.resumes,
        title=procedure.title,
        streams=[asdict(stream) for stream in procedure.gives],
        resumable=procedure.resumable,
    )
    for doubt in (*refusals, *doubts):
        yield Notice(doubt.message, doubt.code, doubt.remedy)
    run = session.run(job.resumes or len(session.runs))
    yield from procedure.steps(Context(bench, session, run), job.settings)
    yield Progress(1.0, "Done")


def _start_safe(bench: Bench, needed: tuple[Role, ...]) -> list[Caveat]:
    """Another program may have left the laser on, or the source meter loading the cell."""
    doubts = []
    for role in GUARDED_ROLES:
        try:
            if bench.has(role):
                bench.start_safe(role)
        except InstrumentError as error:
            if role in needed:
                raise
            bench.connections.check(role)
            doubts.append(
                Caveat(
                    "state_unknown",
                    f"The {role_title(role)} is not known to have been off. {error}",
                    "Make sure that it is off, or take it out of the rig file.",
                )
            )
    # Nothing can be read of a hand-operated laser, so the operator confirms the dark, once.
    if bench.by_hand("shutter"):
        bench.shutter.set_open(False)
    elif bench.by_hand("laser") and not bench.has("shutter"):
        bench.laser.set_emission(False)
    if not doubts:
        bench.declare_safe("start")
    return doubts


def refuse_mixing(session: Session, bench: Bench) -> None:
    held, simulated = session.history.simulated, bench.simulated_sample
    if session.runs and held != simulated:
        holds, adds = (
            f"the simulated sample {s}" if s else "a real sample" for s in (held, simulated)
        )
        raise InputError(f"This session holds {holds}, so {adds} needs a new session.")


def _records_to_resume(session: Session, number: int, now: dict[str, str]) -> dict[str, Record]:
    run = session.run(number)
    then = run.start.conditions
    if changed := [key for key in {*then, *now} if then.get(key) != now.get(key)]:
        raise InputError(
            f"Run {number} cannot be resumed, because the bench has changed "
            f"({', '.join(sorted(changed))}). Start a new run."
        )
    return run.records
