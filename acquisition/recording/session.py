"""One sample's measurements: the file, and the results that are derived from it."""

import threading
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from ...analysis import Caveat, InputError, Measurement, Result, Windows, analyze
from ...calibration import Record
from ...formats import ReadOptions
from ..base.settings import validate
from ..events import (
    CalibrationCopied,
    Dark,
    Frame,
    JVPoint,
    LiveFrame,
    QEPoint,
    Recalibrated,
    RunEnded,
    RunExcluded,
    SampleDescribed,
    Stored,
    WindowsChosen,
)
from .derive import Route, measurement_of, routes_of
from .history import History
from .imports import apply_imports, read_import
from .live_track import LiveTrack
from .run import Run
from .sample import Sample
from .storage.format import read_events
from .storage.writer import SessionWriter


def result_of(measurement: Measurement) -> Result:
    """The analysis; where it refuses the data, no values and a warning that says why."""
    try:
        return analyze(measurement)
    except InputError as error:
        warnings = (*measurement.warnings, Caveat("not_analysed", str(error)))
        return Result(measurement.label, {}, warnings, measurement.notes)


class Session:
    """Use `Session.open` to measure and `Session.read` to look. `Session()` lives in memory only.

    Any thread may call it. Hold `lock` to read `runs` while a run is going on.
    """

    def __init__(self) -> None:
        self.path: Path | None = None
        self.lock = threading.RLock()
        self.history = History()
        self.revision = 0
        """Grows with every event, so that a display can tell when to redraw."""
        self._writer: SessionWriter | None = None
        self._tracks: dict[int, LiveTrack | None] = {}

    @classmethod
    def open(cls, path: str | Path) -> Self:
        """Open a session for writing, and create it if it is missing."""
        session, writer = cls(), SessionWriter(Path(path))
        try:
            session._replay(Path(path), writer.open().events)
        except BaseException:
            writer.close()
            raise
        session._writer = writer
        return session

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """A snapshot, also during a run. Changes to it do not reach the file."""
        session = cls()
        session._replay(Path(path), read_events(Path(path)))
        return session

    def _replay(self, path: Path, events: list[Stored]) -> None:
        self.path = path
        for event in events:
            self.history.apply(event)
        self.history.mark_interrupted()

    def close(self) -> None:
        with self.lock:
            if self._writer is not None:
                self._writer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def writable(self) -> bool:
        """False for a snapshot or a session in memory, whose changes are not saved."""
        return self._writer is not None

    @property
    def sample(self) -> Sample:
        return self.history.sample

    @property
    def runs(self) -> list[Run]:
        return self.history.runs

    @property
    def simulated(self) -> bool:
        return self.history.simulated is not None

    def record(self, event: Stored) -> None:
        """Commit an event, and only then let it count."""
        with self.lock:
            if self._writer is not None:
                self._writer.append(event)
                if isinstance(event, RunEnded):
                    self._writer.flush()
            run = self.history.active
            if isinstance(event, LiveFrame) and run and (track := self.live_track(run)):
                track.add(event)
            elif not isinstance(event, Frame | Dark | QEPoint | JVPoint | RunEnded):
                self._tracks.clear()
            self.history.apply(event)
            self.revision += 1

    def describe(self, **details: Any) -> None:
        """Change some of the sample's details, such as `name`, `area_cm2` or `temperature_K`."""
        sample = validate(Sample, self.sample.model_dump() | details)
        if sample != self.sample:
            self.record(SampleDescribed(sample.model_dump()))

    def import_file(
        self, kind: str, path: str | Path, options: ReadOptions | None = None, *, spot: str = ""
    ) -> None:
        """Copy a curve in. `kind` is pl, el, qe, absorptance, transmittance, reflectance or jv."""
        event = read_import(kind, Path(path), options, spot)
        if not self.history.sources:
            stated = apply_imports(Measurement(), [event])
            known = self.sample.model_dump(exclude_defaults=True)
            self.describe(**{"name": stated.label, "temperature_K": stated.temperature_K} | known)
        self.record(event)

    def set_windows(self, windows: Windows, spot: str = "", route: Route | None = None) -> None:
        """Override fit windows; `Windows()` returns all to automatic."""
        self.record(WindowsChosen(spot, self._route(spot, route) or "", asdict(windows)))

    def exclude(self, run_number: int, excluded: bool = True) -> None:
        """Keep a run out of the results. Its data stay."""
        self.record(RunExcluded(self.run(run_number).number, excluded))

    def copy_calibrations(self, records: Iterable[Record]) -> list[str]:
        """Make sure that the file holds these records, and return their ids."""
        ids = []
        for record in records:
            if record.id not in self.history.records:
                self.record(CalibrationCopied(record.text))
            ids.append(record.id)
        return ids

    def recalibrate(self, run_number: int, records: Iterable[Record]) -> None:
        """Analyse a run with other calibrations. Its raw data and its own calibrations stay."""
        run, records = self.run(run_number), list(records)
        for record in records:
            if mismatches := record.mismatches(run.start.conditions):
                raise InputError(
                    f"The {record.kind} calibration {record.id} does not fit run {run.number}: "
                    f"{'; '.join(mismatches)}."
                )
        self.record(Recalibrated(run.number, self.copy_calibrations(records)))

    def run(self, number: int) -> Run:
        if not 1 <= number <= len(self.runs):
            raise InputError(f"There is no run {number}: the session has {len(self.runs)}.")
        return self.runs[number - 1]

    def spots(self) -> list[str]:
        with self.lock:
            return self.history.spots()

    def routes(self, spot: str = "") -> list[Route]:
        with self.lock:
            return routes_of(self.history, spot)

    def _route(self, spot: str, route: Route | None) -> Route | None:
        return route or next(reversed(self.routes(spot)), None)

    def measurement(self, spot: str = "", route: Route | None = None) -> Measurement:
        """The calibrated curves of one spot, on the route given or else the one last measured."""
        with self.lock:
            return measurement_of(self.history, spot, self._route(spot, route))

    def measurements(self) -> list[Measurement]:
        """One for each spot and route."""
        with self.lock:
            return [self.measurement(s, r) for s in self.spots() for r in self.routes(s) or [None]]

    def result(self, spot: str = "", route: Route | None = None) -> Result:
        return result_of(self.measurement(spot, route))

    def results(self) -> list[Result]:
        """One for each spot and route."""
        return [result_of(measurement) for measurement in self.measurements()]

    def live_track(self, run: Run) -> LiveTrack | None:
        """The frames of a live run, analysed; None for other runs."""
        with self.lock:
            if run.number not in self._tracks:
                self._tracks[run.number] = self._new_track(run)
            return self._tracks[run.number]

    def _new_track(self, run: Run) -> LiveTrack | None:
        whole, window = run.steps_of("reference"), run.steps_of("live")
        if not (whole and window and window[-1].done):
            return None
        reference = result_of(measurement_of(self.history, run.start.spot, "pl", whole[-1]))
        if reference.details is None:
            return None
        track = LiveTrack(reference, window[-1])
        for frame in run.live_frames.items():
            track.add(frame)
        return track
