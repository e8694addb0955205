"""Ways round Wine's own faults.

It keeps QT_* variables from a program, Qt's offscreen plug-in finds no fonts there, and now and
then it fails to start a process.
"""

import _winapi
import os

os.environ.setdefault("QT_QPA_PLATFORM", os.environ.get("ONESUN_WINE_QT", "offscreen"))
os.environ.setdefault("QT_QPA_FONTDIR", r"Z:\usr\share\fonts\truetype\dejavu")

INTERNAL_ERROR = 1359
_create_process = _winapi.CreateProcess


def _create_process_again(*arguments: object) -> tuple[int, ...]:
    for _ in range(3):
        try:
            return _create_process(*arguments)
        except OSError as error:
            if error.winerror != INTERNAL_ERROR:
                raise
    return _create_process(*arguments)


_winapi.CreateProcess = _create_process_again
