"""Messages and questions, inside the window, where they can neither hide nor block STOP."""

from collections.abc import Callable, Mapping
from functools import partial

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QApplication, QFrame, QLineEdit, QPushButton, QWidget

from ...acquisition.hardware.connections import explain
from ...analysis import InputError, OneSunError
from ..parts.forms import NumberField
from ..parts.widgets import BAD, DOUBT, INFO, button, column, label, row, tint, unsubscripted
from ..remedies import Remedy, remedies_of
from ..signals import signal
from ..state.operator import Prompt

Answers = Mapping[str, Callable[[], object]]
BRIEF_MS = 8000


class Banner(QFrame):
    def __init__(self, title: str, text: str, colour: str) -> None:
        super().__init__()
        self.setObjectName("notice")
        self.setStyleSheet(
            f"#notice {{ background: {tint(colour, 48)}; border-left: 4px solid {colour}; }}"
            "QLabel { background: transparent; }"
        )
        heading, self.text = label(title), label(text, wrap=True)
        heading.setStyleSheet("font-weight: 600;")
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.line = row(heading, self.text)
        self.line.setStretch(1, 1)
        self.line.setSpacing(10)
        self.line.setContentsMargins(14, 6, 10, 6)
        self.setLayout(self.line)
        self.buttons: dict[str, QPushButton] = {}

    def offer(self, text: str, action: Callable[[], object], role: str = "") -> None:
        self.buttons[text] = button(text, action, role=role)
        self.line.addWidget(self.buttons[text])


class Notices(QWidget):
    """A new message replaces the last. An alarm stays until it has been acknowledged."""

    remedy_wanted = signal(Remedy)

    def __init__(self) -> None:
        super().__init__()
        self.shown: dict[str, Banner] = {}
        self._last_error = ""
        self._column = column()
        self._column.setSpacing(1)
        self.setLayout(self._column)
        self._brief = QTimer(self)
        self._brief.setSingleShot(True)
        self._brief.timeout.connect(lambda: self.dismiss("note"))

    @property
    def alarms(self) -> list[str]:
        return [n.text.text() for key, n in self.shown.items() if key.startswith("alarm")]

    def note(self, text: str, choices: Answers | None = None) -> None:
        """News that needs no answer, and goes by itself."""
        self._show("note", Banner("Note", text, INFO), {**(choices or {}), "Close": _nothing})
        self._brief.start(BRIEF_MS)

    def warn(
        self, title: str, text: str, choices: Answers | None = None, key: str = "message"
    ) -> None:
        self._last_error = ""
        self._show(key, Banner(title, text, DOUBT), {**(choices or {}), "Close": _nothing})

    def error(self, error: BaseException) -> None:
        """One that nobody expected is also written to the log."""
        # An error that recurs with each redraw must neither fill the log nor defeat Close.
        if repr(error) == self._last_error and "message" in self.shown:
            return
        text = explain(error) if isinstance(error, Exception) else repr(error)
        self.warn("Problem", text, self.remedies(error))
        self._last_error = repr(error)

    def remedies(self, error: BaseException | None, procedure: str = "") -> Answers:
        """A button for each field that would cure it."""
        found = remedies_of(error.settings if isinstance(error, OneSunError) else (), procedure)
        return {f"{unsubscripted(r.title)}…": partial(self.remedy_wanted.emit, r) for r in found}

    def alarm(self, text: str) -> None:
        self._show(f"alarm {text}", Banner("Act now", text, BAD), {"Done": _nothing})

    def ask(
        self,
        title: str,
        text: str,
        choices: Answers,
        decline: str = "Cancel",
        key: str = "question",
    ) -> None:
        declined = choices.get(decline, _nothing)
        self._show(key, Banner(title, text, INFO), {**choices, decline: declined})

    def prompt(self, prompt: Prompt) -> None:
        """A step by hand, or a reading to type. The run waits for it."""
        question = prompt.question
        notice = Banner("Your turn", question.text, INFO)
        field = NumberField(question.unit) if question.unit else None

        def confirm() -> None:
            try:
                reading = field.value() if field else None
            except InputError as error:
                notice.text.setText(f"{question.text}\n{error}")
                return
            prompt.confirm(reading)

        if field is not None:
            field.setFixedWidth(140)
            field.returnPressed.connect(confirm)
            notice.line.addWidget(field)
        notice.offer("Continue", confirm, "primary")
        notice.offer("Cancel the run", prompt.over.set)
        self._show("prompt", notice, {})
        notice.buttons["Continue"].setAutoDefault(True)
        # A space that was meant for the notes must not confirm a step that was never done.
        typing = QApplication.focusWidget()
        if not (isinstance(typing, QLineEdit) and typing.isModified()):
            (field or notice.buttons["Continue"]).setFocus()

    def dismiss(self, key: str) -> None:
        if notice := self.shown.pop(key, None):
            notice.hide()
            notice.deleteLater()

    def _show(self, key: str, notice: Banner, choices: Answers) -> None:
        self.dismiss(key)
        for text, action in choices.items():
            notice.offer(text, lambda action=action: (self.dismiss(key), action()))
        self.shown[key] = notice
        self._column.addWidget(notice)


def _nothing() -> None:
    """The answer that only closes a notice."""
