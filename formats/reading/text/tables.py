"""Turns any delimited text into tables."""

from collections import Counter

import numpy as np

from ....analysis import InputError
from ....analysis.constants import Array
from .. import limits
from ..options import ReadOptions
from ..table import Table, is_monotonic
from ..titles import parse_title
from ..units import parse_unit
from .blocks import Block, find_blocks
from .dialect import UNIT_SUFFIX, find_dialect
from .grid import Grid
from .headers import HEADER_LINES, entries_of_line, entry_of_cells, find_titles
from .vendors import apply_vendor_rules

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", None: "spaces"}
_MARKS = {".": "decimal point", ",": "decimal comma", ",.": "decimal points and commas"}


def text_tables(
    text: str, options: ReadOptions, origin: str, *, sheet: bool = False
) -> list[Table]:
    """The tables of a text. `origin` opens the note of how it was read."""
    limits.refuse_above(limits.LINES, text.count("\n"), "lines")
    lines = text.split("\n")
    grid = Grid(lines, *find_dialect(lines, options.decimal))
    blocks = find_blocks(grid)
    if not sheet:
        origin += f", {_SEPARATORS[grid.separator]}, {_MARKS[grid.decimal]}"
    tables: list[Table] = []
    after = blocks[-1].rows[-1] + 1
    footer = range(after, min(len(lines), after + HEADER_LINES))
    start = 0
    for block in blocks:
        above = range(start, block.rows[0])[-HEADER_LINES:]
        start = block.rows[-1] + 1
        first, last = block.rows[0] + 1, block.rows[-1] + 1
        block.log.note(f"{origin}; data in {'rows' if sheet else 'lines'} {first} to {last}.")
        table, used, side = _table(grid, block, above, options.layout)
        header = [row for row in (*above, *footer) if row not in used and row in grid.words]
        table.entries[:0] = [e for row in header for e in entries_of_line(grid, row, side)]
        footer = range(0)
        if tables:
            table.entries += tables[0].entries[:100]
            if not any(table.titles) and len(table.titles) == len(tables[0].titles):
                table.titles = list(tables[0].titles)
        apply_vendor_rules(table, [lines[row][:200] for row in above])
        tables.append(table)
    return tables


def _table(
    grid: Grid, block: Block, above: range, layout: str | None
) -> tuple[Table, list[int], int | None]:
    """The table, the rows of its titles, and the first column of any metadata beside it."""
    rows = block.rows
    previous = next((row for row in reversed(above) if not grid.is_blank(row)), None)
    if previous is not None and grid.counts[previous] >= max(3, grid.counts[rows[0]] - 3):
        candidates = [[previous, *rows], rows]
    else:
        candidates = [rows]
    for candidate in candidates if layout != "columns" else ():
        if _runs_along_rows(grid, candidate, forced=layout == "rows"):
            return _transposed(grid, candidate, block), candidate[:1], None
    if layout == "rows":
        raise InputError("No row of it rises or falls steadily, as an axis does. Drop --layout.")

    values = grid.matrix(rows)
    if (
        layout is None
        and np.isnan(values[0, 0])
        and values.shape[1] > 16
        and is_monotonic(values[0, 1:])
    ):
        block.log.warn(
            "layout_assumed",
            "Both the first row and the first column run like an axis; the column is taken.",
            "If each row is a spectrum, give --layout rows.",
        )
    if _has_numbers_for_titles(values):
        block.log.note(f"Line {rows[0] + 1} does not fit the rows below and is taken for a header.")
        rows, values = rows[1:], values[1:]
    table = Table(values, [], log=block.log)
    units, side = _sort_out_text(grid, rows, table)
    columns = table.filled()
    if len(columns) < 2:
        raise InputError("It holds only one column of numbers; an axis and a signal are needed.")
    width = values.shape[1]
    titles, names, used = find_titles(grid, above, columns, width)
    table.titles = [title if c < (side or width) else "" for c, title in enumerate(titles)]
    table.titles, table.names = table.titles or [""] * width, names or table.names
    for column, unit in units.items():
        table.titles[column] = f"{table.titles[column]} ({unit})".strip()
    if side:
        table.entries += [e for row in used for e in entry_of_cells(grid.cells(row)[side:])]
    return table, used, side


def _runs_along_rows(grid: Grid, rows: list[int], forced: bool) -> bool:
    """Whether the first row is the axis, and each further row a curve."""
    head = grid.numbers(rows[0])
    axis = head[np.isfinite(head)]
    if axis.size < 3 or not is_monotonic(axis):
        return False
    if forced:
        return True
    keys = list(grid.words.get(rows[0], {}).values())
    if keys and parse_title(keys[-1]).is_axis:
        return grid.is_keyed(rows[1])
    first = np.array([grid.numbers(row)[0] for row in rows[1:2000]])
    if np.isfinite(head[0]):
        return axis.size > len(rows) and axis.size >= (16 if is_monotonic(first) else 5)
    could_be_axis = is_monotonic(first) and (first.min() > 0 or axis.min() <= 0)
    return axis.size >= 8 and (axis.size > len(rows) or not could_be_axis)


def _transposed(grid: Grid, rows: list[int], block: Block) -> Table:
    values = grid.matrix(rows)
    lead = int(np.isfinite(values[0]).argmax())
    ends = [int(np.flatnonzero(np.isfinite(row))[-1]) + 1 for row in values]
    extra = max(ends[1:]) - ends[0]
    if lead == 0 and 0 < extra <= 2 and len(set(ends[1:])) == 1:
        # The empty cells over the positions were lost, as they are between spaces.
        values[0], lead = np.roll(values[0], extra), extra
    keys = [" ".join(w for c, w in grid.words.get(row, {}).items() if c < lead) for row in rows]
    table = Table(values[:, lead:].T, keys, log=block.log)
    positions = values[1:, :lead]
    if 1 <= lead <= 2 and np.isfinite(positions).all():
        table.positions = positions
        corner = parse_title(grid.words.get(rows[0], {}).get(0, ""))
        table.position_unit = corner.unit.name if corner.unit else ""
        table.titles[0] = ""
    for column, row in enumerate(rows):
        if words := [word for c, word in grid.words.get(row, {}).items() if c >= lead]:
            table.unreadable[column] = f"'{words[0][:40]}' in line {row + 1}"
    table.log.note(f"Line {rows[0] + 1} is read as the axis, and each line below it as a curve.")
    return table


def _has_numbers_for_titles(values: Array) -> bool:
    """A first row such as '0,1' or '1024 2': column numbers or the table's size."""
    first, axis = values[0][np.isfinite(values[0])], values[1:, 0]
    if (
        len(values) < 6
        or first.size < 2
        or (first != first.round()).any()
        or not is_monotonic(axis)
    ):
        return False
    far = abs(values[0, 0] - axis[0]) > 10 * np.abs(np.diff(axis)).max()
    counts = np.array_equal(first, first[0] + np.arange(first.size)) and first[0] in (0, 1)
    sizes = len(axis) in first or values[0, 0] == 0
    return (counts or sizes) and (far or not is_monotonic(values[:, 0]))


def _sort_out_text(grid: Grid, rows: list[int], table: Table) -> tuple[dict[int, str], int | None]:
    """Empties the columns that are text or metadata. Gives the units written beside numbers."""
    words: dict[int, dict[int, str]] = {}
    for row in rows:
        for column, word in grid.words.get(row, {}).items():
            words.setdefault(column, {})[row] = word
    numbers = np.isfinite(table.values).sum(axis=0)
    units = _suffixes(grid, rows)
    side = None
    for column, texts in sorted(words.items()):
        row, word = next(iter(texts.items()))
        if len(texts) <= numbers[column]:
            table.unreadable[column] = f"'{word[:40]}' in line {row + 1}"
            continue
        table.values[:, column] = np.nan
        kinds = Counter(texts.values())
        if column and len(kinds) == 1 and len(texts) > len(rows) / 2 and parse_unit(word):
            units[column - 1] = word
        elif side is None and column > 1 and len(kinds) == len(texts) > 1:
            left = numbers[column - 1]
            if left <= len(texts) and left < numbers[: column - 1].max():
                side = column - 1
            elif numbers[column + 1 :].max(initial=0) <= len(texts) < len(rows):
                side = column
    if side is not None and side > 1:
        table.values[:, side:] = np.nan
        beside = [row for row in rows[:HEADER_LINES] if row in grid.words]
        table.entries += [e for row in beside for e in entry_of_cells(grid.cells(row)[side:])]
        return units, side
    return units, None


def _suffixes(grid: Grid, rows: list[int]) -> dict[int, str]:
    """Units typed into the cells, as in '45.2%'."""
    found: dict[int, str] = {}
    for row in rows:
        if not any(letter in grid.lines[row] for letter in "%mVA"):
            continue
        for column, cell in enumerate(grid.cells(row)):
            suffix = None if column in grid.words.get(row, ()) else UNIT_SUFFIX.search(cell)
            if suffix and found.setdefault(column, suffix[1]) != suffix[1]:
                raise InputError(
                    f"Column {column + 1} changes its unit from {found[column]} to {suffix[1]} in "
                    f"line {row + 1}. Bring it to one unit."
                )
    return found
