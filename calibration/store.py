"""Keeps every accepted calibration, and picks those that fit a bench."""

import os
from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path

from ..analysis import Caveat, InputError, OneSunError
from ..analysis.errors import Setting
from .records import Record, parse_record


class CalibrationStore:
    """A folder with one JSON file per record, never changed. With no folder it lives in memory."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder
        self.problems: dict[str, str] = {}
        """Why each unusable file in the folder was passed over."""
        self._records: dict[str, Record] = {}

    def add(self, record: Record) -> None:
        name = f"{record.kind}-{record.created:%Y%m%d-%H%M%S}-{record.id}.json"
        if self.folder is not None:
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                draft = self.folder / f"{name}.{os.getpid()}.part"
                with draft.open("w", encoding="utf-8") as file:
                    file.write(record.text)
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(self.folder / name)
            except OSError as error:
                raise OneSunError(
                    f"The calibration could not be saved in {self.folder}: {error.strerror}."
                ) from error
        self._records[name] = record

    def history(self, kind: str | None = None) -> list[Record]:
        """Oldest first."""
        for path in self.folder.glob("*.json") if self.folder else ():
            if path.name not in self._records:
                try:
                    self._records[path.name] = read_record(path)
                except InputError as error:
                    self.problems[path.name] = str(error)
        records = [r for r in list(self._records.values()) if kind in (None, r.kind)]
        return sorted(records, key=lambda record: record.created)

    def get(self, id_or_path: str) -> Record:
        for record in self.history():
            if record.id == id_or_path:
                return record
        if Path(id_or_path).is_file():
            return read_record(Path(id_or_path))
        raise InputError(
            f"There is no calibration or file '{id_or_path}'. `onesun calibrate list` shows the "
            "ids."
        )

    def previous(self, record: Record) -> Record | None:
        """The last earlier record of the same kind under the same conditions."""
        earlier = [r for r in self.history(record.kind) if r.created < record.created]
        return next((r for r in reversed(earlier) if r.conditions == record.conditions), None)

    def choose(
        self, conditions: Mapping[str, str], kinds: Iterable[str]
    ) -> tuple[dict[str, Record], list[Caveat]]:
        """The newest fitting record of each kind, and why any other kind's nearest is refused."""
        chosen: dict[str, Record] = {}
        refusals: list[Caveat] = []
        for kind in kinds:
            history = self.history(kind)
            if fitting := [record for record in history if not record.mismatches(conditions)]:
                chosen[kind] = fitting[-1]
            elif history:
                nearest = min(reversed(history), key=lambda r: len(r.mismatches(conditions)))
                refusals.append(mismatch_warning(nearest, conditions))
            refusals += [
                Caveat("calibration_damaged", problem, "Restore the file or calibrate again.")
                for name, problem in self.problems.items()
                if name.startswith(kind)
            ]
        return chosen, refusals


def read_record(path: Path) -> Record:
    try:
        record = parse_record(path.read_text("utf-8", errors="replace"), str(path))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    named_id = path.stem.rpartition("-")[2]
    if path.name.startswith(f"{record.kind}-{record.created:%Y%m%d}") and named_id != record.id:
        raise InputError(f"{path} was changed after it was saved, so it is not used.")
    return record


def mismatch_warning(record: Record, conditions: Mapping[str, str]) -> Caveat:
    return Caveat(
        "calibration_mismatch",
        f"The {record.kind} calibration of {record.created:%Y-%m-%d} does not fit this bench and "
        f"is not used: {'; '.join(record.mismatches(conditions))}.",
        "Restore the setting, or calibrate again.",
        (Setting(f"calibration.{record.kind}"),),
    )


def age_warnings(records: Iterable[Record], measured: datetime) -> list[Caveat]:
    return [
        Caveat(
            "calibration_old",
            f"The {record.kind} calibration is {record.days_from(measured):.0f} days from the "
            f"measurement; it is trusted for {record.valid_days}.",
            "Calibrate again.",
            (Setting(f"calibration.{record.kind}"),),
        )
        for record in records
        if record.days_from(measured) > record.valid_days
    ]
