"""What procedures yield. Names and fields of the stored events are the session file's format."""

from dataclasses import dataclass
from typing import Any, Literal

from ..analysis.constants import Array
from ..calibration import Record

Outcome = Literal["done", "stopped", "failed"]
StepRole = Literal["survey", "main", "series", "reference", "live", "map"]


class Event:
    """Anything that a runner's subscribers receive."""


class Stored(Event):
    """Committed to the session before any subscriber sees it."""


@dataclass(frozen=True)
class Progress(Event):
    fraction: float
    text: str
    remaining_s: float | None = None


@dataclass(frozen=True, eq=False)
class Preview(Event):
    """An alignment frame: net counts, their sum per second, and how full the detector is."""

    wavelength_nm: Array
    counts: Array
    signal_per_s: float
    fill: float


@dataclass(frozen=True)
class CalibrationProposed(Event):
    """It counts only once it has been added to the bench's store."""

    record: Record


@dataclass(frozen=True)
class SampleDescribed(Stored):
    details: dict[str, Any]


@dataclass(frozen=True)
class CalibrationCopied(Stored):
    record_json: str


@dataclass(frozen=True)
class Recalibrated(Stored):
    """From here on, these calibrations take the place of the run's own of their kinds."""

    run: int
    calibrations: list[str]


@dataclass(frozen=True)
class RunExcluded(Stored):
    run: int
    excluded: bool


@dataclass(frozen=True)
class WindowsChosen(Stored):
    spot: str
    route: str
    windows: dict[str, Any]


@dataclass(frozen=True, eq=False)
class FileImported(Stored):
    """One curve of somebody's file, in the analysis' own units."""

    kind: str
    spot: str
    source: str
    label: str
    x: Array
    y: Array
    sigma: Array | None
    properties: dict[str, Any]
    metadata: dict[str, Any]
    notes: list[str]
    warnings: list[dict[str, str]]


@dataclass(frozen=True)
class RunStarted(Stored):
    """`simulated` names the simulated sample. `resumes` is the number of the run it continues."""

    procedure: str
    settings: dict[str, Any]
    spot: str
    started: str
    software: str
    rig: dict[str, Any]
    instruments: dict[str, dict[str, str]]
    conditions: dict[str, str]
    calibrations: list[str]
    simulated: str | None
    resumes: int | None


@dataclass(frozen=True)
class RunEnded(Stored):
    outcome: Outcome
    message: str = ""


@dataclass(frozen=True)
class Notice(Stored):
    """A warning or, without a code, a note. It passes into the results that use the run."""

    message: str
    code: str = ""
    remedy: str = ""


@dataclass(frozen=True)
class StepStarted(Stored):
    """The frames that follow make one spectrum, over these windows."""

    name: str
    role: StepRole
    route: Literal["pl", "el"]
    centres_nm: list[float]
    laser_wavelength_nm: float | None = None
    x_mm: float | None = None
    y_mm: float | None = None


@dataclass(frozen=True)
class StepDone(Stored):
    pass


@dataclass(frozen=True, eq=False)
class Dark(Stored):
    """It serves the frames that follow in this window, with this exposure. One dark per row."""

    centre_nm: float
    exposure_s: float
    wavelength_nm: Array
    full_scale: float
    counts: Array


@dataclass(frozen=True)
class Drive:
    """What excited a frame. `laser_flux_cm2_s` is the best value known at the time."""

    meter_W: float | None = None
    laser_flux_cm2_s: float | None = None
    voltage_V: float | None = None
    current_A: float | None = None
    compliance: bool = False


@dataclass(frozen=True, eq=False)
class Frame(Stored):
    centre_nm: float
    exposure_s: float
    time_s: float
    counts: Array
    drive: Drive
    detector_C: float | None
    cooling_stable: bool


@dataclass(frozen=True, eq=False)
class LiveFrame(Frame):
    """A frame that is analysed by itself."""


@dataclass(frozen=True)
class QEPoint(Stored):
    wavelength_nm: float
    x_A: float
    y_A: float
    noise_A: float
    range_A: float
    time_constant_s: float


@dataclass(frozen=True)
class JVPoint(Stored):
    voltage_V: float
    current_A: float
    compliance: bool
