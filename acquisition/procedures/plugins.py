"""Procedures that other packages bring, through the entry-point group "onesun.procedures"."""

from collections.abc import Collection

from .context import Procedure


def plugged_in(taken: Collection[str]) -> dict[str, Procedure | str]:
    """Each by its name, or why it cannot be used. None can replace a procedure of OneSun's."""
    from importlib.metadata import entry_points

    found: dict[str, Procedure | str] = {}
    for entry in sorted(entry_points(group="onesun.procedures"), key=lambda entry: entry.name):
        if entry.name in taken:
            continue
        try:
            procedure = entry.load()
        except Exception as error:
            cause = f"failed to load ({type(error).__name__}: {error}). Reinstall its package"
        else:
            if isinstance(procedure, Procedure) and procedure.name == entry.name:
                found[entry.name] = procedure
                continue
            cause = "must point to a Procedure of that name"
        found[entry.name] = f"The plug-in procedure {entry.name!r} {cause}."
    return found
