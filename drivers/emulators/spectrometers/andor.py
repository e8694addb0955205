"""Stands in for `pylablib.devices.Andor`: an iDus camera on a Shamrock, with their habits."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...simulator.detector import ARRAYS, View
from ...simulator.world import World
from .andor_shamrock import Shamrock
from .arrays import StandIn, exchange

_READOUT_S = 0.002
_SHORTEST_S = 0.001
_TEMPERATURES_C = (-90, -10)
_AMPLIFIER_GAINS = (1.0, 0.07)
_DESIGN_SLIT_M = 100e-6


class AndorError(RuntimeError):
    pass


class AndorTimeoutError(AndorError):
    pass


class AndorNotSupportedError(AndorError):
    pass


class CameraInfo(NamedTuple):
    controller_model: str
    head_model: str
    serial_number: int


class Andor(StandIn):
    """The spectrograph keeps its settings between connections, and starts with wrong ones."""

    AndorError = link_error = AndorError
    AndorTimeoutError = timeout_error = AndorTimeoutError
    AndorNotSupportedError = AndorNotSupportedError

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.camera: Camera | None = None
        self.accessories = {"slit", "flipper", "shutter"}
        self.mirrored = False
        self.grating, self.wavelength_m, self.slit_m = 2, 1e-6, _DESIGN_SLIT_M
        self.port, self.shutter = "side", "closed"

    def AndorSDK2Camera(
        self,
        idx: int = 0,
        ini_path: str = "",
        temperature: int | None = None,
        fan_mode: str = "off",
        amp_mode: Any = None,
    ) -> "Camera":
        if idx != 0:
            raise AndorError(f"camera index {idx} is not available (1 cameras exist)")
        if self.camera is not None:
            raise AndorError("function 'Initialize' raised error 20992(DRV_NOT_AVAILABLE)")
        self.camera = self.exchange(lambda: Camera(self, temperature, fan_mode))
        return self.opened_camera()

    def ShamrockSpectrograph(self, idx: int = 0) -> Shamrock:
        # It is wired through the camera, and so is found only while that is open.
        if idx != 0 or self.camera is None:
            raise AndorError(f"spectrograph index {idx} is not available")
        return self.exchange(lambda: Shamrock(self))

    def opened_camera(self) -> "Camera":
        if self.camera is None:
            raise AndorError("the camera is not open")
        return self.camera

    def view(self, amplifier: int = 0) -> View:
        array = self.opened_camera().array
        gain = _AMPLIFIER_GAINS[amplifier] * self.slit_m / _DESIGN_SLIT_M
        return View(array, ARRAYS[array].lines_per_mm * self.grating, self.wavelength_m * 1e9, gain)


class Camera:
    def __init__(self, library: Andor, temperature: int | None, fan_mode: str) -> None:
        self._library, self.array = library, library.arrays.mounted_array()
        self._model = ARRAYS[self.array]
        low, high = _TEMPERATURES_C
        wanted_C = low + 0.2 * (high - low) if temperature is None else temperature
        self._setpoint_C = int(min(max(wanted_C, low), high))
        # Without the fan the cooler cannot get rid of its heat.
        reached_C = max(self._setpoint_C, -30) if fan_mode == "off" else self._setpoint_C
        library.arrays.set_cooler(self.array, reached_C)
        self._was_stable = False
        self._shutter, self._read_mode, self._amplifier = "closed", "image", 0
        self._exposure_s = _SHORTEST_S
        self._ready_s: float | None = None

    def close(self) -> None:
        if self._library.camera is self:
            self._library.camera = None

    @exchange
    def get_device_info(self) -> CameraInfo:
        return CameraInfo("USB", self._model.model, int(self._model.serial))

    @exchange
    def get_detector_size(self) -> tuple[int, int]:
        return self._model.pixels, 1

    @exchange
    def get_temperature_range(self) -> tuple[int, int]:
        return _TEMPERATURES_C

    @exchange
    def get_temperature_setpoint(self) -> int:
        return self._setpoint_C

    @exchange
    def get_temperature(self) -> float:
        return self._library.arrays.temperature_C(self.array)

    @exchange
    def get_temperature_status(self) -> str:
        off_K = abs(self._library.arrays.temperature_C(self.array) - self._setpoint_C)
        if off_K < 0.1:
            self._was_stable = True
            return "stabilized"
        return "drifted" if self._was_stable else "not_stabilized" if off_K < 3 else "not_reached"

    @exchange
    def set_read_mode(self, mode: str) -> str:
        self._read_mode = mode
        return mode

    @exchange
    def set_amp_mode(
        self,
        channel: int | None = None,
        oamp: int | None = None,
        hsspeed: int | None = None,
        preamp: int | None = None,
    ) -> None:
        """Like the library, it silently takes the nearest mode that exists."""
        if oamp is not None:
            self._amplifier = min(oamp, len(_AMPLIFIER_GAINS) - 1)

    @exchange
    def get_oamp(self) -> int:
        return self._amplifier

    @exchange
    def setup_shutter(
        self,
        mode: str,
        ttl_mode: int = 0,
        open_time: float | None = None,
        close_time: float | None = None,
    ) -> tuple[str, int, float, float]:
        self._shutter = mode
        return mode, ttl_mode, open_time or 0, close_time or 0

    @exchange
    def set_exposure(self, exposure: float) -> float:
        if self._ready_s is not None:
            raise AndorError("function 'SetExposureTime' raised error 20072(DRV_ACQUIRING)")
        self._exposure_s = max(round(exposure, 5), _SHORTEST_S)
        return self._exposure_s

    @exchange
    def start_acquisition(self, *args: Any, **kwargs: Any) -> None:
        self._ready_s = self._library.clock.now() + self._exposure_s + _READOUT_S

    @exchange
    def stop_acquisition(self) -> None:
        self._ready_s = None

    @exchange
    def wait_for_frame(
        self,
        since: str = "lastread",
        nframes: int = 1,
        timeout: float = 20.0,
        error_on_stopped: bool = False,
    ) -> bool:
        if self._ready_s is None:
            return False
        left_s = self._ready_s - self._library.clock.now()
        self._library.clock.sleep(min(left_s, timeout))
        if left_s > timeout:
            raise AndorTimeoutError
        return True

    @exchange
    def read_oldest_image(
        self, peek: bool = False, return_info: bool = False
    ) -> NDArray[np.uint16] | None:
        library = self._library
        # Some systems wake a sleeper a little early.
        if self._ready_s is None or library.clock.now() < self._ready_s - self._exposure_s / 2:
            return None
        lit = self._shutter != "closed" and library.port == "direct"
        lit &= library.shutter == "opened" or "shutter" not in library.accessories
        counts = library.arrays.frame(library.view(self._amplifier), self._exposure_s, lit)
        rows = 1 if self._read_mode == "fvb" or self.array == "ingaas" else 255
        return np.tile(counts[:: -1 if library.mirrored else 1].astype(np.uint16), (rows, 1))


def create(world: World) -> Andor:
    return Andor(world)
