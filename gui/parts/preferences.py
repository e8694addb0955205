"""What the window remembers between starts."""

import json
from typing import Any

from PyQt6.QtCore import QSettings

from ...acquisition.base.home import home


def _settings() -> QSettings:
    return QSettings(str(home() / "window.ini"), QSettings.Format.IniFormat)


def recall(key: str, default: Any = "") -> Any:
    """The default also stands in for a damaged entry."""
    try:
        value = _settings().value(key, default)
    except TypeError:
        return default
    return value if isinstance(value, type(default)) else default


def remember(key: str, value: Any) -> None:
    _settings().setValue(key, value)


def recall_data(key: str, default: Any) -> Any:
    """Lists and tables, which are kept as JSON."""
    try:
        value = json.loads(recall(key))
    except ValueError:
        return default
    return value if isinstance(value, type(default)) else default


def remember_data(key: str, value: Any) -> None:
    remember(key, json.dumps(value))
