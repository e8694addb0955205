"""The rules of docs/explanation/safety.md, judged by what happens and not by what is intended."""

import logging
import threading
from dataclasses import dataclass
from typing import Literal

from .layout import Layout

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
        self._runaway_level: float | None = None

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

    def runaway_shown(self, level_V: float) -> None:
        """A reading has told the program that the voltage source is not in control of the cell."""
        self._runaway_level = level_V

    def source_set(self, mode: str, level: float, limit: float, layout: Layout) -> None:
        if mode == "open":
            self._runaway_level = None
        # An output that is off with its relay closed has the level 0, and limits of its own.
        if not level:
            return
        if self._runaway_level not in (None, level):
            self.record("contacts", "the sweep went on after the source had lost control")
        volts, amperes = (level, limit) if mode == "voltage" else (limit, level)
        if abs(volts) > layout.max_voltage_V or abs(amperes) > layout.max_current_A:
            self.record("limits", f"the source meter was set to {volts:g} V and {amperes:g} A")
