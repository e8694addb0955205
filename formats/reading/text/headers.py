"""The text around a table: the titles of its columns."""

import math
import re

from ..titles import parse_title, split_titles
from ..units import parse_unit
from .dialect import split, to_number
from .grid import COMMENT, CellGrid

_DECORATION = re.compile(r"[\W_]*|\W*(begin .*data|data|xydata)\W*", re.IGNORECASE)
_LEGEND = re.compile(r"(?:\[(\d+)\]|(?:col(?:umn)?|label)\.? ?(\d+) ?[:=])\s*(.+)", re.IGNORECASE)
_LIST_KEY = re.compile(r"^(columns?|fields|units?|spalten|colonnes) ?[:=] *(?=.)", re.IGNORECASE)
# Headers beyond this many lines on each side of a table are not searched.
HEADER_LINES = 1000


def line_text(grid: CellGrid, row: int) -> str:
    """A line without its comment sign, its quotes, and the padding that a spreadsheet adds."""
    cells = grid.cells(row)
    if len(cells) == 1:
        return cells[0]
    line = grid.lines[row]
    comment = COMMENT.match(line)
    return line[comment.end() if comment else 0 :].strip().rstrip(",;\t")


def find_titles(
    grid: CellGrid, above: range, columns: list[int], width: int
) -> tuple[list[str], list[str], list[int]]:
    """Titles and curve names by column, and the rows that they came from."""
    near = [
        row
        for row in above[-12:]
        if (row in grid.words or grid.counts[row] > 1)
        and not _DECORATION.fullmatch(grid.lines[row][:200])
    ][-5:]
    if legend := _legend(grid, above, width):
        return legend, [], []
    aligned = {row: _aligned(grid, row, columns, width) for row in near}
    usable = [row for row in near if _could_be_titles(grid, aligned[row], columns)]
    named = [row for row in usable if any(parse_title(cell).is_axis for cell in aligned[row])]
    # Keys with their values below them are a header, if other titles follow.
    named = [row for row in named if not (grid.counts[row + 1] and usable[-1] > row + 1)]
    # A row of bare units belongs to the row above it.
    named = [row for row in named if not is_units(aligned[row])] or named
    if near and not named and (sparse := _sparse_titles(grid, near[-1], columns, width)):
        return sparse, [], near[-1:]
    if named:
        top = named[-1]
    elif near and near[-1] in usable and all(aligned[near[-1]][c] for c in columns):
        top = near[-1]
    else:
        return [], [], []
    if is_units(aligned[top]) and top - 1 in usable and not _is_entry(aligned[top - 1]):
        top -= 1
    titles, names, used = aligned[top], [], [top]
    units_above = top - 1 in usable and grid.cells(top - 1)[0].lower().startswith("unit")
    for row in [top - 1] * units_above + near[near.index(top) + 1 :]:
        if is_units(aligned[row]):
            titles = [with_unit(*pair) for pair in zip(titles, aligned[row], strict=True)]
            used.append(row)
        elif row in usable and not aligned[row][columns[0]]:
            names = aligned[row]
    if not names and top - 1 in aligned and not grid.counts[top - 1]:
        names = _names(grid.cells(top - 1), titles)
    return titles, names, used


def _is_entry(cells: list[str]) -> bool:
    """Whether it is a key with its value, such as 'Cryostat, 200 K', and no pair of titles."""
    given = [cell for cell in cells if cell]
    is_value = re.match(r"[-+]?\d", given[-1]) or parse_title(given[0]).role == "other"
    return len(given) == 2 and bool(is_value) and not parse_title(given[0]).is_axis


def _sparse_titles(grid: CellGrid, row: int, columns: list[int], width: int) -> list[str]:
    """A row with a cell for each column, of which some are empty, as in ',EQE (%)'."""
    cells = grid.cells(row)
    if grid.separator is None or grid.counts[row] or grid.is_comment(row) or len(cells) > width:
        return []
    cells = (cells + [""] * width)[:width]
    titles = [parse_title(cell) for cell in cells]
    complete = len(split(grid.lines[row], grid.separator)) >= width
    has_gap = not all(cells[column] for column in columns)
    # A lone cell at the start may be a heading, which a spreadsheet has padded.
    is_heading = not any(cells[1:]) and not titles[0].is_axis
    is_entry = re.search(r"[:=]", cells[0]) or cells[0].lower().startswith("unit")
    says_what = any(titles[column].role or titles[column].unit for column in columns)
    return cells if complete and has_gap and says_what and not (is_heading or is_entry) else []


def _legend(grid: CellGrid, above: range, width: int) -> list[str]:
    """Titles given one to a line, as '[2] Signal' or 'Column 2: Signal'."""
    found = (_LEGEND.fullmatch(line_text(grid, row)[:200]) for row in above if row in grid.words)
    legend = {int(match[1] or match[2]): " ".join(match[3].split()) for match in found if match}
    return [legend.get(n + 1, "") for n in range(width)] if {1, 2} <= legend.keys() else []


def _aligned(grid: CellGrid, row: int, columns: list[int], width: int) -> list[str]:
    cells = [cell.strip() for cell in split(grid.lines[row].rstrip(), grid.separator)]
    if grid.separator and len(cells) == width and cells[columns[0]] == "#":
        # That is no comment sign before the cells, but a cell itself.
        return ["" if cell == "#" else cell for cell in cells]
    cells = grid.cells(row)
    cells[:1] = [_LIST_KEY.sub("", cell) for cell in cells[:1]]
    given = [cell for cell in cells if cell]
    if len(given) == 1 and _sparse_titles(grid, row, columns, width):
        return (cells + [""] * width)[:width]
    if len(given) == 1 or (grid.separator is None and len(given) != width):
        text = _LIST_KEY.sub("", line_text(grid, row))
        cells = given = split_titles(text, len(columns)) or []
        if not cells and grid.separator is None:
            cells = split_titles(text, width) or []
        elif not cells or (not parse_title(cells[0]).is_axis and grid.separator):
            cells = given = grid.cells(row)
    elif grid.separator == "\t" and len(given) < len(columns):
        spaced = re.split(r"\s{2,}|\t", line_text(grid, row))
        if len(spaced) == len(columns) == width:
            return spaced
    elif grid.separator == "," and len(cells) > width:
        cells = split_titles(line_text(grid, row), width) or cells
    if len(given) == len(columns) and not all("".join(cells[c : c + 1]) for c in columns):
        # Titles and numbers were lined up by eye, with different numbers of tabs.
        placed = dict(zip(columns, given, strict=True))
        return [placed.get(column, "") for column in range(width)]
    return (cells + [""] * width)[:width]


def _could_be_titles(grid: CellGrid, cells: list[str], columns: list[int]) -> bool:
    """False for a line such as 'Start wavelength: 300' that only happens to stand above."""
    given = [cells[column] for column in columns if cells[column]]
    numbers = sum(not math.isnan(to_number(cell, grid.decimal)) for cell in given)
    if len(given) < 2 or re.search(r"[:=]$|: ", given[0]) or given[1] in (":", "="):
        return False
    if re.match(r"(x|y)[ _]?(axis|units?|label)$", given[0], re.IGNORECASE):
        return False
    numbered = len(given) == len(columns) > 2 and parse_title(given[0]).is_axis
    return len(given) - numbers > 1 or numbered


def _is_bracketed(cell: str) -> bool:
    return cell[0] in "([" and cell[-1] in ")]"


def is_units(cells: list[str]) -> bool:
    given = [cell for cell in cells if cell]
    units = sum(_is_bracketed(cell) or (cell != "1" and bool(parse_unit(cell))) for cell in given)
    return units > len(given) / 2 or (units > 0 and parse_unit(given[0]) is not None)


def with_unit(title: str, unit: str) -> str:
    if not unit or not title or (unit == "-" and parse_title(title).unit):
        return title or unit
    return f"{title} {unit}" if unit[0] in "([" else f"{title} ({unit})"


def _names(cells: list[str], titles: list[str]) -> list[str]:
    """Sample names in the row above, each over the first column of its pair."""
    axes = [column for column, title in enumerate(titles) if parse_title(title).is_axis]
    if len(axes) < 2 or [column for column, cell in enumerate(cells) if cell] != axes:
        return []
    names = [*cells, *[""] * len(titles)]
    for column in range(1, len(titles)):
        names[column] = names[column] or names[column - 1]
    return names
