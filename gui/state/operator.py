"""The operator as procedures meet them: questions cross from the worker thread to the window."""

import threading
from dataclasses import dataclass, field

from PyQt6.QtCore import QObject

from ...drivers.errors import Cancelled
from ...drivers.operator import Question
from ..parts.widgets import Child
from ..signals import signal


@dataclass
class Prompt:
    question: Question
    reading: float | None = None
    confirmed: bool = False
    over: threading.Event = field(default_factory=threading.Event)

    def confirm(self, reading: float | None = None) -> None:
        self.reading, self.confirmed = reading, True
        self.over.set()


class WindowOperator(Child):
    """`stop` is the bench's: it ends the wait for an answer."""

    asked = signal(Prompt)
    answered = signal()
    told = signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.stop = threading.Event()

    def ask(self, question: Question) -> float | None:
        prompt = Prompt(question)
        self.asked.emit(prompt)
        while not (prompt.over.wait(0.05) or self.stop.is_set()):
            pass
        self.answered.emit()
        if self.stop.is_set() or not prompt.confirmed:
            raise Cancelled
        return prompt.reading

    def tell(self, text: str) -> None:
        self.told.emit(text)
