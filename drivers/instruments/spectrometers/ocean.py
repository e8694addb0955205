"""An Ocean NIRQuest, through seabreeze: one fixed window, no shutter, free-running."""

import math
from contextlib import ExitStack
from typing import Any

from pydantic import Field

from ....analysis.constants import Array
from ...roles import Cooling, Identity, SpectrometerSetup, Status
from ...spec import SIMULATED, DriverSettings, DriverSpec, Environment
from .arrays import Vendor

TITLE = "Ocean NIRQuest"
_FREE_RUNNING = 0
_STABLE_WITHIN_K = 0.3


class OceanSettings(DriverSettings):
    address: str = Field(min_length=1, description="The serial number")
    temperature_C: float = Field(-5.0, ge=-25, le=15)
    slit_um: float | None = Field(None, gt=0, description="As fitted; calibrations are tied to it")
    saturation_counts: float | None = Field(
        None, gt=0, description="Where the array saturates, if below the library's full scale"
    )
    min_exposure_s: float = Field(0.001, gt=0)
    max_exposure_s: float = Field(10.0, gt=0, description="A stop waits for the frame under way")


def _advice(error: Exception) -> str:
    if "already opened" in str(error):
        return "Close any other program that holds the spectrometer."
    if "No device attached" in str(error):
        return "Check the serial number and the cable, and run seabreeze_os_setup once."
    if "out of range" in str(error):
        return "Narrow min_exposure_s and max_exposure_s in the rig file."
    return "Check the power supply and the USB cable, then reconnect."


def _seabreeze() -> Any:
    """With its default backend: the other searches the network whenever a device is opened."""
    from seabreeze import backends, spectrometers

    backends.get_backend()  # Or a backend that cannot load would pass for a missing device.
    return spectrometers


class Ocean:
    movable = False
    has_shutter = False

    def __init__(self, settings: OceanSettings, env: Environment) -> None:
        self._settings, self._env = settings, env
        self._vendor = vendor = Vendor(TITLE, settings.address, _advice)
        library = vendor.library("ocean", env, _seabreeze)
        serial = None if settings.address == SIMULATED else settings.address
        with ExitStack() as opened:
            self._device = vendor.call(library.Spectrometer.from_serial_number, serial)
            opened.callback(vendor.release, self._device.close)
            self._identify()
            self._set_up()
            self._opened = opened.pop_all()

    def _property(self, name: str) -> Any:
        """Some of the library's properties talk to the device."""
        return self._vendor.call(getattr, self._device, name)

    def _identify(self) -> None:
        model = self._property("model")
        if not model.upper().startswith("NIRQUEST"):
            raise self._vendor.error(f"it is a {model}, not a NIRQuest. Check the serial number.")
        self.identity = Identity(f"Ocean {model}", self._property("serial_number"))

    def _set_up(self) -> None:
        vendor, device, settings = self._vendor, self._device, self._settings
        self._axis_nm = vendor.axis_nm(vendor.call(device.wavelengths), self._property("pixels"))
        self._centre_nm = float(round((self._axis_nm[0] + self._axis_nm[-1]) / 2))
        full_scale = float(self._property("max_intensity"))
        self.saturation_counts = settings.saturation_counts or full_scale
        vendor.within("saturation_counts", self.saturation_counts, (1, full_scale))
        low_us, high_us = self._property("integration_time_micros_limits")
        # Whole milliseconds, so that rounding an exposure never takes it past a limit.
        self.exposure_limits_s = (
            math.ceil(max(low_us / 1e3, settings.min_exposure_s * 1e3)) / 1e3,
            math.floor(min(high_us / 1e3, settings.max_exposure_s * 1e3)) / 1e3,
        )
        vendor.call(device.trigger_mode, _FREE_RUNNING)
        self._exposure_ms: int | None = None
        self.set_exposure(self.exposure_limits_s[0])
        self._cooler = self._property("f").thermo_electric
        if self._cooler is not None:
            vendor.call(
                self._cooler.set_temperature_setpoint_degrees_celsius, settings.temperature_C
            )
            vendor.call(self._cooler.enable_tec, True)

    def setup(self) -> SpectrometerSetup:
        return SpectrometerSetup("fixed", self._centre_nm, self._settings.slit_um, "default")

    def move_to(self, centre_nm: float) -> None:
        self._vendor.within(
            "the fixed centre", centre_nm, (self._centre_nm, self._centre_nm), " nm"
        )

    def wavelengths_nm(self) -> Array:
        return self._axis_nm

    def set_exposure(self, exposure_s: float) -> float:
        """The device cuts to whole milliseconds and cannot be asked, so round first."""
        self._vendor.within("the exposure", exposure_s, self.exposure_limits_s, " s")
        exposure_ms = round(exposure_s * 1e3)
        if exposure_ms != self._exposure_ms:
            self._exposure_ms, self._stale = None, 2
            self._vendor.call(self._device.integration_time_micros, exposure_ms * 1000)
            self._exposure_ms = exposure_ms
        return exposure_ms / 1e3

    def set_shutter(self, open_: bool) -> None:
        """There is none, and `acquire` always drops the frame that was under way."""

    def _next_frame(self) -> Array:
        self._env.wait(0)
        # Both corrections stay off: this model has no dark pixels, and darks are measured.
        return self._vendor.frame(self._vendor.call(self._device.intensities), self._axis_nm.size)

    def acquire(self) -> Array:
        """The frame under way began before the call, and the next may have the old exposure."""
        for _ in range(self._stale):
            self._next_frame()
        self._stale = 1
        return self._next_frame()

    def cooling(self) -> Cooling | None:
        if self._cooler is None:
            return None
        temperature_C = self._vendor.number(self._cooler.read_temperature_degrees_celsius)
        setpoint_C = self._settings.temperature_C
        return Cooling(
            temperature_C, setpoint_C, abs(temperature_C - setpoint_C) < _STABLE_WITHIN_K
        )

    def status(self) -> Status:
        if (cooling := self.cooling()) is None:
            return Status("the library offers no cooler for this model")
        state = "stable" if cooling.stable else f"on its way to {cooling.setpoint_C:g} °C"
        return Status(f"{cooling.temperature_C:.1f} °C, {state}")

    def make_safe(self) -> None:
        """It emits nothing and nothing in it moves."""

    def close(self) -> None:
        self._opened.close()


SPEC = DriverSpec("ocean", "spectrometer", TITLE, OceanSettings, Ocean)
