"""The operator of a simulated bench."""

from ...drivers.operator import Arrangement, Operator, Question
from ...drivers.simulator import Simulator


class SimulatedHands:
    """Does the steps that move things on the bench, and leaves all else to the person."""

    def __init__(self, simulator: Simulator, person: Operator) -> None:
        self._simulator, self._person = simulator, person

    def ask(self, question: Question) -> float | None:
        self._simulator.expect_safe("prompt")
        if question.step is None:
            return self._person.ask(question)
        if isinstance(question.step, Arrangement):
            self._simulator.arrange(question.step)
        else:
            self._simulator.cover(question.step)
        return None

    def tell(self, text: str) -> None:
        self._person.tell(text)
