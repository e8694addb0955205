"""An Andor iDus camera, InGaAs or silicon, on a Shamrock or Kymera, through pylablib.

Connect camera and spectrograph to the PC by USB, each with its own cable; that is steadier than
wiring the spectrograph through the camera's I2C port. Install Andor's SDK, whose Windows DLLs are
not shipped here, and close Solis. A calibration is tied to both serial numbers, the grating, the
slit, the amplifier, the input port and `reversed`.

The library cannot interrupt a move of the turret, so a stop waits for it. If your camera's manual
asks you to warm the array before you cut the power, or before you stop cooling water, run `onesun
check` once with `stay_cold = false`, and wait.

Traps:

- pylablib opens with the fan off, and ignores the temperature that it is given. The driver passes
  the fan mode, and sets the temperature afterwards.
- pylablib starts the cooler only on a camera with vertical read-out, and never sets the cooler
  mode. The driver calls the SDK for both. `onesun check` says if the camera cannot stay cold.
- The set point and the amplifier are changed silently to what exists. The driver reads both back
  and refuses a difference.
- The camera opens with its shutter closed, and the spectrograph has a second one. The driver opens
  both.
- A spectrograph wired through the camera is not found on its own. The driver opens the camera
  first.
- Slit, flipper and shutter may be absent. The driver asks before using each.
- The axis is empty until the spectrograph knows the pixels, and changes with each move. The driver
  tells it once, and reads the axis anew after every move.
- The axis runs backwards on some models. Set `reversed`.
- The exposure set differs from the one asked for, and comes back in single precision. The driver
  returns the one that was set, and accepts it again even just past a limit.
- `snap` gives up after 5 s and cannot be stopped. The driver runs its steps itself: a stop ends an
  exposure at once, and the 5 s count from the exposure's end.
- Counts are unsigned and wrap when a dark is subtracted. The driver returns floats.
- A camera can begin to return only zeros. The driver rejects the frame.
- A CCD refuses horizontal binning with full vertical binning. The driver never bins horizontally.
- pylablib before 1.4.3 fails on an InGaAs camera with error 20991. The driver requires 1.4.3, and
  says so if the error appears.
- Mismatched DLLs return nonsense. The driver refuses a head model that is not of the form `DU490…`.
- A camera left open stays locked. The driver closes it on every failure while opening.
"""

import re
import sys
from contextlib import ExitStack
from typing import Any, Literal, cast

import numpy as np
from pydantic import Field

from ....analysis.constants import Array
from ...errors import InstrumentError
from ...roles import Cooling, Identity, SpectrometerSetup, Status
from ...spec import SIMULATED, DriverSettings, DriverSpec, Environment
from .arrays import Vendor, expose

TITLE = "Andor iDus with Shamrock"
_READOUT_TIMEOUT_S = 5.0
_SHUTTER_TRAVEL_S = 0.05
_CENTRE_TOLERANCE_NM = 0.5
_SLIT_TOLERANCE_UM = 2.5
_NOT_SUPPORTED, _IN_USE = "20991", "20992"


class AndorSettings(DriverSettings):
    address: str = Field(
        pattern=rf"^([0-9]+|{SIMULATED})$", description='The camera\'s index: "0" for the first'
    )
    spectrograph: int = Field(0, ge=0, description="The spectrograph's index")
    serial: str | None = Field(None, description="Refuse a camera with another serial number")
    camera_dll_folder: str | None = Field(
        default=None, description="Of Andor's DLLs, if pylablib does not find them"
    )
    spectrograph_dll_folder: str | None = Field(
        default=None, description="The same for the spectrograph"
    )
    temperature_C: int = Field(default=-70, description="Set point, in whole degrees")
    stay_cold: bool = Field(
        True,
        description="The cooler runs on when a command ends. Otherwise the array warms up, and "
        "the next command waits for it.",
    )
    fan: Literal["full", "low", "off"] = Field("full", description="Off for water cooling only")
    amplifier: int = Field(0, ge=0, description="InGaAs: 0 high sensitivity, 1 high dynamic range")
    grating: int = Field(1, ge=1, description="Counted from 1")
    slit_um: float | None = Field(
        None,
        ge=10,
        le=2500,
        description="Set on a motorised slit, and only recorded for a manual one. Omit to leave"
        " it as it is.",
    )
    input_port: Literal["side", "direct"] = Field(
        "side",
        description="Where the light enters. It turns any flipper mirror, and chooses the slit.",
    )
    output_port: Literal["direct", "side"] = Field(
        default="direct", description="Where there is a flipper mirror"
    )
    shutter: Literal["spectrograph", "camera", "none"] = Field(
        "spectrograph", description="Which of the two drives the shutter for darks"
    )
    shutter_opens_on: Literal["high", "low"] = Field(
        "high",
        description="The TTL level that opens a shutter driven by the camera. The wrong one "
        "swaps darks and spectra.",
    )
    reversed: bool = Field(False, description="Set it if the line lamp's spectrum appears mirrored")
    min_exposure_s: float = Field(
        0.001, gt=0, description="Raise it for a CCD, which collects light during read-out"
    )
    max_exposure_s: float = Field(120.0, gt=0, description="Longest exposure allowed")


def _advice(error: Exception) -> str:
    if _NOT_SUPPORTED in str(error):
        return "The camera lacks a feature that the library asked for: use pylablib 1.4.3 or later."
    if _IN_USE in str(error):
        return "Close any other program that holds the camera; after a crash, restart the PC."
    if isinstance(error, OSError) or "windll" in str(error):
        return "This needs Windows and Andor's SDK, whose folders can be named in the rig file."
    return "Check the power and the USB cables of camera and spectrograph, then reconnect."


def _decimal(single: float) -> float:
    """The number that a single-precision one stands for: 0.005, not 0.004999999888."""
    return float(str(np.float32(single)))


def _pylablib(settings: AndorSettings) -> Any:
    # The full edition would load PyQt5, for widgets of its own, beside the window's PyQt6.
    for binding in ("PyQt5", "PySide2"):
        sys.modules.setdefault(binding, cast(Any, None))
    import pylablib

    for key, folder in (
        ("andor_sdk2", settings.camera_dll_folder),
        ("andor_shamrock", settings.spectrograph_dll_folder),
    ):
        if folder is not None:
            pylablib.par[f"devices/dlls/{key}"] = folder
    from pylablib.devices import Andor

    return Andor


class Andor:
    movable = True
    saturation_counts = 65535.0

    def __init__(self, settings: AndorSettings, env: Environment) -> None:
        self._settings, self._env = settings, env
        self._vendor = vendor = Vendor(TITLE, settings.address, _advice)
        self._library = vendor.library("andor", env, lambda: _pylablib(settings))
        self._asked_nm: float | None = None
        self._axis_nm: Array | None = None
        # A camera that is left open can stay locked until the PC restarts.
        with ExitStack() as opened:
            self._camera = vendor.call(
                self._library.AndorSDK2Camera,
                0 if settings.address == SIMULATED else int(settings.address),
                # The library ignores the number, but without one it sets a point of its own.
                temperature=settings.temperature_C,
                fan_mode=settings.fan,
            )
            opened.callback(vendor.release, self._camera.close)
            # Second, because some spectrographs are wired through the camera.
            self._shamrock = vendor.call(self._library.ShamrockSpectrograph, settings.spectrograph)
            opened.callback(vendor.release, self._shamrock.close)
            self.identity = self._identify()
            self._set_up_cooler()
            self._set_up_camera()
            self._set_up_spectrograph()
            self._set_up_shutter()
            self._opened = opened.pop_all()

    def _identify(self) -> Identity:
        camera = self._vendor.call(self._camera.get_device_info)
        spectrograph = self._vendor.call(self._shamrock.get_device_info)
        if not re.match(r"D[A-Z]\d{3}", camera.head_model):
            raise self._vendor.error(
                f"it calls itself {camera.head_model!r}, which is no iDus. Check the index, and "
                "that both DLLs come from one version of Andor's SDK."
            )
        if self._settings.serial not in (None, str(camera.serial_number)):
            raise self._vendor.error(
                f"this is camera {camera.serial_number}, not {self._settings.serial}. Try another "
                "index, or correct the rig file."
            )
        # A calibration holds for the pair.
        serial = f"{camera.serial_number}+{spectrograph.serial_number}"
        return Identity(f"Andor {camera.head_model}", serial)

    def _set_up_cooler(self) -> None:
        vendor, camera, settings = self._vendor, self._camera, self._settings
        # The library clamps the set point without a word.
        limits_C = vendor.call(camera.get_temperature_range)
        vendor.within("temperature_C", settings.temperature_C, limits_C, " °C")
        setpoint_C = vendor.call(camera.set_temperature, settings.temperature_C, False)
        vendor.confirm("the set point", settings.temperature_C, setpoint_C)
        # The library's own switch asks for vertical read-out by mistake, which a line array may
        # lack, and it has no cooler mode. The SDK acts on the camera that was last used.
        sdk = self._library.AndorSDK2.lib
        vendor.call(sdk.CoolerON)
        if not vendor.call(sdk.IsCoolerOn):
            raise vendor.error("its cooler did not start. Check the cooler's power supply.")
        self._stays_cold = settings.stay_cold
        try:
            vendor.call(sdk.SetCoolerMode, int(settings.stay_cold))
        except InstrumentError as error:
            if _NOT_SUPPORTED not in str(error.__cause__):
                raise
            self._stays_cold = False

    def _set_up_camera(self) -> None:
        vendor, camera, settings = self._vendor, self._camera, self._settings
        # The library takes the nearest amplifier that exists, without a word.
        vendor.call(camera.set_amp_mode, oamp=settings.amplifier)
        vendor.confirm("the amplifier", settings.amplifier, vendor.call(camera.get_oamp))
        vendor.confirm("the read mode", "fvb", vendor.call(camera.set_read_mode, "fvb"))
        self._pixels: int = vendor.call(camera.get_detector_size)[0]
        self._accepted_s = (settings.min_exposure_s, settings.max_exposure_s)
        shortest_s = max(self.set_exposure(settings.min_exposure_s), settings.min_exposure_s)
        self.exposure_limits_s = (shortest_s, max(shortest_s, settings.max_exposure_s))

    def _set_up_spectrograph(self) -> None:
        vendor, shamrock, settings = self._vendor, self._shamrock, self._settings
        vendor.within("grating", settings.grating, (1, vendor.call(shamrock.get_gratings_number)))
        grating = vendor.call(shamrock.set_grating, settings.grating)
        vendor.confirm("the grating", settings.grating, grating)
        self._grating = f"{grating} ({vendor.call(shamrock.get_grating_info).lines:.0f} l/mm)"
        low_m, high_m = vendor.call(shamrock.get_wavelength_limits)
        self._limits_nm = (_decimal(low_m * 1e9), _decimal(high_m * 1e9))
        vendor.call(shamrock.setup_pixels_from_camera, self._camera)
        for flipper, port in (("input", settings.input_port), ("output", settings.output_port)):
            if vendor.call(shamrock.is_flipper_present, flipper):
                reached = vendor.call(shamrock.set_flipper_port, flipper, port)
                vendor.confirm(f"the {flipper} port", port, reached)

        # The width of a manual slit is whatever the rig file says.
        self._slit_um, slit = settings.slit_um, f"input_{settings.input_port}"
        if not vendor.call(shamrock.is_slit_present, slit):
            return
        if settings.slit_um is None:
            self._slit_um = round(vendor.number(shamrock.get_slit_width, slit) * 1e6, 0)
        else:
            width_m = vendor.number(shamrock.set_slit_width, slit, settings.slit_um * 1e-6)
            vendor.confirm("the slit in µm", settings.slit_um, width_m * 1e6, _SLIT_TOLERANCE_UM)

    def _set_up_shutter(self) -> None:
        """The library closes the camera's shutter on opening. Both end open, ready for light."""
        try:
            self._set_camera_shutter(True)
        except InstrumentError as error:
            absent = isinstance(error.__cause__, self._library.AndorNotSupportedError)
            if not absent or self._settings.shutter == "camera":
                raise
        fitted = self._vendor.call(self._shamrock.is_shutter_present)
        if fitted:
            self._set_spectrograph_shutter(True)
        shutter = self._settings.shutter
        self.has_shutter: bool = shutter == "camera" or (shutter == "spectrograph" and fitted)

    def _set_camera_shutter(self, open_: bool) -> None:
        high_opens = int(self._settings.shutter_opens_on == "high")
        self._vendor.call(self._camera.setup_shutter, "open" if open_ else "closed", high_opens)

    def _set_spectrograph_shutter(self, open_: bool) -> None:
        mode = "opened" if open_ else "closed"
        self._vendor.confirm(
            "the shutter", mode, self._vendor.call(self._shamrock.set_shutter, mode)
        )

    def set_shutter(self, open_: bool) -> None:
        if not self.has_shutter:
            return
        if self._settings.shutter == "camera":
            self._set_camera_shutter(open_)
        else:
            self._set_spectrograph_shutter(open_)
        self._env.wait(_SHUTTER_TRAVEL_S)

    def setup(self) -> SpectrometerSetup:
        centre_nm = self._asked_nm
        if centre_nm is None:
            centre_nm = round(self._vendor.number(self._shamrock.get_wavelength) * 1e9, 1)
        # These spoil a calibration as surely as another amplifier does. The defaults go unsaid,
        # so that a calibration from before a key existed still fits.
        gain = f"amplifier {self._settings.amplifier}"
        if self._settings.reversed:
            gain += ", reversed"
        if self._settings.input_port != "side":
            gain += f", {self._settings.input_port} input"
        return SpectrometerSetup(self._grating, centre_nm, self._slit_um, gain)

    def move_to(self, centre_nm: float) -> None:
        self._vendor.within("the centre", centre_nm, self._limits_nm, " nm")
        if centre_nm == self._asked_nm:
            return
        self._asked_nm = self._axis_nm = None
        reached_nm = self._vendor.number(self._shamrock.set_wavelength, centre_nm * 1e-9) * 1e9
        self._vendor.confirm("the centre in nm", centre_nm, reached_nm, _CENTRE_TOLERANCE_NM)
        self._asked_nm = centre_nm

    def wavelengths_nm(self) -> Array:
        if self._axis_nm is None:
            axis_m = self._vendor.call(self._shamrock.get_calibration)
            if not axis_m.any() and not self.setup().centre_nm:
                raise self._vendor.error(
                    "the grating stands at zero order. Give windows_nm under [optics]."
                )
            self._axis_nm = self._vendor.axis_nm(axis_m * 1e9, self._pixels)
        return self._axis_nm

    def set_exposure(self, exposure_s: float) -> float:
        self._vendor.within("the exposure", exposure_s, self._accepted_s, " s")
        self._exposure_s = _decimal(self._vendor.number(self._camera.set_exposure, exposure_s))
        # The camera's rounding may pass a limit, and what it gave may be asked for again.
        low_s, high_s = self._accepted_s
        self._accepted_s = (min(low_s, self._exposure_s), max(high_s, self._exposure_s))
        return self._exposure_s

    def acquire(self) -> Array:
        """The steps of the library's `snap`, which cannot be stopped and gives up after 5 s."""
        vendor, camera = self._vendor, self._camera
        try:
            vendor.call(camera.start_acquisition, mode="cont")
            expose(self._env, self._exposure_s)
            vendor.call(camera.wait_for_frame, timeout=_READOUT_TIMEOUT_S)
            counts = vendor.frame(vendor.call(camera.read_oldest_image), self._pixels)
        except BaseException:
            vendor.release(camera.stop_acquisition)
            raise
        vendor.call(camera.stop_acquisition)
        return counts[::-1] if self._settings.reversed else counts

    def _cooler(self) -> tuple[float, str]:
        temperature_C = self._vendor.number(self._camera.get_temperature)
        return temperature_C, self._vendor.call(self._camera.get_temperature_status)

    def cooling(self) -> Cooling:
        temperature_C, state = self._cooler()
        return Cooling(temperature_C, float(self._settings.temperature_C), state == "stabilized")

    def status(self) -> Status:
        temperature_C, state = self._cooler()
        problem = {
            "off": "The cooler is off. Check its power supply and reconnect.",
            "drifted": "The array has left its set point. Check the fan, or choose a warmer one.",
        }.get(state)
        cooler = f"{temperature_C:.1f} °C, {state.replace('_', ' ')}"
        if not self._stays_cold:
            cooler += ", warms up when closed"
        return Status(
            f"{cooler}; grating {self._grating}, {self._settings.input_port} input",
            (problem,) if problem else (),
        )

    def make_safe(self) -> None:
        """It emits nothing, and the library cannot halt the turret."""

    def close(self) -> None:
        self._opened.close()


SPEC = DriverSpec("andor", "spectrometer", TITLE, AndorSettings, Andor)
