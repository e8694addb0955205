"""A list for each role of which the rig has several devices. It is empty on most rigs."""

from PyQt6.QtWidgets import QGridLayout, QWidget

from ...acquisition.hardware.devices import role_title
from ...drivers.roles import Role
from ..parts.forms import Choice
from ..parts.widgets import clear, label
from ..state.instruments import Instruments


class DeviceChoice(QWidget):
    """All of these show the same choice, which the window's `Instruments` hold."""

    def __init__(self, instruments: Instruments) -> None:
        super().__init__()
        self._instruments = instruments
        self._offered: dict[Role, list[str]] = {}
        self.lists: dict[Role, Choice] = {}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(4)
        self._grid.setColumnStretch(1, 1)
        instruments.changed.connect(self._refresh)
        self._refresh()

    def point_at(self, role: str) -> bool:
        """False if the rig has no choice of such devices."""
        found = [choice for own, choice in self.lists.items() if own == role]
        for choice in found:
            choice.setFocus()
        return bool(found)

    def _refresh(self) -> None:
        if (offered := self._instruments.alternatives) != self._offered:
            self._offered = offered
            clear(self._grid)
            self.lists = {role: self._add(line, role) for line, role in enumerate(offered)}
        for role, name in self._instruments.devices.items():
            self.lists[role].set_value(name)

    def _add(self, line: int, role: Role) -> Choice:
        choice, title = Choice({name: name for name in self._offered[role]}), role_title(role)
        choice.setAccessibleName(title)
        choice.activated.connect(lambda: self._instruments.choose(role, choice.value()))
        self._grid.addWidget(label(title.capitalize()), line, 0)
        self._grid.addWidget(choice, line, 1)
        return choice
