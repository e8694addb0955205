"""The sheets of an .xlsx workbook, read like text."""

import io
import warnings
import zipfile
from itertools import islice
from typing import Any

from ....analysis import InputError
from .. import limits
from ..options import ReadOptions, pick
from ..table import Table
from ..text.tables import text_tables

_MOST_ROWS = 2**20
"""That a sheet can have."""


def workbook_tables(data: bytes, options: ReadOptions) -> list[Table]:
    """The tables of the chosen sheet, or of every sheet that holds one."""
    sheets = _sheets(data)
    names = list(sheets)
    if options.sheet is not None:
        names = [names[pick(options.sheet, names, "sheet")]]
    tables: list[Table] = []
    failures = []
    for name in names:
        try:
            found = text_tables(sheets[name], options, f"Workbook, sheet '{name}'", sheet=True)
        except InputError as error:
            failures.append((name, error))
            continue
        for table in found if len(names) > 1 else ():
            table.sheet = name
        tables += found
    if not tables:
        raise failures[0][1] if failures else InputError("The workbook has no sheet.")
    for name, error in failures:
        if sheets[name].strip():
            tables[0].log.note(f"Sheet '{name}' was left out. {error}")
    return tables


def _sheets(data: bytes) -> dict[str, str]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            # openpyxl warns of the styles and extensions that it skips; only values matter here.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets, cells = {}, 0
            for sheet in book.worksheets:
                # The size that a sheet claims for itself may be wrong, or huge.
                sheet.reset_dimensions()  # pyright: ignore[reportAttributeAccessIssue]
                lines = []
                # LibreOffice saves an empty row number 1048576, so empty rows must cost little.
                for number, row in enumerate(islice(sheet.iter_rows(), _MOST_ROWS)):
                    if row:
                        cells += len(row)
                        limits.refuse_above(limits.WORKBOOK_CELLS, cells, "cells")
                    if row and (line := _line(row)):
                        lines += [*[""] * (number - len(lines)), line]
                sheets[sheet.title] = "\n".join(lines)
            return sheets
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            "It is not a readable .xlsx workbook. Save it again as .xlsx, or export it as text."
        ) from error


def _line(row: Any) -> str:
    cells = [_text(cell) for cell in row]
    if not any(cells[1:]):
        # Whole lines of a text file often land in the first column.
        return cells[0] if cells else ""
    return "\t".join('"' + c.replace('"', '""') + '"' if '"' in c else c for c in cells)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else " ".join(str(value).split())
    if "%" in cell.number_format and '"%' not in cell.number_format.replace("\\", '"'):
        value, suffix = float(f"{value * 100:.15g}"), "%"
    else:
        suffix = ""
    text = repr(value)
    # A fourth decimal keeps 1.234 from ever being taken for a thousand.
    return text + "0" * (text[-4:-3] == "." and "e" not in text) + suffix


def zip_names(data: bytes) -> list[str]:
    """The members of a zip archive that unpacks to a size within the limit."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise InputError(
            "It is a damaged or cut-off workbook or archive. Copy it again."
        ) from error
    names = [member.filename for member in members]
    limit = limits.WORKBOOK_BYTES if "[Content_Types].xml" in names else limits.VALUES * 8
    limits.refuse_above(limit, sum(member.file_size for member in members), "bytes once unpacked")
    return names
