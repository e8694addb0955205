"""A table of results that can be copied and exported."""

import math
from collections.abc import Collection, Iterable, Sequence
from numbers import Integral, Real
from typing import Any, Self

from PyQt6.QtCore import QAbstractTableModel, QLocale, QModelIndex, Qt
from PyQt6.QtGui import QColor, QContextMenuEvent, QKeyEvent, QKeySequence, QPainter, QPaintEvent
from PyQt6.QtWidgets import QApplication, QMenu, QTableView, QWidget

from ...analysis.core.result import Result, Value
from ...analysis.glossary import axis_label, format_value, term
from ...formats.writing.tables import cell_text, csv_text
from ..signals import signal
from ..theme import current_theme
from .saving import save_as
from .widgets import tip, unsubscripted

TableRows = Sequence[Sequence[Any]]
_Role, _Align = Qt.ItemDataRole, Qt.AlignmentFlag
_ROOT = QModelIndex()
_WIDEST_COLUMN = 320
# A column's width is judged from about this many of its cells.
_MEASURED_ROWS = 40


class Shown(float):
    """A cell with its own format, such as ".1f". Copies and exports still get every digit."""

    digits: str

    def __new__(cls, value: float, digits: str) -> Self:
        number = super().__new__(cls, value)
        number.digits = digits
        return number


def shown_value(name: str, value: Value | None) -> list[Shown | None]:
    """Two cells, a value and its uncertainty, with the glossary's digits."""
    if value is None:
        return [None, None]
    digits, error = term(name).digits, value.uncertainty
    if error is not None and digits.endswith("f"):
        # As many places as the glossary gives this uncertainty.
        digits = f".{len(format_value(name, value).split()[-1].partition('.')[2])}f"
    rough = digits if digits.endswith("f") else ".1e" if digits.endswith("e") else ".2g"
    return [Shown(value.value, digits), None if error is None else Shown(error, rough)]


def shown_text(value: Any, digits: str) -> str:
    """A cell as people read it. A missing number is blank."""
    if isinstance(value, Real) and not isinstance(value, Integral):
        return "" if math.isnan(value) else format(float(value), "z" + digits)
    return "" if value is None else str(value)


def copy_rows(rows: Iterable[Sequence[Any]]) -> None:
    """Put rows on the clipboard, with the decimal mark that this computer's spreadsheets expect."""
    mark = QLocale().decimalPoint()

    def cell(value: Any) -> str:
        if not isinstance(value, str):
            return shown_text(value, ".12g").replace(".", mark)
        text = cell_text(" ".join(value.split()))
        return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text

    if clipboard := QApplication.clipboard():
        clipboard.setText("".join("\t".join(map(cell, row)) + "\n" for row in rows))


def export_rows(
    parent: QWidget, name: str, titles: Sequence[str], rows: TableRows, stamp: str
) -> None:
    comments = [stamp] if stamp else []
    # The byte-order mark lets Excel read µ and ² correctly.
    save_as(parent, name, ".csv", lambda: csv_text(titles, rows, comments).encode("utf-8-sig"))


class _Model(QAbstractTableModel):
    edited = signal(int, int, str)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.titles: list[str] = []
        self.rows: list[list[Any]] = []
        self.editable: Collection[int] = ()
        self.digits = ".5g"

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.titles)

    def text(self, value: Any) -> str:
        return shown_text(value, value.digits if isinstance(value, Shown) else self.digits)

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        column = index.column()
        value = self.rows[index.row()][column]
        if role in (_Role.DisplayRole, _Role.EditRole):
            return self.text(value)
        if role == _Role.TextAlignmentRole:
            side = _Align.AlignRight if isinstance(value, Real) else _Align.AlignLeft
            return side | _Align.AlignVCenter
        if role == _Role.ToolTipRole and isinstance(value, str) and len(value) > 24:
            return tip(value)
        return None

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole
    ) -> Any:
        if orientation == Qt.Orientation.Horizontal and role == _Role.DisplayRole:
            return unsubscripted(self.titles[section])
        return None

    def flags(self, index: QModelIndex) -> Qt.ItemFlag:
        flags = super().flags(index)
        return flags | Qt.ItemFlag.ItemIsEditable if index.column() in self.editable else flags

    def setData(self, index: QModelIndex, value: Any, role: int = _Role.EditRole) -> bool:
        if value != self.data(index):
            self.edited.emit(index.row(), index.column(), str(value))
        return True


class TableView(QTableView):
    """Cells are numbers, text or None. Copies and exports keep every digit, and carry `stamp`.

    `edited(row, column, text)` asks the owner for a change, which it makes with `set_rows`.
    """

    edited = signal(int, int, str)

    def __init__(self, parent: QWidget | None = None, *, hint: str = "Nothing here yet.") -> None:
        super().__init__(parent)
        self.hint, self.stamp, self.name = hint, "", "table"
        self._model = _Model(self)
        self._model.edited.connect(self.edited, Qt.ConnectionType.QueuedConnection)  # pyright: ignore[reportCallIssue]
        self.setModel(self._model)
        self.setAlternatingRowColors(True)
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)
        across, down = self.horizontalHeader(), self.verticalHeader()
        assert across is not None and down is not None
        across.setHighlightSections(False)
        down.hide()
        down.setDefaultSectionSize(self.fontMetrics().height() + 8)

    def share(self, other: "TableView") -> None:
        """Show the other table's cells, and its selection."""
        self._model = other._model
        self.setModel(other._model)
        self.setSelectionModel(other.selectionModel())

    @property
    def titles(self) -> list[str]:
        return self._model.titles

    @property
    def rows(self) -> list[list[Any]]:
        return self._model.rows

    def set_rows(
        self,
        titles: Iterable[str],
        rows: Iterable[Sequence[Any]],
        *,
        digits: str = ".5g",
        editable: Collection[int] = (),
        fill: bool = False,
    ) -> None:
        """`digits` is the format of floats that are not `Shown`.

        With `fill` the first column takes the room that the others leave.
        """
        model, titles = self._model, list(titles)
        filled = [[*row, *[None] * (len(titles) - len(row))] for row in rows]
        model.digits, model.editable = digits, editable
        if titles == model.titles and filled and len(filled) == len(model.rows):
            # The same shape: the selection and the scroll position stay.
            model.rows = filled
            model.dataChanged.emit(model.index(0, 0), model.index(len(filled) - 1, len(titles) - 1))
            widths = [self.columnWidth(column) for column in range(len(titles))]
        else:
            model.beginResetModel()
            model.titles, model.rows = titles, filled
            model.endResetModel()
            widths = [0] * len(titles)
        if titles and (header := self.horizontalHeader()):
            modes = header.ResizeMode
            header.setSectionResizeMode(0, modes.Stretch if fill else modes.Interactive)
        for column, least in enumerate(widths):
            self.setColumnWidth(column, max(least, min(self._width_of(column), _WIDEST_COLUMN)))

    def _width_of(self, column: int) -> int:
        """Qt's own way asks the model for seven roles of each cell, which stalls a wide table."""
        model, metrics = self._model, self.fontMetrics()
        rows = model.rows[:: max(len(model.rows) // _MEASURED_ROWS, 1)]
        longest = max((model.text(row[column]) for row in rows), key=len, default="")
        texts = (longest, *model.titles[column].splitlines())
        return max(map(metrics.horizontalAdvance, texts)) + 22

    def show_values(self, result: Result, first: Sequence[str] = ()) -> None:
        """A row for each of a result's values."""
        names = dict.fromkeys([*(name for name in first if name in result), *result.values])
        rows = [(axis_label(name), *shown_value(name, result.values[name])) for name in names]
        self.set_rows(["Quantity", "Value", "±"], rows, fill=True)

    def copy(self) -> None:
        """The selected cells, or the whole table; with titles unless it is a single cell."""
        selection = self.selectionModel()
        chosen = selection.selectedIndexes() if selection else []
        rows = sorted({index.row() for index in chosen}) or range(len(self.rows))
        columns = sorted({index.column() for index in chosen}) or range(len(self.titles))
        cells = [[self.rows[row][column] for column in columns] for row in rows]
        if len(chosen) != 1:
            cells.insert(0, [self.titles[column] for column in columns])
            cells += [[self.stamp]] if self.stamp else []
        copy_rows(cells)

    def export_csv(self) -> None:
        export_rows(self, self.name, self.titles, self.rows, self.stamp)

    def keyPressEvent(self, e: QKeyEvent | None) -> None:
        if e and e.matches(QKeySequence.StandardKey.Copy):
            self.copy()
        else:
            super().keyPressEvent(e)

    def contextMenuEvent(self, a0: QContextMenuEvent | None) -> None:
        if a0 and self.rows:
            menu = QMenu(self)
            menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            menu.addAction("Copy", self.copy)
            menu.addAction("Select all", self.selectAll)
            menu.addAction("Export as CSV…", self.export_csv)
            menu.popup(a0.globalPos())

    def paintEvent(self, e: QPaintEvent | None) -> None:
        super().paintEvent(e)
        if not self.rows and (viewport := self.viewport()):
            with QPainter(viewport) as painter:
                painter.setPen(QColor(current_theme().muted))
                centred = _Align.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(viewport.rect().adjusted(12, 0, -12, 0), centred, self.hint)
