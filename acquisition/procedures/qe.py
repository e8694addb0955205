"""The external quantum efficiency of a cell, against the calibrated references."""

import numpy as np

from ...analysis import InputError, OneSunError
from ...calibration.records import QERecord
from ...drivers.operator import Arrangement
from ..base.settings import Settings, setting
from ..events import Notice
from .context import Context, Procedure, Steps
from .steps.lock_in import LockInReader
from .steps.qe_curve import QECurve

COARSE_STEP_NM = 40.0
LONGEST_TIME_CONSTANT_S = 0.3


class QESettings(Settings):
    start_nm: float | None = setting(
        None, "From", "nm", "Empty for where the references begin.", flag="--start", gt=0
    )
    stop_nm: float | None = setting(
        None, "To", "nm", "Empty for where the cell's tail ends.", flag="--stop", gt=0
    )
    step_nm: float | None = setting(
        None, "Step", "nm", "Empty for steps that follow the curve.", flag="--step", gt=0
    )
    time_constant_s: float | None = setting(
        None,
        "Time constant",
        "s",
        "Empty for one that follows the noise.",
        flag="--time-constant",
        gt=0,
        le=30,
    )
    noise_percent: float = setting(
        0.1,
        "Noise",
        "% QE",
        "What the automatic time constant aims for on the edge; the plateau may have more.",
        flag="--noise",
        gt=0,
        le=10,
    )
    bias: str = setting(
        "", "Bias", "", "Bias light or voltage that you apply by hand; it is recorded."
    )


def _grid_nm(record: QERecord, settings: QESettings) -> list[float]:
    """Only the references' own wavelengths: lamp lines and filter steps do not interpolate."""
    known = record.wavelength_nm
    low, high = settings.start_nm or known[0], settings.stop_nm or known[-1]
    grid = known[(known >= low) & (known <= high)]
    if low < known[0] or high > known[-1] or grid.size < 3:
        raise InputError(
            f"The scan must span at least three wavelengths within the references' {known[0]:g} to "
            f"{known[-1]:g} nm."
        )
    return grid.tolist()


def _references(context: Context) -> QERecord:
    record = context.run.records.get("qe")
    if not isinstance(record, QERecord):
        reasons = "".join(f" {notice.message}" for notice in context.run.notices if not notice.note)
        raise InputError(
            f"A QE scan needs its references, so calibrate those first.{reasons}",
            settings=["calibration.qe"],
        )
    return record


class _Scan:
    """Reads points into a curve. One that an interrupted run already holds is not read again."""

    def __init__(self, context: Context, settings: QESettings, curve: QECurve) -> None:
        self._context, self._settings, self._curve = context, settings, curve
        self._reader = LockInReader(context, curve.wavelengths_nm[0])
        self._earlier = {point.wavelength_nm: point for point in context.run.qe_points}

    def read(self, index: int) -> Steps[None]:
        curve, wavelength_nm = self._curve, self._curve.wavelengths_nm[index]
        if (point := self._earlier.get(wavelength_nm)) is None:
            point = self._reader.read(wavelength_nm, self._seconds(index), curve.expected_A(index))
            yield point
        curve.add(index, point)
        yield self._context.progress(f"{wavelength_nm:g} nm", index / (curve.last + 1))

    def _seconds(self, index: int) -> float:
        noise_A = self._curve.allowed_noise_A(index, self._settings.noise_percent / 100)
        automatic_s = self._reader.time_constant_for(noise_A, LONGEST_TIME_CONSTANT_S)
        return self._settings.time_constant_s or automatic_s

    def fill_in(self, low: int, high: int) -> Steps[None]:
        """Halve an interval for as long as the curve changes too much across it."""
        if self._curve.too_coarse(low, high):
            middle = (low + high) // 2
            yield from self.read(middle)
            yield from self.fill_in(low, middle)
            yield from self.fill_in(middle, high)


def measure_qe(context: Context, settings: QESettings) -> Steps[None]:
    """From blue to red in wide steps, finer where the curve bends, until the tail has ended."""
    references = _references(context)
    grid = _grid_nm(references, settings)
    curve = QECurve(grid, np.interp(grid, references.wavelength_nm, references.beam_A).tolist())
    widest = max(round((settings.step_nm or COARSE_STEP_NM) / (grid[1] - grid[0])), 1)
    context.bench.arrange(Arrangement.QE_SAMPLE)
    if settings.bias:
        yield Notice(f"The QE was measured with this bias: {settings.bias}", "qe_bias", note=True)

    scan, index, stride = _Scan(context, settings, curve), 0, widest
    yield from scan.read(index)
    while index < curve.last:
        previous, index = index, min(index + stride, curve.last)
        yield from scan.read(index)
        if settings.step_nm is None and curve.has_signal:
            yield from scan.fill_in(previous, index)
            stride = curve.stride_after(index, widest)
        if settings.stop_nm is None and curve.has_ended(index):
            break
    if not curve.has_signal:
        raise OneSunError("The cell gave no signal. Check its contacts, the lamp and the chopper.")


QE = Procedure(
    "qe",
    "QE scan",
    "External quantum efficiency against the silicon and InGaAs references.",
    QESettings,
    measure_qe,
    lambda s: (
        10 + (1000 / s.step_nm if s.step_nm else 45) * (0.3 + 13 * (s.time_constant_s or 0.003))
    ),
    needs=("lock_in", "monochromator"),
    calibrations=("qe",),
    resumable=True,
)
