"""Finds the runs of rows that hold a file's data, among its headers and footers."""

from dataclasses import dataclass, field

import numpy as np

from ....analysis import InputError
from .. import limits
from ..table import Log, is_monotonic
from .grid import CellGrid


@dataclass
class Block:
    """Rows of numbers that follow one another. In a `keyed` block each begins with text."""

    rows: list[int]
    keyed: bool
    log: Log = field(default_factory=Log)


def find_blocks(grid: CellGrid) -> list[Block]:
    """The largest run of rows, and any others of its kind that are not much shorter."""
    runs = _runs(grid)
    limits.refuse_above(10 * limits.CURVES, len(runs), "separate runs of numbers")
    blocks = [block for block in _joined(grid, runs) if len(block.rows) > 1]
    if not blocks:
        raise InputError(
            "It holds no table of numbers. At least two rows of two columns are needed, such as "
            "wavelength and signal."
        )
    plain = [block for block in blocks if not block.keyed and len(block.rows) >= 5]
    main = max(blocks, key=lambda block: len(block.rows))
    if plain or len(main.rows) < 5:
        # A long header of 'key, value, value' lines must not outweigh a short table.
        rivals = [block for block in blocks if len(block.rows) > 50 or not block.keyed or not plain]
        main = max(rivals, key=lambda block: sum(grid.counts[row] for row in block.rows))
    kept = []
    for block in blocks:
        alike = block.keyed == main.keyed and len(block.rows) >= 3
        if block is main or (alike and not main.keyed and len(block.rows) >= len(main.rows) / 5):
            kept.append(block)
        elif alike and not main.keyed and len(main.log.warnings) < 5:
            main.log.warn(
                "rows_skipped",
                f"The numbers in lines {block.rows[0] + 1} to {block.rows[-1] + 1} stand apart "
                "from the table and were left out.",
            )
    limits.refuse_above(limits.CURVES, len(kept), "tables")
    return kept


def _runs(grid: CellGrid) -> list[Block]:
    runs: list[Block] = []
    current = None
    for row, count in enumerate(grid.counts):
        if not count:
            # Blank lines and comments may stand inside a table; titles start a new one.
            if row in grid.words and not (grid.is_comment(row) and len(grid.words[row]) == 1):
                current = None
            continue
        keyed = grid.is_keyed(row)
        if current and keyed == current.keyed and (count > 1 or not keyed):
            current.rows.append(row)
        elif count > 1 or (not keyed and _is_half_filled(grid, row)):
            runs.append(current := Block([row], keyed))
        else:
            current = None
    return runs


def _is_half_filled(grid: CellGrid, row: int) -> bool:
    """Whether a lone number is the start of a table, as in '300,' or '300,#DIV/0!'."""
    separator = grid.separator or " "
    following = row + 1 < len(grid.counts) and grid.counts[row + 1] > 1
    alike = following and not grid.is_keyed(row + 1) and grid.width(row) <= grid.width(row + 1)
    return alike and separator in grid.lines[row].strip(" ")


def _joined(grid: CellGrid, runs: list[Block]) -> list[Block]:
    """Mends a table that a remark, a repeated title row or a mistyped number has cut in two."""
    blocks: list[Block] = []
    for run in runs:
        earlier = next((b for b in blocks[:-3:-1] if not b.keyed), None)
        if earlier and not run.keyed and _continues(grid, earlier.rows, run.rows):
            between = [r for r in range(earlier.rows[-1] + 1, run.rows[0]) if r in grid.words]
            if len(earlier.log.warnings) < 5:
                earlier.log.warn(
                    "rows_skipped",
                    f"Line {between[0] + 1} ('{grid.lines[between[0]].strip()[:40]}') stands "
                    "inside the table but is no row of numbers. It was left out.",
                )
            earlier.rows += run.rows
        else:
            blocks.append(run)
    return blocks


def _continues(grid: CellGrid, before: list[int], after: list[int]) -> bool:
    rows = before[-3:] + after[:3]
    if after[0] - before[-1] > 6 or len(rows) < 4:
        return False
    if grid.counts[before[-1]] != grid.counts[after[0]]:
        return False
    axis = np.array([next(filter(np.isfinite, grid.numbers(row))) for row in rows])
    steps = np.abs(np.diff(axis))
    return is_monotonic(axis) and steps.max() <= 10 * np.median(steps)
