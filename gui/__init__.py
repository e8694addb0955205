"""The window. Importing this package does not import Qt."""

from pathlib import Path

__all__ = ["main"]


def main(path: Path | None = None, rig_file: Path | None = None) -> int:
    """Open the window on a session or a measured file, and return once it has been closed."""
    from .application import run

    return run(path, rig_file)
