"""Stands in for pylablib's `ShamrockSpectrograph`."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ....analysis.constants import Array
from ...simulator.detector import ARRAYS, stated_axis_nm
from .arrays import exchange

if TYPE_CHECKING:
    from .andor import Andor, Camera

_WAVELENGTHS_M = (0.0, 2.2e-6)


class SpectrographInfo(NamedTuple):
    serial_number: str


class GratingInfo(NamedTuple):
    lines: float
    blaze_wavelength: str
    home: int
    offset: int


class Shamrock:
    """Lengths are in metres."""

    def __init__(self, library: "Andor") -> None:
        self._library = library
        self._pixels = 0

    def close(self) -> None:
        self._pixels = 0

    def _need(self, accessory: str) -> None:
        if accessory not in self._library.accessories:
            raise self._library.AndorNotSupportedError(f"{accessory} is not present")

    @exchange
    def get_device_info(self) -> SpectrographInfo:
        return SpectrographInfo("SR-2214")

    @exchange
    def get_gratings_number(self) -> int:
        return 2

    @exchange
    def set_grating(self, grating: int, force: bool = False) -> int:
        if grating not in (1, 2):
            raise ValueError(f"incorrect grating index: {grating}; should be between 1 and 2")
        if force or grating != self._library.grating:
            self._library.clock.sleep(1.0)
        self._library.grating = grating
        return grating

    @exchange
    def get_grating_info(self, grating: int | None = None) -> GratingInfo:
        return GratingInfo(self._library.view().lines_per_mm, "1200", 0, 0)

    @exchange
    def get_wavelength_limits(self, grating: int | None = None) -> tuple[float, float]:
        return _WAVELENGTHS_M

    @exchange
    def get_wavelength(self) -> float:
        return self._library.wavelength_m

    @exchange
    def set_wavelength(self, wavelength: float) -> float:
        if not _WAVELENGTHS_M[0] <= wavelength <= _WAVELENGTHS_M[1]:
            raise self._library.AndorError(
                "function 'ShamrockSetWavelength' raised error 20267(P2INVALID)"
            )
        self._library.clock.sleep(0.2 + abs(wavelength - self._library.wavelength_m) / 1e-6)
        # The turret stops on a motor step.
        self._library.wavelength_m = round(wavelength / 0.037e-9) * 0.037e-9
        return self._library.wavelength_m

    @exchange
    def is_slit_present(self, slit: str) -> bool:
        return slit == "input_side" and "slit" in self._library.accessories

    @exchange
    def get_slit_width(self, slit: str) -> float:
        self._need("slit")
        return self._library.slit_m

    @exchange
    def set_slit_width(self, slit: str, width: float) -> float:
        self._need("slit")
        self._library.slit_m = min(max(width, 10e-6), 2500e-6)
        return self._library.slit_m

    @exchange
    def is_flipper_present(self, flipper: str) -> bool:
        return flipper == "output" and "flipper" in self._library.accessories

    @exchange
    def set_flipper_port(self, flipper: str, port: str) -> str:
        self._need("flipper")
        self._library.port = port
        return port

    @exchange
    def is_shutter_present(self) -> bool:
        return "shutter" in self._library.accessories

    @exchange
    def set_shutter(self, mode: str) -> str:
        self._need("shutter")
        if mode not in ("opened", "closed"):
            raise ValueError(f"unknown shutter mode {mode!r}")
        self._library.shutter = mode
        return mode

    @exchange
    def setup_pixels_from_camera(self, cam: "Camera") -> tuple[float, int]:
        model = ARRAYS[cam.array]
        self._pixels = model.pixels
        return model.pitch_um * 1e-6, model.pixels

    @exchange
    def get_calibration(self) -> Array:
        return stated_axis_nm(self._library.view()) * 1e-9 if self._pixels else np.zeros(0)
