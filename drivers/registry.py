"""From the driver's name in a rig file to the driver."""

from importlib import import_module
from typing import TYPE_CHECKING

from ..analysis.errors import InputError
from .instruments import module_path
from .roles import Role
from .spec import DriverSpec

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

BUILT_IN: dict[Role, tuple[str, ...]] = {
    "spectrometer": ("andor", "ocean"),
    "laser": ("obis", "manual"),
    "shutter": ("sc10", "manual"),
    "wheel": ("fw102c", "manual"),
    "power_meter": ("pm100", "manual"),
    "source_meter": ("keithley2400", "keithley2450", "keithley2600"),
    "lock_in": ("sr830", "sr860"),
    "monochromator": ("cornerstone", "acton", "msh300"),
    "stage": ("proscan",),
}


def find_driver(role: Role, name: str) -> DriverSpec:
    """Imports that driver only. A plug-in cannot replace a built-in driver."""
    if name in BUILT_IN.get(role, ()):
        module = import_module(f".instruments{module_path(name)}", __package__)
        return module.SPECS[role] if name == "manual" else module.SPEC
    for entry in _entry_points():
        if entry.name == name and (spec := _load(entry)).role == role:
            return spec
    raise InputError(
        f"There is no {role} driver named {name!r}. Choose from: {', '.join(driver_names(role))}."
    )


def driver_names(role: Role) -> list[str]:
    if role not in BUILT_IN:
        raise InputError(f"There is no role {role!r}. Choose from: {', '.join(BUILT_IN)}.")
    names = list(BUILT_IN[role])
    for entry in _entry_points():
        try:
            if entry.name not in names and _load(entry).role == role:
                names.append(entry.name)
        except InputError:
            # A broken plug-in is reported to the rig that names it, and troubles no other.
            continue
    return names


def _entry_points() -> "list[EntryPoint]":
    from importlib.metadata import entry_points

    return sorted(entry_points(group="onesun.drivers"), key=lambda entry: entry.name)


def _load(entry: "EntryPoint") -> DriverSpec:
    try:
        spec = entry.load()
    except Exception as error:
        raise InputError(
            f"The plug-in driver {entry.name!r} failed to load ({type(error).__name__}: {error}). "
            "Reinstall its package."
        ) from error
    if not isinstance(spec, DriverSpec):
        raise InputError(f"The plug-in driver {entry.name!r} must point to a DriverSpec.")
    return spec
