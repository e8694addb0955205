"""Thorlabs FW102C or FW212C filter wheel, holding neutral-density filters."""

from typing import Annotated

from pydantic import Field

from ..errors import LimitError
from ..link import LinkSettings
from ..roles import Identity, Status
from ..spec import DriverSettings
from . import thorlabs

_SLOWEST_S_PER_SLOT = 2.0


class WheelSettings(DriverSettings):
    optical_densities: tuple[Annotated[float, Field(ge=0, le=12)], ...] = Field(
        default=(0.0, 0.5, 1.0, 2.0, 3.0, 4.0),
        min_length=1,
        description="Nominal density in each slot, from slot 1",
    )

    def check_slot(self, title: str, slot: float) -> None:
        if slot not in range(1, (count := len(self.optical_densities)) + 1):
            raise LimitError(title, self.address, f"there is no slot {slot:g}. Use 1 to {count}.")


class Fw102cSettings(LinkSettings, WheelSettings):
    pass


class Fw102c(thorlabs.Prompted[Fw102cSettings]):
    name, title = "fw102c", "Thorlabs FW102C wheel"
    dialect = thorlabs.dialect(115200, "speed?")

    def identify(self, greeting: str) -> Identity:
        return self.identify_as("FW102C")

    def start(self) -> None:
        self.optical_densities = self.settings.optical_densities
        self._slots = int(self.command("pcount?", "6|12"))
        if len(self.optical_densities) != self._slots:
            raise self.error(
                f"it has {self._slots} slots, but optical_densities lists "
                f"{len(self.optical_densities)}. Give one density for each slot."
            )
        # The position sensors shine in the infrared, where the array would see them.
        self.command("sensors=0")
        self.confirm("the sensor mode", 0, int(self.command("sensors?", "[01]")))

    def status(self) -> Status:
        slot = self.slot()
        return Status(f"slot {slot}, density {self.optical_densities[slot - 1]:g}")

    def slot(self) -> int:
        return int(self.command("pos?", "|".join(map(str, range(1, self._slots + 1)))))

    def move_to(self, slot: int) -> None:
        self.settings.check_slot(self.title, slot)
        self.command(f"pos={slot:.0f}", slow_s=_SLOWEST_S_PER_SLOT * self._slots / 2)
        self.confirm("the slot", slot, self.slot())


SPEC = Fw102c.spec("wheel", Fw102cSettings)
