"""What the readers of workbooks share: a sheet's cells as lines of text."""

from .. import limits

MOST_ROWS = 2**20
"""That a sheet can have."""


class SheetTexts:
    """Collects a workbook's rows, and refuses it once they are too many or too long."""

    def __init__(self) -> None:
        self._sheets: dict[str, list[str]] = {}
        self._lines: list[str] = []
        self._cells = self._characters = 0

    def begin(self, name: str) -> None:
        limits.refuse_above(limits.CURVES, len(self._sheets) + 1, "sheets")
        self._lines = self._sheets[name] = []

    def count(self, cells: int) -> None:
        self._cells += cells
        limits.refuse_above(limits.WORKBOOK_CELLS, self._cells, "cells")

    def add(self, number: int, cells: list[str]) -> None:
        """The row of that number from 0. Rows come in order, and empty ones may be skipped."""
        if not any(cells):
            return
        # A text that many cells share is stored once, so a small file can hold a huge sheet.
        self._characters += sum(map(len, cells)) + number - len(self._lines)
        limits.refuse_above(limits.WORKBOOK_BYTES, self._characters, "characters")
        if any(cells[1:]):
            line = "\t".join('"' + c.replace('"', '""') + '"' if '"' in c else c for c in cells)
        else:
            # Whole lines of a text file often land in the first column.
            line = cells[0]
        self._lines += [*[""] * (number - len(self._lines)), line]

    def texts(self) -> dict[str, str]:
        return {name: "\n".join(lines) for name, lines in self._sheets.items()}


def shows_percent(number_format: str) -> bool:
    return "%" in number_format and '"%' not in number_format.replace("\\", '"')


def cell_text(value: object, percent: bool = False) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else " ".join(str(value).split())
    text = repr(float(f"{value * 100:.15g}") if percent else value).removesuffix(".0")
    # A fourth decimal keeps 1.234 from ever being taken for a thousand.
    return text + "0" * (text[-4:-3] == "." and "e" not in text) + "%" * percent
