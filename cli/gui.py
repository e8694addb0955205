"""onesun gui: the window."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..analysis.errors import InputError, OneSunError
from ..gui import main
from .shared.flags import RigFlag
from .shared.output import new_app

app = new_app()


@app.command(help="Open the window.")
def run(
    path: Annotated[
        Path | None, typer.Argument(metavar="[SESSION]", help="A session, or a measured file.")
    ] = None,
    rig_file: RigFlag = None,
) -> None:
    if path is not None and not path.is_file() and path.suffix.lower() != ".onesun":
        raise InputError(f"There is no file {path}. A new session's name ends in .onesun.")
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        raise OneSunError(
            "There is no display to open the window on. Start OneSun from a desktop, or try "
            "`onesun demo`; `onesun --help` lists the commands that need none."
        )
    raise typer.Exit(main(path, rig_file))
