"""A text as rows of cells, with the numbers packed so that large files stay small in memory."""

import math
import re
from array import array
from dataclasses import dataclass, field

import numpy as np

from ....analysis.constants import Array
from .. import limits
from .dialect import split, to_number

_EMPTY = re.compile(r"|-+|[+-]?nan|n/?a|null|none|#n/?[av]|\?|\.", re.IGNORECASE)
_ERROR = r"#[A-Z/0]+[!?]|#N/?[AV]\b"
_DAMAGED = re.compile(rf"{_ERROR}|(?i:[+-]?inf(inity)?|([<>~≈]|about|ca\.?|approx\.?) ?[-+.,\de]+)")
COMMENT = re.compile(rf"\s*((?!{_ERROR})#+|//|%(?=\s|%)|!)\s*")


@dataclass
class CellGrid:
    """Row i is line i + 1. A cell that holds no number is NaN, and `words` has its text."""

    lines: list[str]
    separator: str | None
    decimal: str
    words: dict[int, dict[int, str]] = field(default_factory=dict)
    counts: list[int] = field(default_factory=list)
    """How many numbers each row holds."""
    _numbers: "array[float]" = field(default_factory=lambda: array("d"))
    _starts: "array[int]" = field(default_factory=lambda: array("q", [0]))

    def __post_init__(self) -> None:
        slow_cells = 0
        for row, line in enumerate(self.lines):
            numbers = self._plain(line)
            if numbers is None:
                numbers = self._mixed(row)
                slow_cells += len(self.words.get(row, ()))
                limits.refuse_above(limits.TEXT_CELLS, slow_cells, "cells of text")
                self.counts.append(sum(not math.isnan(number) for number in numbers))
            else:
                self.counts.append(len(numbers))
            self._numbers.extend(numbers)
            self._starts.append(len(self._numbers))
            limits.refuse_above(limits.VALUES, len(self._numbers), "values")

    def _plain(self, line: str) -> list[float] | None:
        """The quick way, for a line of nothing but ordinary numbers."""
        if len(line) > limits.COLUMNS:
            cells = line.split(self.separator, limits.COLUMNS)
            limits.refuse_above(limits.COLUMNS, len(cells), "columns")
        if not line:
            return []
        if "_" in line or (self.decimal == "," and "." in line):
            return None
        if "," in self.decimal and self.separator != ",":
            line = line.replace(",", ".")
        try:
            numbers = list(map(float, line.rstrip("\t ;,").split(self.separator)))
        except ValueError:
            return None
        return numbers if math.isfinite(sum(numbers)) else None

    def _mixed(self, row: int) -> list[float]:
        cells = self.cells(row)
        numbers = [to_number(cell, self.decimal) if cell else math.nan for cell in cells]
        if len(cells) == 1 and math.isnan(numbers[0]):
            # A row typed in by hand, with spaces for the separator.
            typed = [to_number(cell, self.decimal) for cell in cells[0].split(maxsplit=50)]
            if math.isfinite(sum(typed)):
                return typed
        words = {
            column: cell
            for column, cell in enumerate(cells)
            if math.isnan(numbers[column]) and not _EMPTY.fullmatch(cell)
        }
        if words:
            self.words[row] = words
        return [] if self.is_comment(row) else numbers

    def is_comment(self, row: int) -> bool:
        return COMMENT.match(self.lines[row]) is not None

    def is_blank(self, row: int) -> bool:
        return not self.counts[row] and row not in self.words

    def is_keyed(self, row: int) -> bool:
        """Whether text comes before the row's first number, as in 'Area, 0.16, 0.16'."""
        if row not in self.words:
            return False
        keys = [column for column, word in self.words[row].items() if not _DAMAGED.fullmatch(word)]
        return bool(keys) and all(map(math.isnan, self._row(row)[: keys[0]]))

    def width(self, row: int) -> int:
        return self._starts[row + 1] - self._starts[row]

    def cells(self, row: int) -> list[str]:
        """The row's cells as text, without a comment sign and without empty cells at the end."""
        line = self.lines[row]
        if comment := COMMENT.match(line):
            line = line[comment.end() :]
        cells = [cell.strip() for cell in split(line.rstrip(",;"), self.separator)]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def numbers(self, row: int) -> Array:
        return np.array(self._row(row))

    def _row(self, row: int) -> "array[float]":
        return self._numbers[self._starts[row] : self._starts[row + 1]]

    def matrix(self, rows: list[int]) -> Array:
        """The given rows, padded with NaN to one width."""
        edges = np.frombuffer(self._starts, dtype=np.int64)
        starts = edges[rows]
        widths = edges[1:][rows] - starts
        limits.refuse_above(limits.VALUES, len(rows) * int(widths.max()), "values")
        numbers = np.frombuffer(self._numbers)
        values = np.full((len(rows), widths.max()), np.nan)
        for column in range(values.shape[1]):
            reach = widths > column
            values[reach, column] = numbers[starts[reach] + column]
        return values
