"""Where OneSun keeps its own files."""

import os
from pathlib import Path


def home() -> Path:
    """The user's data folder, or ONESUN_HOME where that is set."""
    from platformdirs import user_data_path

    return Path(os.environ.get("ONESUN_HOME") or user_data_path("OneSun", appauthor=False))


def software_version() -> str:
    from importlib.metadata import version

    return version("onesun")
