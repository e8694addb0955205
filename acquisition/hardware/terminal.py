"""The operator at a terminal."""

import select
import sys
import threading

from ...analysis import InputError
from ...drivers.errors import Cancelled
from ...drivers.operator import Question


class TerminalOperator:
    """Asks on standard error, which leaves standard output to the results."""

    def __init__(self) -> None:
        self.stop = threading.Event()
        """Ends a wait for an answer. A bench puts its own here."""

    def ask(self, question: Question) -> float | None:
        reply = f"Type the value in {question.unit}" if question.unit else "Press Enter when done"
        while True:
            print(
                f"\n{question.text}\n{reply}, or q to stop: ", end="", file=sys.stderr, flush=True
            )
            answer = self._line(question).strip()
            if answer.lower() == "q":
                raise Cancelled
            try:
                return float(answer.replace(",", ".")) if question.unit else None
            except ValueError:
                self.tell(f"'{answer}' is not a number.")

    def _line(self, question: Question) -> str:
        # Ctrl-C ends a read on Windows. Elsewhere only the main thread hears of it.
        if sys.platform != "win32" and sys.stdin is sys.__stdin__ and sys.stdin.isatty():
            while not select.select([sys.stdin], [], [], 0.1)[0]:
                if self.stop.is_set():
                    raise Cancelled
        try:
            return input()
        except EOFError:
            if self.stop.wait(0.2):
                raise Cancelled from None
            raise InputError(f"This step needs someone at the terminal: {question.text}") from None

    def tell(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)
