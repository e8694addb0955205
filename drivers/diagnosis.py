"""Why an address did not open, when the cause is on this PC and not in the cable."""

import errno
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from .installing import install_command, pip_command
from .ports import is_serial

PLATFORM = sys.platform
_NO_BACKEND = "No class registered"
_IN_USE = "another program holds it. Close that program."
_NO_USB_DRIVER = (
    "it is plugged in, but Windows has no driver for it that libusb can use. Install a VISA "
    "library such as NI-VISA (for a Thorlabs meter, then run their Driver Switcher), or give it "
    "the WinUSB driver with Zadig."
)


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def local_cause(address: str, error: Exception) -> str | None:
    """A missing backend, driver or permission, with its remedy. None if it is none of them."""
    said = " ".join(str(link) for link in _chain(error))
    codes = {link.errno for link in _chain(error) if isinstance(link, OSError)}
    if "VI_ERROR_RSRC_BUSY" in said or "VI_ERROR_RSRC_LOCKED" in said:
        return _IN_USE
    if "VI_ERROR_NPERMISSION" in said:
        return "you lack the permission to open it. Ask this PC's administrator for it."
    if is_serial(address):
        return _serial_cause(said, codes)
    if address.upper().startswith("GPIB"):
        return _gpib_cause(said)
    if address.upper().startswith("USB"):
        return _usb_cause(address, said, codes)
    return None


def _serial_cause(said: str, codes: set[int | None]) -> str | None:
    # Windows denies access to a port that is in use, and pyserial gives that only as text.
    if "PermissionError" in said or codes & {errno.EBUSY, errno.EAGAIN}:
        return _IN_USE
    if errno.EACCES in codes:
        return (
            "you lack the permission to open it. Join the port's group, as with "
            "`sudo usermod -aG dialout $USER`, and log in again."
        )
    if "FileNotFoundError" in said or errno.ENOENT in codes:
        return (
            "it cannot be opened, as this PC has no such port. Check the port's name, that a USB "
            "adapter is plugged in, and that the adapter's driver is installed."
        )
    return None


def _gpib_cause(said: str) -> str | None:
    driver = "its maker's driver with a VISA library (NI-488.2 and NI-VISA, or Keysight's)"
    if "could not locate the gpib library" in said or "VI_ERROR_LIBRARY_NFOUND" in said:
        return f"the GPIB adapter's driver is missing. Install {driver}, or linux-gpib."
    if "VI_ERROR_INTF_NUM_NCONFIG" in said:
        return "VISA knows no GPIB adapter of that number. Check the adapter and its driver."
    if "gpib-ctypes" in said or _NO_BACKEND in said:
        return (
            f"no GPIB backend is installed. For the adapter, install {driver}. With linux-gpib, "
            f"run instead: {install_command('gpib')}"
        )
    return None


def _usb_cause(address: str, said: str, codes: set[int | None]) -> str | None:
    if "install PyUSB" in said or _NO_BACKEND in said:
        return f"no USB backend is installed. Run: {pip_command('pyusb')}"
    if "PyUSB does not seem" in said or "No backend available" in said:
        return (
            "no USB backend works, since libusb is missing or finds no USB bus. Run: "
            + pip_command("libusb-package")
        )
    if errno.EBUSY in codes:
        return _IN_USE
    if not (ids := re.match(r"(?i)USB\d*::(\w+)::(\w+)", address)):
        return None
    if not (errno.EACCES in codes or ("No device found" in said and _is_shut(ids[1], ids[2]))):
        return None
    if PLATFORM == "win32":
        return _IN_USE if errno.EACCES in codes else _NO_USB_DRIVER
    rule = f'SUBSYSTEM=="usb", ATTR{{idVendor}}=="{int(ids[1], 0):04x}", TAG+="uaccess"'
    return (
        f"it is plugged in, but you lack the permission to open it. Put the line {rule} in "
        "/etc/udev/rules.d/70-onesun.rules, and plug it in again."
    )


def _is_shut(vendor: str, product: str) -> bool:
    """pyvisa-py finds no device also when it may not ask one for its serial number."""
    for device in _usb_devices(vendor, product):
        try:
            _ = device.serial_number
        except (ValueError, NotImplementedError, OSError):
            return True
    return False


def _usb_devices(vendor: str, product: str) -> list[Any]:
    with suppress(ImportError, ValueError, OSError):
        from pyvisa_py.protocols.usbutil import find_devices

        return list(find_devices(int(vendor, 0), int(product, 0)) or ())
    return []
