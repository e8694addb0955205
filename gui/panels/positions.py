"""The stage's position for each spot, typed or read from the stage."""

from functools import partial

from PyQt6 import sip
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QGridLayout, QPushButton, QWidget

from ...acquisition.procedures.spot import StagePosition
from ...analysis import InputError
from ..parts.fields import NumberField
from ..parts.widgets import button, column, label, row
from ..signals import signal
from ..state.controller import Controller

ABOUT_POSITIONS = (
    "The stage goes to a spot's position before it is measured, on every sample. For a spot "
    "without one, you are asked to move."
)


class PositionsDialog(QDialog):
    changed = signal()

    def __init__(self, controller: Controller, spots: list[str], parent: QWidget) -> None:
        super().__init__(parent)
        self._controller = controller
        self.setWindowTitle("Stage positions")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.fields: dict[str, tuple[NumberField, NumberField]] = {}
        self.readers: dict[str, QPushButton] = {}
        grid = QGridLayout()
        for place, title in enumerate(("Spot", "x", "y")):
            grid.addWidget(label(title, "muted"), 0, place)
        for line, spot in enumerate(spots, 1):
            stored = controller.spots.positions.get(spot)
            x, y = self.fields[spot] = (
                NumberField("mm", value=stored and stored.x_mm, optional=True),
                NumberField("mm", value=stored and stored.y_mm, optional=True),
            )
            for field in (x, y):
                field.changed.connect(partial(self._store, spot))
            self.readers[spot] = button("Where it is now", partial(self._read, spot))
            for place, part in enumerate((label(spot), x, y, self.readers[spot])):
                grid.addWidget(part, line, place)
        self.done_button = button("Close", self.close)
        self.setLayout(
            column(
                label(ABOUT_POSITIONS, "muted", wrap=True),
                grid,
                row(None, self.done_button),
                margin=12,
            )
        )
        for each in (*self.readers.values(), self.done_button):
            each.setAutoDefault(False)
        controller.changed.connect(self._allow)
        self._allow()

    def _allow(self) -> None:
        for reader in self.readers.values():
            reader.setEnabled(not (self._controller.busy or self._controller.instruments.busy))

    def _read(self, spot: str) -> None:
        def show(position_mm: tuple[float, float]) -> None:
            if not sip.isdeleted(self):
                for field, value in zip(self.fields[spot], position_mm, strict=True):
                    field.set_value(round(value, 4))
                self._store(spot)

        self._controller.instruments.read_stage(show)

    def _store(self, spot: str) -> None:
        try:
            x_mm, y_mm = (field.value() for field in self.fields[spot])
        except InputError:
            x_mm = y_mm = None
        position = None if x_mm is None or y_mm is None else StagePosition(x_mm=x_mm, y_mm=y_mm)
        self._controller.spots.store(spot, position)
        self.changed.emit()
