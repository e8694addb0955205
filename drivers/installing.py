"""The command that adds an optional part to the Python that is running."""

import os
import re
import sys
from importlib.util import find_spec
from pathlib import Path


def package(extra: str, platform: str, python: tuple[int, int]) -> str:
    """As pyproject.toml has them."""
    if extra != "andor":
        return {"ocean": "seabreeze>=2.11", "gpib": "gpib-ctypes>=0.3"}[extra]
    # The light edition has no wheel for these, and a lab PC has no compiler.
    if platform == "win32" and python >= (3, 13):
        return "pylablib>=1.4.5"
    return "pylablib-lightweight>=1.4.3"


def _word(path: Path) -> str:
    """Unquoted where it can be, since PowerShell takes a quoted first word for mere text."""
    return f'"{path}"' if re.search(r"[^\w:./\\-]", str(path)) else str(path)


def pip_command(requirement: str) -> str:
    """A bare `pip` may be missing, or belong to another Python."""
    python = Path(sys.executable)
    python = python.with_name(python.name.replace("pythonw", "python"))
    if find_spec("pip") is None:
        return f'uv pip install --python {_word(python)} "{requirement}"'
    return f'{_word(python)} -m pip install "{requirement}"'


def install_command(extra: str) -> str:
    """OneSun itself is on no index, so `onesun[extra]` cannot be asked for."""
    prefix = Path(sys.prefix)
    launcher = prefix.parent / "run.py"
    if prefix.name == ".venv" and launcher.is_file() and launcher.with_name("drivers").is_dir():
        python = prefix / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
        return f"{_word(python)} {_word(launcher)} install {extra}"
    return pip_command(package(extra, sys.platform, sys.version_info[:2]))
