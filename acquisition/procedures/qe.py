"""The external quantum efficiency of a cell, against the calibrated references."""

import math
from collections.abc import Callable

import numpy as np

from ...analysis import InputError, OneSunError
from ...calibration.records import QERecord
from ...drivers.operator import Arrangement
from ..base.settings import Settings, setting
from ..events import Notice
from .context import Context, Procedure, Steps
from .steps.lock_in import Probe

COARSE_STEP_NM = 40.0
# Going back costs the monochromator time, so a step aims well within what is allowed.
AIM = 0.65
LONGEST_TIME_CONSTANT_S = 0.3
# Shares of the highest QE: the largest change left between neighbours on the edge and elsewhere,
# and where the tail has ended.
EDGE_CHANGE, OTHER_CHANGE, END = 0.18, 0.2, 0.004
TAIL_RATIO = 4.0
# Away from the edge only J_SC counts. It averages over many points, and least of all over the
# ultraviolet, where the sun is faint. So there the noise may be this many times the edge's.
PLATEAU_NOISE, ULTRAVIOLET_NOISE, ULTRAVIOLET_NM = 4.0, 10.0, 420.0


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


def _excess(bluer: float, redder: float, highest: float) -> float:
    """The change between two neighbours, over the change that is allowed there."""
    if redder < min(bluer, 0.9 * highest) and bluer > END * highest:
        on_edge = (bluer - redder) / (EDGE_CHANGE * highest)
        in_tail = math.log(bluer / max(redder, 0.1 * END * highest)) / math.log(TAIL_RATIO)
        return max(on_edge, in_tail)
    return abs(redder - bluer) / (OTHER_CHANGE * max(highest, 0.5))


def _fill(
    read: Callable[[int], Steps[None]], qe: dict[int, float], low: int, high: int
) -> Steps[None]:
    """Halve an interval for as long as the curve changes too much across it."""
    if high - low > 1 and _excess(qe[low], qe[high], max(qe.values())) > 1:
        middle = (low + high) // 2
        yield from read(middle)
        yield from _fill(read, qe, low, middle)
        yield from _fill(read, qe, middle, high)


def measure_qe(context: Context, settings: QESettings) -> Steps[None]:
    record = context.run.records.get("qe")
    if not isinstance(record, QERecord):
        reasons = "".join(f" {notice.message}" for notice in context.run.notices if notice.code)
        raise InputError(
            f"A QE scan needs its references. Run `onesun calibrate qe` first.{reasons}"
        )
    grid = _grid_nm(record, settings)
    beam_A = np.interp(grid, record.wavelength_nm, record.beam_A).tolist()
    context.bench.arrange(Arrangement.QE_SAMPLE)
    if settings.bias:
        yield Notice(f"The QE was measured with this bias: {settings.bias}")
    probe = Probe(context, grid[0])
    earlier = {point.wavelength_nm: point for point in context.run.qe_points}
    qe: dict[int, float] = {}
    clear: list[int] = []

    def read(index: int) -> Steps[None]:
        nearby = qe[min(qe, key=lambda other: abs(other - index))] if qe else 0.5
        if (point := earlier.get(grid[index])) is None:
            bluer = [qe[i] for i in clear if i < index]
            falling = nearby < 0.95 * max(bluer, default=0.0)
            leeway = ULTRAVIOLET_NOISE if grid[index] < ULTRAVIOLET_NM else PLATEAU_NOISE
            noise = settings.noise_percent / 100 * (1.0 if falling else leeway)
            seconds = settings.time_constant_s or probe.time_constant_for(
                noise * beam_A[index], LONGEST_TIME_CONSTANT_S
            )
            point = probe.read(grid[index], seconds, max(nearby, 0.1) * beam_A[index])
            yield point
        size_A = float(np.hypot(point.x_A, point.y_A))
        qe[index] = size_A / beam_A[index]
        if size_A > 20 * point.noise_A:
            clear.append(index)
        yield context.progress(f"{grid[index]:g} nm", index / len(grid))

    widest = max(round((settings.step_nm or COARSE_STEP_NM) / (grid[1] - grid[0])), 1)
    index, stride = 0, widest
    yield from read(index)
    while index < len(grid) - 1:
        previous, index = index, min(index + stride, len(grid) - 1)
        yield from read(index)
        highest = max((qe[i] for i in clear), default=0.0)
        if settings.step_nm is None and clear:
            yield from _fill(read, qe, previous, index)
            nearest = max(i for i in qe if i < index)
            per_index = _excess(qe[nearest], qe[index], highest) / (index - nearest)
            stride = max(round(AIM / max(per_index, AIM / widest)), 1)
        if settings.stop_nm is None and highest > 0.05 and qe[index] < END * highest:
            break
    if not clear:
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
