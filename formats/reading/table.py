"""The one form that every kind of file is brought to before its meaning is worked out."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...analysis import Caveat
from ...analysis.constants import Array


class Entry(NamedTuple):
    """A line of a header or footer. With `by_column`, values[i] stands over column i."""

    key: str
    values: list[str]
    by_column: bool = False

    def value(self, column: int | None = None) -> str:
        """The value for a column: its own, or else the one that all columns share."""
        if self.by_column and column is not None and "".join(self.values[column : column + 1]):
            return self.values[column]
        given = [value for value in self.values if value]
        if self.by_column and column is not None and len(set(given)) > 1:
            return ""
        return given[0] if given else ""


@dataclass
class Log:
    """What was read or assumed, and what is in doubt, in the order it came up."""

    notes: list[str] = field(default_factory=list)
    warnings: list[Caveat] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def warn(self, code: str, message: str, remedy: str = "") -> None:
        self.warnings.append(Caveat(code, message, remedy))

    def copy(self) -> "Log":
        return Log(list(self.notes), list(self.warnings))


@dataclass(eq=False)
class Table:
    """Numbers by point and column, NaN where a cell holds none.

    `titles` say what each column holds and `names` whose it is; either may be empty text.
    `positions` has a row for each column after the first, where the file is a map or a line scan.
    """

    values: Array
    titles: list[str]
    names: list[str] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    positions: Array | None = None
    position_unit: str = ""
    sheet: str = ""
    preselected: bool = False
    """Whether the options x_column and y_column have already had their effect."""
    unreadable: dict[int, str] = field(default_factory=dict)
    """By column: where text stands in place of a number."""
    log: Log = field(default_factory=Log)

    def __post_init__(self) -> None:
        width = self.values.shape[1]
        self.titles = (self.titles + [""] * width)[:width]
        self.names = (self.names + [""] * width)[:width]

    def filled(self) -> list[int]:
        """The columns that hold data."""
        return np.flatnonzero(np.isfinite(self.values).sum(axis=0) >= 2).tolist()

    def column(self, index: int) -> Array:
        """A column's numbers, without its empty cells."""
        values = self.values[:, index]
        return values[np.isfinite(values)]


def is_monotonic(values: Array) -> bool:
    rising, falling = values[1:] > values[:-1], values[1:] < values[:-1]
    return values.size > 1 and bool(rising.all() or falling.all())
