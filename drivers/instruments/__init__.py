"""The built-in drivers, each in a module of its name. Its emulator has the same path."""

_FOLDERS = {
    "electrical": (
        "keithley2000",
        "keithley2400",
        "keithley2450",
        "keithley2600",
        "keithley6485",
        "sr830",
        "sr860",
    ),
    "monochromators": ("acton", "cornerstone", "msh300"),
    "spectrometers": ("andor", "ocean"),
}


def module_path(name: str) -> str:
    """Relative to this package, and to that of the emulators."""
    return "".join(f".{folder}" for folder, names in _FOLDERS.items() if name in names) + f".{name}"
