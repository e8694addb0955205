"""Warnings and notes as a list that can be read, scrolled and copied."""

import html
from collections.abc import Iterable

from PyQt6.QtCore import QEvent, QSize
from PyQt6.QtWidgets import QTextEdit

from ...analysis import Caveat, Result
from ..theme import current_theme


def stamp_of(results: Iterable[Result]) -> str:
    return "SIMULATED" if any(result.simulated for result in results) else ""


def warning_text(warning: Caveat) -> str:
    return f"{warning.message} {warning.remedy}".strip()


class Remarks(QTextEdit):
    """Errors first, then warnings, then notes. Their text is never read as HTML."""

    def __init__(self, hint: str = "") -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setPlaceholderText(hint)
        self.setAcceptDrops(False)
        self.setMinimumHeight(48)
        self._lines: list[tuple[str, str]] = []

    def show_remarks(
        self, errors: Iterable[str] = (), warnings: Iterable[str] = (), notes: Iterable[str] = ()
    ) -> None:
        groups = (("danger", errors), ("warning", warnings), ("muted", notes))
        lines = [(role, text) for role, texts in groups for text in dict.fromkeys(texts)]
        if lines != self._lines:
            self._lines = lines
            self._write()

    def show_result(self, result: Result) -> None:
        self.show_remarks((), map(warning_text, result.warnings), (*result.missing, *result.notes))

    def _write(self) -> None:
        theme, lead = current_theme(), {"danger": "✕ ", "warning": "⚠ ", "muted": ""}
        self.setHtml(
            "".join(
                f'<p style="margin: 0 0 4px 0; color: {getattr(theme, role)}">'
                f"{lead[role]}{html.escape(text)}</p>"
                for role, text in self._lines
            )
        )

    def sizeHint(self) -> QSize:
        return QSize(300, 80)

    def changeEvent(self, e: QEvent | None) -> None:
        super().changeEvent(e)
        if e and e.type() == QEvent.Type.StyleChange and vars(self).get("_lines"):
            self._write()
