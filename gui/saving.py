"""Asking where to save, writing there, and saying what went wrong."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QCursor
from PyQt6.QtWidgets import QFileDialog, QMessageBox, QToolTip, QWidget

from .background import explain_error, in_background

_Button = QMessageBox.StandardButton


def _box(parent: QWidget | None, icon: QMessageBox.Icon, title: str, text: str) -> QMessageBox:
    box = QMessageBox(icon, title, text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    return box


def tell(parent: QWidget | None, title: str, text: str, *, failed: bool = False) -> None:
    """Show a message without waiting for it to be read."""
    icon = QMessageBox.Icon.Warning if failed else QMessageBox.Icon.Information
    box = _box(parent, icon, title, text)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    # Not modal, so that STOP stays within reach.
    box.setModal(False)
    box.show()


def confirm(parent: QWidget | None, title: str, question: str) -> bool:
    box = _box(parent, QMessageBox.Icon.Question, title, question)
    box.setStandardButtons(_Button.Yes | _Button.No)
    box.setDefaultButton(_Button.No)
    return box.exec() == _Button.Yes


def ask_save_path(
    parent: QWidget | None,
    title: str,
    name: str,
    kinds: Mapping[str, str],
    folder: Path = Path(),
) -> Path | None:
    """A path with one of the suffixes in `kinds`. If it exists, the user agreed to replace it."""
    filters = {f"{words} (*{suffix})": suffix for suffix, words in kinds.items()}
    stem = re.sub(r"[^\w\-+ ]+", "_", name).strip("_ ")[:80] or "onesun"
    typed, chosen = QFileDialog.getSaveFileName(
        parent, title, str(folder / stem), ";;".join(filters)
    )
    if not typed:
        return None
    if Path(typed).suffix.lower() in kinds:
        return Path(typed)
    # The dialog asked about the name as typed, not about this one.
    path = Path(typed + filters.get(chosen, next(iter(kinds))))
    if path.exists() and not confirm(parent, title, f"{path.name} exists. Replace it?"):
        return None
    return path


def save_in_background(parent: QWidget, path: Path, contents: Callable[[], bytes]) -> None:
    in_background(
        lambda: path.write_bytes(contents()),
        lambda _: QToolTip.showText(QCursor.pos(), "Saved", parent),
        lambda error: tell(parent, "Not saved", explain_error(error), failed=True),
        parent,
    )
