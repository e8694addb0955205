"""Stands in for `seabreeze.spectrometers`: a free-running NIRQuest512 without a shutter."""

from types import SimpleNamespace

import numpy as np

from ....analysis.constants import Array
from ...simulator.detector import ARRAYS, FULL_SCALE, View, stated_axis_nm
from ...simulator.world import World
from .arrays import StandIn, exchange

_ARRAY = "nirquest"
_MODEL = ARRAYS[_ARRAY]
_VIEW = View(_ARRAY, _MODEL.lines_per_mm, _MODEL.windows_nm[0])
_LIMITS_US = (1000, 1_600_000_000)


class SeaBreezeError(Exception):
    pass


class SeaBreeze(StandIn):
    """`Spectrometer` is the class in the library; here it is the one device on the bus."""

    timeout_error = link_error = SeaBreezeError

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.Spectrometer = Spectrometer(self)


class ThermoElectric:
    def __init__(self, library: SeaBreeze) -> None:
        self._library = library
        self._setpoint_C = 0.0

    @exchange
    def set_temperature_setpoint_degrees_celsius(self, temperature: float) -> None:
        self._setpoint_C = int(temperature * 10) / 10

    @exchange
    def enable_tec(self, state: bool) -> None:
        # The device cannot get more than about 40 K below the room.
        self._library.arrays.set_cooler(_ARRAY, max(self._setpoint_C, -20.0) if state else 22.0)

    @exchange
    def read_temperature_degrees_celsius(self) -> float:
        return round(self._library.arrays.temperature_C(_ARRAY), 1)


class Spectrometer:
    def __init__(self, library: SeaBreeze) -> None:
        self._library = library
        self.model, self.serial_number, self.pixels = _MODEL.model, _MODEL.serial, _MODEL.pixels
        self.max_intensity = float(FULL_SCALE)
        self.integration_time_micros_limits = _LIMITS_US
        self.f = SimpleNamespace(thermo_electric=ThermoElectric(library))
        self._open = False
        self._trigger = 3  # As a program that used the hardware trigger would leave it.
        self._exposure_s = self._running_s = 0.1
        self._under_way: tuple[Array, float] | None = None

    def from_serial_number(self, serial: str | None = None) -> "Spectrometer":
        if serial not in (None, self.serial_number):
            raise SeaBreezeError(f"No device attached with serial number '{serial}'.")
        if self._open:
            raise SeaBreezeError("Device already opened.")
        self._library.exchange(lambda: None)
        self._open = True
        return self

    def close(self) -> None:
        self._open = False

    def wavelengths(self) -> Array:
        return stated_axis_nm(_VIEW)

    @exchange
    def trigger_mode(self, mode: int) -> None:
        self._trigger = mode

    @exchange
    def integration_time_micros(self, integration_time_micros: int) -> None:
        if not _LIMITS_US[0] <= integration_time_micros <= _LIMITS_US[1]:
            raise SeaBreezeError("[Fix] Specified integration time is out of range.")
        self._exposure_s = integration_time_micros // 1000 / 1e3

    def _begin_frame(self) -> tuple[Array, float]:
        """A new exposure time takes hold one frame late."""
        exposure_s, self._running_s = self._running_s, self._exposure_s
        counts = self._library.arrays.frame(_VIEW, exposure_s, True)
        return counts, self._library.clock.now() + exposure_s

    @exchange
    def intensities(
        self, correct_dark_counts: bool = False, correct_nonlinearity: bool = False
    ) -> Array:
        """The frame that was under way, with the light and the exposure that it began with."""
        if correct_nonlinearity:
            raise SeaBreezeError("This device does not support nonlinearity correction.")
        if self._trigger != 0:
            raise SeaBreezeError("timed out waiting for a trigger")
        counts, ready_s = self._under_way or self._begin_frame()
        self._library.clock.sleep(ready_s - self._library.clock.now())
        self._under_way = self._begin_frame()
        return np.full(self.pixels, np.nan) if correct_dark_counts else counts


def create(world: World) -> SeaBreeze:
    return SeaBreeze(world)
