"""Which rows of two columns are points of a curve, and how many passes they make."""

from itertools import pairwise

import numpy as np

from ....analysis.constants import Array
from ..table import Log, is_monotonic

# What SCPI instruments write for an overflow and for "not a number", and loggers for a gap.
_OVERFLOW = 9.9e37
_GAP_MARKS = (-999.0, -9999.0, -99999.0)
_FEWEST_POINTS = 8
# The means of repeated scans differ by less than this share.
_SAME_CURVE = 0.03
_FOOTER_ROWS = 3
# A point measured again differs by less than this share of the usual value, and a few steps.
_OFF_THE_CURVE = 0.2


def real_points(x: Array, y: Array, is_voltage: bool, log: Log) -> np.ndarray:
    """The rows that hold a measured point, without gaps, placeholders and padding."""
    if gaps := int((np.isfinite(x) != np.isfinite(y)).sum()):
        log.note("rows_incomplete", f"Rows left out for lack of x or y: {gaps}.")
    rows = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    marked = _placeholders(x[rows]) | _placeholders(y[rows])
    if marked.any():
        first = rows[marked][0]
        log.warn(
            "rows_skipped",
            f"Rows that mark an overflow or a gap, such as '{x[first]:g} {y[first]:g}', are left "
            f"out: {marked.sum()}.",
        )
    rows = _without_footer(x, y, rows[~marked], log)
    zeros = (x[rows] == 0) & (y[rows] == 0)
    if not zeros.any() or (~zeros).sum() < 3:
        return rows
    kept = rows[~zeros]
    if not is_voltage and x[kept].min() > 0:
        log.note("zero_rows", f"Rows of zeros are padding, and are left out: {zeros.sum()}.")
        return kept
    padding = zeros & ~_on_the_curve(x[rows], y[rows], zeros)
    if padding.any():
        log.warn(
            "rows_skipped",
            f"Rows '0 0' do not lie on the curve, and are left out as padding: {padding.sum()}.",
        )
    return rows[~padding]


def _without_footer(x: Array, y: Array, rows: np.ndarray, log: Log) -> np.ndarray:
    """Results written below a sweep, such as V_OC and J_SC, are out of order and off the curve."""
    for count in range(1, _FOOTER_ROWS + 1) if rows.size > 4 * _FOOTER_ROWS else ():
        body, last = rows[:-count], rows[-count:]
        if not is_monotonic(x[body]):
            continue
        if is_monotonic(x[rows]) or not (x[last].any() or y[last].any()):
            break
        if np.abs(x[last] - x[body[-1]]).max() <= np.abs(np.diff(x[body])).max():
            # The axis has stalled, as it does at a current limit.
            break
        order = body[np.argsort(x[body])]
        off = np.abs(y[last] - np.interp(x[last], x[order], y[order]))
        if off.max() <= _OFF_THE_CURVE * np.median(np.abs(y[body])) + 5 * np.median(
            np.abs(np.diff(y[body]))
        ):
            break
        log.warn(
            "rows_skipped",
            f"The closing rows from '{x[last[0]]:g} {y[last[0]]:g}' on do not continue the curve, "
            f"and are left out: {count}.",
        )
        return body
    return rows


def _placeholders(values: Array) -> np.ndarray:
    marked = np.isclose(np.abs(values), _OVERFLOW, rtol=0.002)
    gaps = np.isin(values, _GAP_MARKS)
    # Where other values reach as low, -999 is one of them.
    return marked | (gaps & (values[~gaps].min(initial=0) > _GAP_MARKS[0] / 2))


def _on_the_curve(x: Array, y: Array, zeros: np.ndarray) -> np.ndarray:
    """The rows '0 0' that a dark sweep passes through: next to it, and in line with it."""
    real_x, real_y = x[~zeros], y[~zeros]
    near = np.argsort(np.abs(real_x), kind="stable")
    one = near[0]
    other = next((n for n in near[1:] if real_x[n] != real_x[one]), one)
    slope = (real_y[other] - real_y[one]) / (real_x[other] - real_x[one] or 1)
    at_zero = abs(real_y[one] - slope * real_x[one])
    if at_zero > max(0.5 * abs(real_y[one]), 1e-3 * np.abs(real_y).max()):
        return np.zeros_like(zeros)
    beside = ~zeros & (np.abs(x) <= 2.5 * np.median(np.abs(np.diff(real_x))))
    return zeros & (np.r_[False, beside[:-1]] | np.r_[beside[1:], False])


def interleaved(x: Array, y: Array, log: Log) -> list[np.ndarray]:
    """The points of each curve, where several take turns at each x and are not alike."""
    count = int((x != x[0]).argmax())
    if count < 2 or x.size % count or x.size < _FEWEST_POINTS * count:
        return []
    xs, ys = x.reshape(-1, count), y.reshape(-1, count)
    if np.ptp(xs, axis=1).any() or not is_monotonic(xs[:, 0]):
        return []
    if np.ptp(ys.mean(axis=0)) <= _SAME_CURVE * np.abs(y).mean():
        return []
    log.warn(
        "layout_assumed",
        f"Each x stands in {count} rows whose values differ; they are taken for {count} curves.",
    )
    return [np.arange(start, x.size, count) for start in range(count)]


def sweeps(x: Array, log: Log) -> list[np.ndarray]:
    """The points of each pass along the axis: there and back, or scan after scan."""
    everything = np.arange(x.size)
    if is_monotonic(x):
        return [everything]
    span, values = float(np.ptp(x)), x.tolist()
    # A turn counts once the axis has gone back by much more than a glued window's overlap.
    turns, extreme, way = [0], 0, 0
    for index, value in enumerate(values):
        moved = value - values[extreme]
        if way and moved * way > 0:
            extreme = index
        elif abs(moved) > 0.3 * span:
            turns += [extreme] if way else []
            extreme, way = index, 1 if moved > 0 else -1
    legs = [everything[start : end + 1] for start, end in pairwise([*turns, x.size - 1])]
    # A point repeated at a turn starts the next pass.
    legs = [leg[1:] if n and x[leg[0]] in x[leg[1:2]] else leg for n, leg in enumerate(legs)]
    passes = [leg for leg in legs if leg.size >= 4 and np.ptp(x[leg]) > 0.3 * span]
    steady = all(np.abs(np.diff(x[leg])).max() < 0.4 * np.ptp(x[leg]) for leg in passes)
    if len(passes) > 1 and steady and sum(leg.size for leg in passes) > 0.9 * x.size:
        lows, highs = zip(*((x[leg].min(), x[leg].max()) for leg in passes), strict=True)
        if min(sorted(highs)[-2:]) - max(sorted(lows)[:2]) > 0.2 * span:
            log.note(
                "sweeps", f"The axis is run through {len(passes)} times; each pass is a curve."
            )
            return passes
    if (np.diff(x) > 0).any() and (np.diff(x) < 0).any():
        log.note("points_sorted", "The axis is not in order; the points are sorted.")
    return [everything]
