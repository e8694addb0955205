"""A session's events, folded into its sample, runs and imports."""

from typing import Any

from ...analysis import Windows
from ...calibration import Record
from ...calibration.records import parse_record
from ..events import (
    CalibrationCopied,
    FileImported,
    Recalibrated,
    RunEnded,
    RunExcluded,
    RunStarted,
    SampleDescribed,
    Stored,
    WindowsChosen,
)
from .run import Run
from .sample import Sample

OPTICAL = ("absorptance", "transmittance", "reflectance")
"""The kinds of curve that describe the whole sample, and so serve every spot."""


class History:
    """The same code follows a run live and replays its file later."""

    def __init__(self) -> None:
        self.sample = Sample()
        self.runs: list[Run] = []
        self.sources: list[Run | FileImported] = []
        """Runs and imports together, oldest first."""
        self.records: dict[str, Record] = {}
        self.windows: dict[tuple[str, str], Windows] = {}
        self.active: Run | None = None

    def apply(self, event: Stored) -> None:
        match event:
            case SampleDescribed():
                self.sample = Sample.model_validate(event.details)
            case CalibrationCopied():
                record = parse_record(event.record_json, "A calibration in the session")
                self.records[record.id] = record
            case Recalibrated():
                self.runs[event.run - 1].recalibrate(self._by_kind(event.calibrations))
            case RunExcluded():
                self.runs[event.run - 1].excluded = event.excluded
            case WindowsChosen():
                chosen: dict[str, Any] = {k: tuple(v) for k, v in event.windows.items() if v}
                self.windows[event.spot, event.route] = Windows(**chosen)
            case FileImported():
                self.sources.append(event)
            case RunStarted():
                self._start(event)
            case _ if self.active is not None:
                self.active.apply(event)
                if isinstance(event, RunEnded):
                    self.active = None

    def _start(self, event: RunStarted) -> None:
        self.mark_interrupted()
        if event.resumes is None:
            run = Run(len(self.runs) + 1, event, self._by_kind(event.calibrations))
            self.runs.append(run)
        else:
            run = self.runs[event.resumes - 1]
            run.outcome = None
            self.sources.remove(run)
        self.sources.append(run)
        self.active = run

    def mark_interrupted(self) -> None:
        """A run with no recorded end was cut short, or is going on in another process."""
        if self.active is not None:
            self.active.outcome, self.active = "interrupted", None

    def _by_kind(self, ids: list[str]) -> dict[str, Record]:
        return {self.records[id_].kind: self.records[id_] for id_ in ids}

    @property
    def simulated(self) -> str | None:
        return next((run.start.simulated for run in self.runs if run.start.simulated), None)

    def latest_runs(self) -> list[Run]:
        """The last of each procedure at each spot, among those that are not excluded."""
        runs = (run for run in self.runs if not run.excluded)
        return list({(run.start.procedure, run.start.spot): run for run in runs}.values())

    def spots(self) -> list[str]:
        """The cells or spots with data of their own. The unnamed one is the empty string."""
        measured = [
            source.start.spot if isinstance(source, Run) else source.spot
            for source in self.sources
            if isinstance(source, Run) or source.spot or source.kind in ("pl", "el", "qe", "jv")
        ]
        return list(dict.fromkeys(measured)) or [""]
