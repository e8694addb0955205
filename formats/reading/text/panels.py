"""Layouts that are rewritten as plain tables, with each row of data left in its line."""

import math
from itertools import pairwise

import numpy as np

from ..table import is_monotonic
from ..titles import parse_title
from .dialect import to_number
from .grid import CellGrid

# A panel's titles stand this near the top of its file.
_TITLE_LINES = 20
_FEWEST_POINTS = 8


def panels(grid: CellGrid) -> list[list[str]]:
    """Blocks side by side, each with its own keys and values to the left of its curve.

    Enlitech's solar simulators write these. A block's keys and values become its footer.
    """
    for row in range(min(_TITLE_LINES, len(grid.lines) - _FEWEST_POINTS)):
        if grid.separator and not grid.counts[row] and (starts := _key_columns(grid, row)):
            cells = [grid.cells(n) for n in range(row, len(grid.lines))]
            return [
                [""] * row + _panel([line[start:end] for line in cells])
                for start, end in pairwise([*starts, max(map(len, cells))])
            ]
    return []


def _key_columns(grid: CellGrid, row: int) -> list[int]:
    """Where a heading spans two columns of keys and values, and an axis follows."""
    titles = grid.cells(row)
    starts = [c for c in range(len(titles) - 3) if titles[c] and not titles[c + 1]]
    starts = [c for c in starts if parse_title(titles[c + 2]).is_axis]
    for column in starts:
        below = [(grid.cells(row + n) + [""] * len(titles))[column:] for n in (1, 2, 3)]
        keys = {cells[0] for cells in below if math.isnan(to_number(cells[0], grid.decimal))}
        if len(keys - {""}) < 3 or any(math.isnan(to_number(c[2], grid.decimal)) for c in below):
            return []
    return starts if starts[:1] == [0] else []


def _panel(rows: list[list[str]]) -> list[str]:
    data = ["\t".join(cells[2:]).rstrip() for cells in rows]
    return data + [f"{cells[0]}:\t{cells[1]}" for cells in rows[1:] if cells[1:] and cells[0]]


def alternating(grid: CellGrid) -> list[str]:
    """With one number in each line, x and y by turns: the lines of their table."""
    rows = [row for row, count in enumerate(grid.counts) if count and row not in grid.words]
    if max(grid.counts) > 1 or len(rows) < 2 * _FEWEST_POINTS or len(rows) % 2:
        return []
    numbers = np.array([np.nanmax(grid.numbers(row)) for row in rows])
    x, y = numbers[::2], numbers[1::2]
    # A single column that rises throughout would pass for two.
    if not is_monotonic(x) or is_monotonic(numbers) or is_monotonic(y):
        return []
    lines = list(grid.lines)
    for first, second, a, b in zip(rows[::2], rows[1::2], x.tolist(), y.tolist(), strict=True):
        lines[first], lines[second] = f"{a!r}\t{b!r}", ""
    return lines
