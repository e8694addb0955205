"""What stands between the bench and its operator."""

from dataclasses import replace

from ...drivers.operator import Adjustment, Arrangement, Operator, Question
from ...drivers.simulator import Simulator


class SimulatedHands:
    """Does the steps that move things on the bench, and leaves all else to the person."""

    def __init__(self, simulator: Simulator, person: Operator, rehearse: bool) -> None:
        self._simulator, self._person, self._rehearse = simulator, person, rehearse

    def ask(self, question: Question) -> float | None:
        self._simulator.expect_safe("prompt")
        if question.step is None:
            return self._person.ask(question)
        if self._rehearse:
            self._person.ask(question)
        if isinstance(question.step, Arrangement):
            self._simulator.arrange(question.step)
        elif isinstance(question.step, Adjustment):
            self._simulator.adjust(question.step)
        else:
            self._simulator.cover(question.step)
        return None

    def tell(self, text: str) -> None:
        self._person.tell(text)


class Addressed:
    """Says which of several devices an instruction is about."""

    def __init__(self, person: Operator, title: str) -> None:
        self._person, self._heading = person, f"{title[0].upper()}{title[1:]}: "

    def ask(self, question: Question) -> float | None:
        return self._person.ask(replace(question, text=self._heading + question.text))

    def tell(self, text: str) -> None:
        self._person.tell(self._heading + text)
