"""Which way the curves of a matrix run, and what its first row and its corner are."""

import numpy as np

from ....analysis.constants import Array
from ..options import offer
from ..table import Log, NumberTable, has_even_steps, is_monotonic
from ..titles import parse_title
from .blocks import Block
from .grid import CellGrid

# With more numbers than this, a steady run is an axis rather than chance or a few settings.
_AXIS_POINTS = 16


def _has_corner(line: Array) -> bool:
    """Whether a first number stands apart from the axis that follows it."""
    if line.size < 6 or not np.isfinite(line[0]) or not is_monotonic(line[1:]):
        return False
    far = abs(line[1] - line[0]) > 10 * np.abs(np.diff(line[1:])).max()
    return bool(far) or not is_monotonic(line)


def _head(grid: CellGrid, row: int) -> Array:
    """A row that may be the axis, with any number in its corner emptied."""
    head = grid.numbers(row)
    if _has_corner(head):
        head[0] = np.nan
    return head


def doubt_layout(log: Log, taken: str, other: str) -> None:
    log.warn(
        "layout_assumed",
        f"Both the first row and the first column run like an axis; the curves are taken to run in "
        f"{taken}.",
        f"If they run in {other}, say so.",
        offer("layout", taken, other),
    )


def runs_along_rows(grid: CellGrid, rows: list[int], forced: bool, log: Log) -> bool:
    """Whether the first row is the axis, and each further row a curve."""
    head = _head(grid, rows[0])
    axis = head[np.isfinite(head)]
    if axis.size < 3 or not is_monotonic(axis):
        return False
    if forced:
        return True
    keys = list(grid.words.get(rows[0], {}).values())
    if keys and parse_title(keys[-1]).is_axis:
        return grid.is_keyed(rows[1])
    first = np.array([grid.numbers(row)[0] for row in rows[1:2000]])
    could_be_axis = is_monotonic(first) and (first.min() > 0 or axis.min() <= 0)
    corner = grid.numbers(rows[0])[0]
    if np.isfinite(corner) and np.isnan(head[0]) and has_even_steps(np.r_[corner, first], 1.5):
        # That is no corner but the start of an axis that runs down, beside a rising series.
        along = first.size < 5 and axis.size >= _AXIS_POINTS
    elif np.isfinite(corner):
        along = axis.size > len(rows) and axis.size >= (_AXIS_POINTS if is_monotonic(first) else 5)
    else:
        along = axis.size >= 8 and (axis.size > len(rows) or not could_be_axis)
    if along and could_be_axis and first.size > _AXIS_POINTS and np.isfinite(head[1]):
        doubt_layout(log, "rows", "columns")
    return along


def could_run_along_rows(values: Array) -> bool:
    corner = np.isnan(values[0, 0]) or _has_corner(values[:, 0])
    return bool(corner) and values.shape[1] > _AXIS_POINTS and is_monotonic(values[0, 1:])


def transposed(grid: CellGrid, rows: list[int], block: Block) -> NumberTable:
    values = grid.matrix(rows)
    head = _head(grid, rows[0])
    cornered = np.isnan(head[0]) and np.isfinite(values[0, 0])
    values[0, : head.size] = head
    lead = int(np.isfinite(values[0]).argmax())
    ends = [int(np.flatnonzero(np.isfinite(row))[-1]) + 1 for row in values]
    extra = max(ends[1:]) - ends[0]
    if lead == 0 and 0 < extra <= 2 and len(set(ends[1:])) == 1:
        # The empty cells over the positions were lost, as they are between spaces.
        values[0], lead = np.roll(values[0], extra), extra
    keys = [" ".join(w for c, w in grid.words.get(row, {}).items() if c < lead) for row in rows]
    table = NumberTable(values[:, lead:].T, keys, log=block.log)
    positions = values[1:, :lead]
    corner = parse_title(grid.words.get(rows[0], {}).get(0, ""))
    unit = corner.unit.name if corner.unit else ""
    if lead == 1 and np.isfinite(positions).all():
        suffix = f" {unit}" if unit in ("K", "°C") else ""
        table.titles = ["", *(f"{number:g}{suffix}" for number in positions[:, 0])]
        cornered = cornered or bool(suffix)
    if 1 <= lead <= 2 and np.isfinite(positions).all() and not cornered:
        table.positions, table.position_unit, table.titles[0] = positions, unit, ""
    for column, row in enumerate(rows):
        if words := [word for c, word in grid.words.get(row, {}).items() if c >= lead]:
            table.unreadable[column] = f"'{words[0][:40]}' in line {row + 1}"
    text = f"Line {rows[0] + 1} is read as the axis, and each line below it as a curve."
    table.log.note("layout", text)
    return table


def numbers_as_titles(values: Array) -> list[str] | None:
    """The titles in a first row of numbers that is no row of data; None if it is one.

    Column numbers ('0,1') and the table's size ('1024 2') give no titles.
    """
    first, axis = values[0][np.isfinite(values[0])], values[1:, 0]
    if first.size < 2:
        return None
    if np.isnan(values[0, 0]) and is_monotonic(axis) and is_monotonic(values[0, 1:]):
        # Two values may be a point that lacks its x.
        return ["", *(f"{n:g}" for n in values[0, 1:])] if first.size > 2 else None
    if not _has_corner(values[:, 0]):
        return None
    counts = np.array_equal(first, first[0] + np.arange(first.size)) and first[0] in (0, 1)
    if counts or (len(axis) in first and (first == first.round()).all()):
        return []
    if first[0] != 0 or axis.min() <= 0 or not first.any():
        return None
    return ["", *(f"{n:g}" if np.isfinite(n) else "" for n in values[0, 1:])]
