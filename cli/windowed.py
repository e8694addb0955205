"""onesun-window: the window without a console, for a shortcut on the desktop."""

import ctypes
import io
import sys
from contextlib import redirect_stderr, redirect_stdout

from .dispatch import main as run_command

_ERROR_ICON = 0x10
_SHOWN_CHARACTERS = 1500


def _show(message: str) -> None:
    """Not through Qt, which may be what failed."""
    if sys.platform == "win32":
        ctypes.windll.user32.MessageBoxW(None, message, "OneSun", _ERROR_ICON)


def main() -> int:
    arguments = ["gui", *sys.argv[1:]]
    if sys.stderr is not None:
        return run_command(arguments)
    # Without a console there are no streams, and a failure to start would go unseen.
    with io.StringIO() as output, redirect_stdout(output), redirect_stderr(output):
        status = run_command(arguments)
        if status:
            _show(output.getvalue()[-_SHOWN_CHARACTERS:].strip() or "OneSun ended with an error.")
    return status
