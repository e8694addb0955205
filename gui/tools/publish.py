"""Exports and reports of a session, from the window."""

from collections.abc import Callable, Mapping
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QProgressDialog, QWidget

from ...acquisition.recording.session import Session
from ...acquisition.results.publishing import export, publication_of, report
from ...formats.writing.targets import FilesExistError
from ..parts.background import in_background
from ..parts.saving import ask_save_path, ask_to_replace, not_saved, tell

EXPORTS = {
    ".xlsx": "Excel workbook",
    ".csv": "CSV tables",
    ".nxs": "NeXus file with the raw data",
    ".png": "PNG figures",
    ".svg": "SVG figures",
    ".pdf": "PDF figures",
}
REPORTS = {".html": "Web page", ".pdf": "PDF"}
_MOST_NAMES = 12


def export_session(session: Session, parent: QWidget) -> None:
    """Returns at once; a message gives the outcome."""
    _publish(session, parent, "Export", EXPORTS, export)


def report_session(session: Session, parent: QWidget) -> None:
    """Returns at once; a message gives the outcome."""
    _publish(session, parent, "Report", REPORTS, report)


def _listing(paths: list[Path]) -> str:
    more = [f"and {len(paths) - _MOST_NAMES} more"] if len(paths) > _MOST_NAMES else []
    return "\n".join([*(path.name for path in paths[:_MOST_NAMES]), *more])


def _publish(
    session: Session,
    parent: QWidget,
    title: str,
    kinds: Mapping[str, str],
    writer: Callable[..., list[Path]],
) -> None:
    def write(path: Path, overwrite: bool = False) -> None:
        waiting = QProgressDialog("Writing…", None, 0, 0, parent)
        waiting.setWindowTitle(title)
        waiting.setWindowModality(Qt.WindowModality.NonModal)
        waiting.show()

        def done(paths: list[Path]) -> None:
            waiting.deleteLater()
            tell(parent, title, f"Saved in {path.parent}:\n\n{_listing(paths)}")

        def failed(error: Exception) -> None:
            waiting.deleteLater()
            if isinstance(error, FilesExistError):
                question = f"Replace what exists in {path.parent}?\n\n{_listing(error.paths)}"
                ask_to_replace(parent, question, lambda: write(path, True))
            else:
                not_saved(parent, error)

        in_background(
            lambda: writer(publication_of(session), path, overwrite), done, failed, parent
        )

    name = session.sample.name or (session.path.stem if session.path else "")
    ask_save_path(parent, title, name, kinds, write)
