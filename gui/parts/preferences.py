"""What the window remembers between starts."""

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
