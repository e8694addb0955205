"""Asking where to save, writing there, and saying how it went.

No dialog here is modal, so that STOP stays within reach.
"""

from collections.abc import Callable, Mapping
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QCursor
from PyQt6.QtWidgets import QFileDialog, QMessageBox, QToolTip, QWidget

from ...formats.writing.targets import file_stem, write_files
from .background import explain_error, in_background
from .preferences import recall, remember

_Button, _Icon = QMessageBox.StandardButton, QMessageBox.Icon


def _box(parent: QWidget, icon: QMessageBox.Icon, title: str, text: str) -> QMessageBox:
    box = QMessageBox(icon, title, text, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setModal(False)
    return box


def tell(parent: QWidget, title: str, text: str) -> None:
    _box(parent, _Icon.Information, title, text).show()


def not_saved(parent: QWidget, error: Exception) -> None:
    _box(parent, _Icon.Warning, "Not saved", explain_error(error)).show()


def ask_to_replace(parent: QWidget, question: str, agreed: Callable[[], object]) -> None:
    box = _box(parent, _Icon.Question, "Replace?", question)
    replace = box.addButton("Replace", QMessageBox.ButtonRole.AcceptRole)
    box.setDefaultButton(box.addButton(_Button.Cancel))
    box.buttonClicked.connect(lambda clicked: agreed() if clicked is replace else None)
    box.show()


def ask_save_path(
    parent: QWidget,
    title: str,
    name: str,
    kinds: Mapping[str, str],
    chosen: Callable[[Path], object],
) -> None:
    """`chosen` gets a path with one of the suffixes in `kinds`. It must ask before it replaces."""
    filters = {f"{words} (*{suffix})": suffix for suffix, words in kinds.items()}
    dialog = QFileDialog(parent, title, recall("last folder"), ";;".join(filters))
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    # It would ask about the name as typed, which may lack its suffix.
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
    dialog.selectFile(file_stem(name))

    def accepted() -> None:
        typed = dialog.selectedFiles()[0]
        if Path(typed).suffix.lower() not in kinds:
            typed += filters.get(dialog.selectedNameFilter(), next(iter(kinds)))
        remember("last folder", str(Path(typed).parent))
        chosen(Path(typed))

    dialog.accepted.connect(accepted)
    dialog.show()


def save_as(parent: QWidget, name: str, suffix: str, contents: Callable[[], bytes]) -> None:
    """Ask for one file's place, then make its contents and write them in the background."""

    def write(path: Path, overwrite: bool) -> None:
        in_background(
            lambda: write_files({path: contents}, overwrite),
            lambda _: QToolTip.showText(QCursor.pos(), "Saved", parent),
            lambda error: not_saved(parent, error),
            parent,
        )

    def chosen(path: Path) -> None:
        if path.exists():
            ask_to_replace(parent, f"{path.name} exists. Replace it?", lambda: write(path, True))
        else:
            write(path, False)

    kind = suffix[1:].upper()
    ask_save_path(parent, f"Export as {kind}", name, {suffix: kind}, chosen)
