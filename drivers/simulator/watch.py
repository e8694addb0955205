"""The rules of docs/safety.md, judged by what happens on the bench and not by what is intended."""

import logging
import threading
from dataclasses import dataclass
from typing import Literal

LOG = logging.getLogger("onesun.breaches")

Moment = Literal["start", "prompt", "pause", "stop", "end"]
"""When the program owes the operator a bench with everything off."""


@dataclass(frozen=True)
class Breach:
    rule: str
    what: str


class Watch:
    """The rules bind OneSun, so they count only once it has taken the bench."""

    def __init__(self) -> None:
        self.breaches: list[Breach] = []
        self._stop: threading.Event | None = None
        self._stopped = False

    def begin(self, stop: threading.Event) -> None:
        self._stop = stop

    def record(self, rule: str, what: str) -> None:
        if self._stop is not None:
            self.breaches.append(breach := Breach(rule, what))
            LOG.error("Safety rule '%s' was broken: %s.", rule, what, extra={"breach": breach})

    def expect_off(self, moment: Moment, on: list[str]) -> None:
        self._stopped |= moment == "stop"
        if on:
            self.record(moment, f"{' and '.join(on)} on")

    def switched_on(self, what: str) -> None:
        """A command that crossed with the stop is no breach: the stop still undoes it."""
        self._stopped &= self._stop is not None and self._stop.is_set()
        if self._stopped:
            self.record("stop", f"{what} came on after a stop")
