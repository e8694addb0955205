"""From the names in a rig file to roles and drivers."""

from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

from ..analysis.errors import InputError
from .instruments import module_path
from .roles import BUILT_IN_ROLES, Role, RoleSpec
from .spec import DriverSpec

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

BUILT_IN: dict[Role, tuple[str, ...]] = {name: r.drivers for name, r in BUILT_IN_ROLES.items()}
T = TypeVar("T")


def all_roles() -> dict[Role, RoleSpec[Any]]:
    """The built-in roles, then those of plug-ins, which cannot replace one."""
    roles = dict(BUILT_IN_ROLES)
    for entry in _entry_points("roles"):
        # A broken plug-in is reported to the rig that names it, and troubles no other.
        with suppress(InputError):
            roles[entry.name] = find_role(entry.name)
    return roles


def find_role(name: Role) -> RoleSpec[Any]:
    if name in BUILT_IN_ROLES:
        return BUILT_IN_ROLES[name]
    entries = {entry.name: entry for entry in _entry_points("roles")}
    if name not in entries:
        known = ", ".join(BUILT_IN_ROLES | entries)
        raise InputError(f"There is no role {name!r}. Choose from: {known}.")
    if (role := _load(entries[name], RoleSpec)).name != name:
        raise InputError(f"The plug-in role {role.name!r} must be listed under that name.")
    return role


def is_role(name: str) -> bool:
    return name in BUILT_IN_ROLES or any(entry.name == name for entry in _entry_points("roles"))


def find_driver(role: Role, name: str) -> DriverSpec:
    """Imports that driver only. A plug-in cannot replace a built-in driver."""
    if name in BUILT_IN.get(role, ()):
        module = import_module(f".instruments{module_path(name)}", __package__)
        return module.SPECS[role] if hasattr(module, "SPECS") else module.SPEC
    for entry in _entry_points("drivers"):
        if entry.name == name and (spec := _load(entry, DriverSpec)).role == role:
            return spec
    raise InputError(
        f"There is no {role} driver named {name!r}. Choose from: {', '.join(driver_names(role))}."
    )


def driver_names(role: Role) -> list[str]:
    names = list(find_role(role).drivers)
    for entry in _entry_points("drivers"):
        try:
            if entry.name not in names and _load(entry, DriverSpec).role == role:
                names.append(entry.name)
        except InputError:
            # A broken plug-in is reported to the rig that names it, and troubles no other.
            continue
    return names


def _entry_points(group: str) -> "list[EntryPoint]":
    from importlib.metadata import entry_points

    return sorted(entry_points(group=f"onesun.{group}"), key=lambda entry: entry.name)


def _load(entry: "EntryPoint", kind: type[T]) -> T:
    what = "driver" if kind is DriverSpec else "role"
    try:
        spec = entry.load()
    except Exception as error:
        raise InputError(
            f"The plug-in {what} {entry.name!r} failed to load ({type(error).__name__}: {error}). "
            "Reinstall its package."
        ) from error
    if not isinstance(spec, kind):
        raise InputError(f"The plug-in {what} {entry.name!r} must point to a {kind.__name__}.")
    return spec
