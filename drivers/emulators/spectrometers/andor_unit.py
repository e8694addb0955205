"""An iDus camera on a Shamrock as hardware: what stands behind pylablib, or behind its stand-in."""

import numpy as np
from numpy.typing import NDArray

from ....analysis.constants import Array
from ...simulator.detector import AMBIENT_C, ARRAYS, ArrayModel, DetectorSetup, stated_axis_nm
from ...simulator.world import World
from .arrays import StandIn

READOUT_S = 0.002
TEMPERATURES_C = (-90, -10)
WAVELENGTHS_NM = (0.0, 2200.0)
AMPLIFIER_GAINS = (1.0, 0.07)
GRATINGS = 2
SPECTROGRAPH_SERIAL = "SR-2214"
_SHORTEST_S = 0.001
_DESIGN_SLIT_UM = 100.0
_MOTOR_STEP_NM = 0.037
_COLDEST_WITHOUT_FAN_C = -30
_CCD_ROWS = 255


class AndorError(RuntimeError):
    pass


class AndorTimeoutError(AndorError):
    pass


class AndorNotSupportedError(AndorError):
    pass


def single(value: float) -> float:
    """The SDK passes every real number in single precision."""
    return float(np.float32(value))


class AndorUnit(StandIn):
    """The spectrograph keeps its settings between connections, and starts with wrong ones."""

    link_error, timeout_error = AndorError, AndorTimeoutError

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.accessories = {"slit", "input flipper", "output flipper", "shutter", "camera shutter"}
        self.mirrored = False
        self.fibre_at, self.shutter_opens_on_high = "side", True
        self.has_vertical_readout = self.has_cooler_mode = True
        self.grating, self.wavelength_nm, self.slit_um = 2, 1000.0, _DESIGN_SLIT_UM
        self.ports, self.shutter = {"input": "direct", "output": "side"}, "closed"
        self.pixels = 0
        """As the spectrograph has been told."""
        self.held = False
        self.array = ""
        self.fan, self.setpoint_C, self.cooler_on, self.stays_cold = "off", 0, False, False
        self.amplifier, self.binned, self.ttl_high = 0, False, False
        self.exposure_s = _SHORTEST_S
        self.ready_s: float | None = None
        """When the first frame of the acquisition under way can be read."""
        self._was_stable = False

    @property
    def model(self) -> ArrayModel:
        return ARRAYS[self.array]

    @property
    def rows(self) -> int:
        return 1 if self.array == "ingaas" else _CCD_ROWS

    def initialise(self) -> None:
        self.held, self.array = True, self.arrays.mounted_array()
        self.amplifier, self.binned, self.ready_s = 0, False, None
        self.cooler_on = self.stays_cold = self._was_stable = False

    def shut_down(self) -> None:
        if self.held and self.cooler_on and not self.stays_cold:
            self.arrays.set_cooler(self.array, AMBIENT_C)
        self.held = False

    def cool(self) -> None:
        self.cooler_on = True
        floor_C = _COLDEST_WITHOUT_FAN_C if self.fan == "off" else TEMPERATURES_C[0]
        self.arrays.set_cooler(self.array, max(self.setpoint_C, floor_C))

    def temperature_C(self) -> float:
        return single(self.arrays.temperature_C(self.array))

    def cooler_state(self) -> str:
        if not self.cooler_on:
            return "off"
        if (off_K := abs(self.temperature_C() - self.setpoint_C)) < 0.1:
            self._was_stable = True
            return "stabilized"
        return "drifted" if self._was_stable else "not_stabilized" if off_K < 3 else "not_reached"

    def set_exposure(self, exposure_s: float) -> None:
        self.exposure_s = single(max(round(exposure_s, 5), _SHORTEST_S))

    def start(self) -> None:
        self.ready_s = self.clock.now() + self.exposure_s + READOUT_S

    def has_frame(self) -> bool:
        # Some systems wake a sleeper a little early.
        return self.ready_s is not None and self.clock.now() >= self.ready_s - READOUT_S / 2

    def wait(self, timeout_s: float) -> bool:
        if self.ready_s is not None:
            self.clock.sleep(min(self.ready_s - self.clock.now(), timeout_s))
        return self.has_frame()

    def frame(self) -> NDArray[np.uint16]:
        lit = self.ports == {"input": self.fibre_at, "output": "direct"}
        lit &= self.shutter == "opened" or "shutter" not in self.accessories
        if "camera shutter" in self.accessories:
            lit &= self.ttl_high == self.shutter_opens_on_high
        counts = self.arrays.frame(self._view(), self.exposure_s, lit)
        row = counts[:: -1 if self.mirrored else 1].astype(np.uint16)
        return np.tile(row, (1 if self.binned else self.rows, 1))

    @property
    def lines_per_mm(self) -> float:
        return self.model.lines_per_mm * self.grating

    def _view(self) -> DetectorSetup:
        gain = AMPLIFIER_GAINS[self.amplifier] * self.slit_um / _DESIGN_SLIT_UM
        return DetectorSetup(self.array, self.lines_per_mm, self.wavelength_nm, gain)

    def axis_nm(self) -> Array:
        """At zero order, where it powers up, the SDK gives no axis."""
        if not self.wavelength_nm:
            return np.zeros(self.pixels)
        return stated_axis_nm(self._view()).astype(np.float32).astype(float)

    def set_grating(self, grating: int) -> None:
        self.clock.sleep(1.0)
        self.grating = grating

    def set_wavelength(self, wavelength_nm: float) -> None:
        self.clock.sleep(0.2 + abs(wavelength_nm - self.wavelength_nm) / 1e3)
        self.wavelength_nm = single(round(wavelength_nm / _MOTOR_STEP_NM) * _MOTOR_STEP_NM)

    def set_slit(self, width_um: float) -> None:
        self.slit_um = single(min(max(width_um, 10.0), 2500.0))

    def has_slit(self, slit: str) -> bool:
        """The motorised one is where the fibre is."""
        return slit == f"input_{self.fibre_at}" and "slit" in self.accessories
