"""Stands in for pylablib's `ShamrockSpectrograph`."""

from typing import Any, NamedTuple

import numpy as np

from ....analysis.constants import Array
from .andor_unit import (
    GRATINGS,
    SPECTROGRAPH_SERIAL,
    WAVELENGTHS_NM,
    AndorError,
    AndorNotSupportedError,
    AndorUnit,
    single,
)
from .arrays import exchange


class SpectrographInfo(NamedTuple):
    serial_number: str


class GratingInfo(NamedTuple):
    lines: float
    blaze_wavelength: str
    home: int
    offset: int


def _need(accessory: str, fitted: bool) -> None:
    if not fitted:
        raise AndorNotSupportedError(f"{accessory} is not present")


class Shamrock:
    """Lengths are in metres."""

    def __init__(self, library: AndorUnit) -> None:
        self._library = library

    def close(self) -> None:
        self._library.pixels = 0

    @exchange
    def get_device_info(self) -> SpectrographInfo:
        return SpectrographInfo(SPECTROGRAPH_SERIAL)

    @exchange
    def get_gratings_number(self) -> int:
        return GRATINGS

    @exchange
    def set_grating(self, grating: int, force: bool = False) -> int:
        if not 1 <= grating <= GRATINGS:
            raise ValueError(f"incorrect grating index: {grating}")
        if force or grating != self._library.grating:
            self._library.set_grating(grating)
        return grating

    @exchange
    def get_grating_info(self, grating: int | None = None) -> GratingInfo:
        return GratingInfo(single(self._library.lines_per_mm), "1200", 0, 0)

    @exchange
    def get_wavelength_limits(self, grating: int | None = None) -> tuple[float, float]:
        return WAVELENGTHS_NM[0] * 1e-9, WAVELENGTHS_NM[1] * 1e-9

    @exchange
    def get_wavelength(self) -> float:
        return self._library.wavelength_nm * 1e-9

    @exchange
    def set_wavelength(self, wavelength: float) -> float:
        if not WAVELENGTHS_NM[0] <= (nm := single(wavelength / 1e-9)) <= WAVELENGTHS_NM[1]:
            raise AndorError("function 'ShamrockSetWavelength' raised error 20267(P2INVALID)")
        self._library.set_wavelength(nm)
        return self._library.wavelength_nm * 1e-9

    @exchange
    def is_slit_present(self, slit: str) -> bool:
        return self._library.has_slit(slit)

    @exchange
    def get_slit_width(self, slit: str) -> float:
        _need("slit", self._library.has_slit(slit))
        return self._library.slit_um * 1e-6

    @exchange
    def set_slit_width(self, slit: str, width: float) -> float:
        _need("slit", self._library.has_slit(slit))
        self._library.set_slit(width / 1e-6)
        return self._library.slit_um * 1e-6

    @exchange
    def is_flipper_present(self, flipper: str) -> bool:
        return f"{flipper} flipper" in self._library.accessories

    @exchange
    def set_flipper_port(self, flipper: str, port: str) -> str:
        _need("flipper", f"{flipper} flipper" in self._library.accessories)
        self._library.ports[flipper] = port
        return port

    @exchange
    def is_shutter_present(self) -> bool:
        return "shutter" in self._library.accessories

    @exchange
    def set_shutter(self, mode: str) -> str:
        _need("shutter", "shutter" in self._library.accessories)
        if mode not in ("opened", "closed"):
            raise ValueError(f"unknown shutter mode {mode!r}")
        self._library.shutter = mode
        return mode

    @exchange
    def setup_pixels_from_camera(self, cam: Any) -> tuple[float, int]:
        model = self._library.model
        self._library.pixels = model.pixels
        return model.pitch_um * 1e-6, model.pixels

    @exchange
    def get_calibration(self) -> Array:
        return self._library.axis_nm() * 1e-9 if self._library.pixels else np.zeros(0)
