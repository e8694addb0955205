"""A stand-in for LOT's library, taking the same ctypes arguments, with an MSH-300 behind it."""

import ctypes
from typing import Any

from ...simulator.world import World
from ..base import Faulty

_NOT_READY, _NO_DEVICE, _NO_REPLY, _BAD_ARGUMENT = 1, 2, 3, 4
_WAVELENGTH, _GRATING, _FILTER = (b"mono", 11), (b"mono", 12), (b"fwheel", 102)
_FILTERS_FROM_NM = (0.0, 350.0, 610.0, 1040.0)
_LONGEST_NM, _NM_PER_S = 2500.0, 200.0


class LotLibrary(Faulty):
    """Its error codes are its own; the real library's are not public."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.values = {_WAVELENGTH: 550.0, _GRATING: 1.0, _FILTER: 6.0}
        self._built = self._initialised = self._garbled = False
        self._error = 0

    def _enter(self, ready: bool, valid: bool = True, reads: bool = False) -> int:
        unplugged = self.unplugged
        fault = self.count_exchange(replies=True)
        self._garbled = reads and fault == "garble"
        checks = {
            _NO_DEVICE: unplugged,
            _NO_REPLY: fault and not self._garbled,
            _NOT_READY: not ready,
            _BAD_ARGUMENT: not valid,
        }
        self._error = next((code for code, failed in checks.items() if failed), 0)
        return -1 if self._error else 0

    def _move(self, wavelength_nm: float, slot: float) -> None:
        values = self.values
        if (wavelength_nm, slot) != (values[_WAVELENGTH], values[_FILTER]):
            seconds = abs(wavelength_nm - values[_WAVELENGTH]) / _NM_PER_S
            self.world.clock.sleep(0.05 + seconds + 0.8 * (slot != values[_FILTER]))
            values[_WAVELENGTH], values[_FILTER] = wavelength_nm, slot
            self.world.set_monochromator(wavelength_nm, int(slot), True)

    def LOT_build_system_model(self, path: bytes) -> int:
        result = self._enter(True, isinstance(path, bytes))
        self._built = not result
        return result

    def LOT_initialise(self) -> int:
        result = self._enter(self._built)
        self._initialised = not result
        return result

    def LOT_select_wavelength(self, wavelength_nm: ctypes.c_double) -> int:
        """Also selects the filter, and so opens the shutter."""
        target_nm = wavelength_nm.value
        if not (result := self._enter(self._initialised, 0 <= target_nm <= _LONGEST_NM)):
            self._move(round(target_nm, 2), sum(target_nm >= start for start in _FILTERS_FROM_NM))
        return result

    def LOT_get(self, device: bytes, token: int, index: int, value: Any) -> int:
        if not (result := self._enter(self._initialised, (device, token) in self.values, True)):
            value.contents.value = -6.3e66 if self._garbled else self.values[device, token]
        return result

    def LOT_set(self, device: bytes, token: int, index: int, value: Any) -> int:
        valid = (device, token) == _FILTER and value.contents.value in range(1, 7)
        if not (result := self._enter(self._initialised, valid)):
            self._move(self.values[_WAVELENGTH], value.contents.value)
        return result

    def LOT_get_last_error(self, code: Any, device: Any, address: Any) -> int:
        code.contents.value = self._error
        return 0

    def LOT_close(self) -> int:
        self._built = self._initialised = False
        return 0


create = LotLibrary
