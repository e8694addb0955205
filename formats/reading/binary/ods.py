"""OpenDocument spreadsheets.

They store a run of equal cells or rows once, with a count. The XML is read as a stream, so that
each count is checked before it is believed.
"""

import io
import zipfile
from xml.parsers import expat

from .. import limits
from .sheets import MOST_ROWS, SheetTexts, cell_text

_CELLS = ("table-cell", "covered-table-cell")


def read_ods(data: bytes, sheets: SheetTexts) -> None:
    content = _Content(sheets)
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartDoctypeDeclHandler = _refuse_entities
    parser.StartElementHandler = content.start
    parser.EndElementHandler = content.end
    parser.CharacterDataHandler = content.text
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as stream:
        parser.ParseFile(stream)


def _refuse_entities(*_: object) -> None:
    raise ValueError("A spreadsheet declares no document type.")


def _local(name: str) -> str:
    return name.rpartition(" ")[2]


class _Content:
    def __init__(self, sheets: SheetTexts) -> None:
        self.sheets = sheets
        self.row = self.column = self.rows_repeated = 0
        self.cells: list[str] = []
        self.cell: dict[str, str] = {}
        self.words: list[str] = []
        self.in_comment = False

    def start(self, name: str, attributes: dict[str, str]) -> None:
        name, given = _local(name), {_local(key): value for key, value in attributes.items()}
        if name == "table":
            self.sheets.begin(given.get("name", ""))
            self.row = 0
        elif name == "table-row":
            self.cells, self.column = [], 0
            self.rows_repeated = max(1, int(given.get("number-rows-repeated", 1)))
        elif name in _CELLS:
            self.cell, self.words = given, []
        elif name == "annotation":
            self.in_comment = True
        elif name in ("p", "s", "tab"):
            self.text(" ")

    def text(self, words: str) -> None:
        if not self.in_comment:
            self.words.append(words)

    def end(self, name: str) -> None:
        name = _local(name)
        if name in _CELLS:
            self._end_cell()
        elif name == "table-row":
            last = self.row + self.rows_repeated
            for row in range(self.row, min(last, MOST_ROWS)) if self.cells else ():
                self.sheets.count(len(self.cells))
                self.sheets.add(row, self.cells)
            self.row = last
        elif name == "annotation":
            self.in_comment = False

    def _end_cell(self) -> None:
        kind = self.cell.get("value-type")
        if kind in ("float", "percentage", "currency"):
            text = cell_text(float(self.cell["value"]), kind == "percentage")
        else:
            text = cell_text("".join(self.words))
        repeated = max(1, int(self.cell.get("number-columns-repeated", 1)))
        if text:
            limits.refuse_above(limits.COLUMNS, self.column + repeated, "columns")
            self.cells += [""] * (self.column - len(self.cells)) + [text] * repeated
        self.column += repeated
