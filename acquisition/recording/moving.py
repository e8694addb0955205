"""Takes a run that was measured under the wrong name into the right sample's session."""

from collections.abc import Iterator
from dataclasses import replace

from ...analysis import InputError
from ..events import (
    CalibrationCopied,
    ConditionsSet,
    FileExcluded,
    FileImported,
    FileMoved,
    Recalibrated,
    RunEnded,
    RunExcluded,
    RunStarted,
    SampleDescribed,
    Stored,
    WindowsChosen,
)
from .history import History
from .run import Run

# These can come while a run is going on, but are not part of it.
_OF_THE_SESSION = (
    SampleDescribed
    | CalibrationCopied
    | WindowsChosen
    | FileImported
    | FileExcluded
    | FileMoved
    | RunExcluded
)


def check_move(source: History, run: Run, into: History) -> None:
    if into is source:
        raise InputError(f"Run {run.number} is in this session already.")
    if run is source.active or into.active:
        raise InputError("A run is going on. Wait for its end.")
    if run.moved_to:
        raise InputError(f"Run {run.number} has been moved to {run.moved_to} already.")
    if into.runs and into.simulated != run.start.simulated:
        raise InputError("A session holds either a real sample or one simulated sample.")


def events_to_move(events: list[Stored], source: History, run: Run, into: History) -> list[Stored]:
    """The run's own events, with its calibrations and corrections, as the next run of `into`."""
    number = len(into.runs) + 1
    own = list(_renumbered(events, run.number, number))
    named = (e.calibrations for e in own if isinstance(e, RunStarted | Recalibrated))
    ids = dict.fromkeys(id_ for calibrations in named for id_ in calibrations)
    records = [
        CalibrationCopied(source.records[id_].text) for id_ in ids if id_ not in into.records
    ]
    return [*records, *own, ConditionsSet(run.conditions.model_dump(), number)]


def _renumbered(events: list[Stored], old: int, new: int) -> Iterator[Stored]:
    begun, inside = 0, False
    for event in events:
        if isinstance(event, RunStarted):
            begun += event.resumes is None
            inside = (event.resumes or begun) == old
            if inside:
                yield replace(event, resumes=event.resumes and new)
        elif isinstance(event, Recalibrated):
            if event.run == old:
                yield replace(event, run=new)
        elif inside and not isinstance(event, _OF_THE_SESSION | ConditionsSet):
            yield event
            inside = not isinstance(event, RunEnded)
