"""A publication's tables as CSV files and as one .xlsx workbook."""

import io
import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import count
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from ...analysis import InputError
from ..reading.options import TABLE_KEY
from .provenance import Fact, general_facts, source_facts, warning_facts
from .publication import Publication
from .sheets import Sheet, curve_sheets, results_sheet
from .tables import TableCell, csv_text, one_line

# Excel reads a CSV file as UTF-8 only if it starts with a byte-order mark.
CSV_ENCODING = "utf-8-sig"
_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_576, 16_384, 32_767
_SHEET_NAMES = {"pl": "PL", "el": "EL", "qe": "QE", "jv": "J-V", "cube": "Map spectra"}


def _story(publication: Publication) -> list[Fact]:
    parts = publication.parts
    notes = [
        ("note", f"{f'{part.label}: ' * (len(parts) > 1)}{note}")
        for part in parts
        for note in part.result.notes
    ]
    return [*source_facts(parts), *notes]


def results_with_provenance(publication: Publication) -> Sheet:
    sheet = results_sheet(publication)
    facts = [*general_facts(publication), *warning_facts(publication.parts), *_story(publication)]
    return replace(sheet, header=[*sheet.header, *facts])


def csv_bytes(sheet: Sheet) -> bytes:
    comments = [
        ",".join([key, *("" if cell is None else str(cell) for cell in value)])
        if isinstance(value, list)
        else f"{key}: {value}"
        for key, value in sheet.header
    ]
    return csv_text(sheet.titles, sheet.rows, comments).encode(CSV_ENCODING)


def workbook_bytes(publication: Publication) -> bytes:
    """The results, their provenance, and a sheet for each curve."""
    from openpyxl import Workbook

    results = results_sheet(publication)
    above = [*general_facts(publication), *warning_facts(publication.parts)]
    sheets = {
        "Results": replace(results, header=[*results.header, *above]),
        "Provenance": Sheet(
            "",
            [],
            [],
            [(TABLE_KEY, "provenance"), *general_facts(publication), *_story(publication)],
        ),
    }
    for number, part in enumerate(publication.parts, 1):
        for sheet in curve_sheets(publication, part):
            name = _SHEET_NAMES.get(sheet.kind, sheet.kind.capitalize())
            name = f"{name} {sheet.name}".strip()
            sheets[_free(f"{number} {name}" if len(publication.parts) > 1 else name, sheets)] = (
                sheet
            )
    for name, sheet in sheets.items():
        if len(sheet.header) + len(sheet.rows) + 2 > _MOST_ROWS or sheet.titles[_MOST_COLUMNS:]:
            raise InputError(f"The table '{name}' is too large for a workbook. Export it as .csv.")
    book = Workbook(write_only=True)
    book.properties.creator = publication.software
    for name, sheet in sheets.items():
        _fill(book.create_sheet(name), sheet)
    return _saved(book)


def _free(name: str, taken: Collection[str]) -> str:
    """Excel takes 31 characters, and does not tell names apart by case."""
    used = {other.casefold() for other in taken}
    names = (name[:31] if n == 1 else f"{name[:27]} {n}" for n in count(1))
    return next(free for free in names if free.casefold() not in used)


def _saved(book: Any) -> bytes:
    """openpyxl itself goes through temporary files, which a full disk cuts short or leaves open."""
    from openpyxl.writer.excel import ExcelWriter

    class FromMemory(ExcelWriter):
        def write_worksheet(self, ws: Any) -> None:
            ws.close()
            archive.writestr(ws.path[1:], ws._writer.out.getvalue())
            self.manifest.append(ws)

    contents = io.BytesIO()
    with ZipFile(contents, "w", ZIP_DEFLATED) as archive:
        FromMemory(book, archive).write_data()
    return contents.getvalue()


def _fill(worksheet: Any, sheet: Sheet) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet._writer import WorksheetWriter

    def cell(value: TableCell, bold: bool) -> Any:
        if not isinstance(value, str):
            return value if value is not None and math.isfinite(value) else None
        text = WriteOnlyCell(worksheet, one_line(value)[:_MOST_CHARACTERS])
        # Left to itself, openpyxl stores text that starts with "=" as a formula.
        text.data_type, text.quotePrefix = "s", True
        if bold:
            text.font = Font(bold=True)
        return text

    def append(row: Sequence[TableCell], bold: bool = False) -> None:
        worksheet.append([cell(value, bold) for value in row])

    for column, title in enumerate(sheet.titles or [""], 1):
        width = 30 if column <= 3 else max(len(title) + 3, 14)
        worksheet.column_dimensions[get_column_letter(column)].width = width
    worksheet._writer = WorksheetWriter(worksheet, io.BytesIO())
    worksheet._writer.write_top()
    for key, value in sheet.header:
        append([key, *value] if isinstance(value, list) else [key, value], key == "simulated")
    append([])
    append(sheet.titles, bold=True)
    for row in sheet.rows:
        append(row)
