"""What every emulator has: faults to inject, an input buffer, and replies that take time."""

import re
from abc import ABC, abstractmethod
from typing import ClassVar

from ..simulator.world import World

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


class Refused(Exception):
    """A command that the instrument rejects, with its error code."""

    def __init__(self, code: int, text: str = "") -> None:
        super().__init__(code, text)
        self.code, self.text = code, text


def parse_number(text: str, low: float, high: float, code: int) -> float:
    """Refuses with `code` what is not a number within the limits."""
    if not _NUMBER.fullmatch(text := text.strip()) or not low <= float(text) <= high:
        raise Refused(code, "Parameter data out of range")
    return float(text)


def parse_integer(text: str, low: int, high: int, code: int) -> int:
    if not (value := parse_number(text, low, high, code)).is_integer():
        raise Refused(code, "Illegal parameter value")
    return int(value)


class Faulty:
    """Counts exchanges, which are command lines or library calls, and fails on request."""

    has_interlock: ClassVar[bool] = False

    def __init__(self, world: World) -> None:
        self.world = world
        self.exchanges = 0
        self.unplugged = self.interlock_open = False
        self._planned: list[tuple[int, str]] = []

    def inject(self, kind: str, after: int = 0, times: int = 1) -> None:
        """Fail once `after` more exchanges have passed.

        "timeout", "garble" and "late" spoil the next `times` replies; a driver rides out a single
        one where it can repeat the exchange. "unplug" and "interlock" last until `heal`.
        """
        kinds = ("timeout", "garble", "late", "unplug") + ("interlock",) * self.has_interlock
        if kind not in kinds:
            raise ValueError(f"{type(self).__name__} has no fault {kind!r}, only {kinds}.")
        with self.world.lock:
            self._planned += [(self.exchanges + after, kind)] * times
            self._strike()

    def heal(self) -> None:
        with self.world.lock:
            self._planned.clear()
            self.unplugged = self.interlock_open = False

    def on_interlock(self) -> None:
        """What the instrument does by itself when its interlock opens."""

    def _due(self, *kinds: str) -> str | None:
        for plan in self._planned:
            if plan[0] <= self.exchanges and plan[1] in kinds:
                self._planned.remove(plan)
                return plan[1]
        return None

    def _strike(self) -> None:
        self.unplugged |= bool(self._due("unplug"))
        if self._due("interlock"):
            self.interlock_open = True
            self.on_interlock()

    def count_exchange(self, replies: bool) -> str | None:
        """Returns the fault that spoils this exchange's reply."""
        fault = self._due("timeout", "garble", "late") if replies else None
        self.exchanges += 1
        self._strike()
        return fault


class Emulator(Faulty, ABC):
    """One input buffer serves all clients, so half a command outlives the one that sent it."""

    line_end: ClassVar[str] = r"\r\n|\r|\n"
    reply_end = "\n"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.serial = False
        """Whether the present command came through RS-232."""
        self.deaf_while_answering = False
        """Whether it loses what is sent behind a command that it has yet to answer."""
        self._input = self._held = ""
        self._busy_until_s = 0.0

    @abstractmethod
    def answer(self, line: str) -> str | None:
        """Act on one command line, and give the reply without its ending."""

    def echo(self, line: str) -> str:
        """What comes back at once, ahead of any reply."""
        return ""

    def take(self, seconds: float) -> None:
        """Hold back this reply and all later ones."""
        self._busy_until_s = max(self._busy_until_s, self.world.clock.now()) + seconds

    def receive(self, data: bytes, serial: bool = False) -> list[tuple[float, bytes]]:
        """The replies, each with the time on the world's clock at which it is sent."""
        with self.world.lock:
            if self.unplugged:
                raise ConnectionError("the cable is unplugged")
            self.serial = serial
            *lines, self._input = re.split(self.line_end, self._input + data.decode("latin-1"))
            replies = []
            for line in lines:
                if not self.unplugged and (text := self.echo(line) + self._reply_to(line)):
                    replies.append((self._busy_until_s, text.encode("latin-1")))
                    if self.deaf_while_answering:
                        break
            return replies

    def _reply_to(self, line: str) -> str:
        reply = self.answer(line)
        fault = self.count_exchange(reply is not None)
        if reply is None or fault == "timeout":
            return ""
        if fault == "garble":
            # In the last digit or letter, where what is left most resembles a good reply.
            reply = re.sub(r"\w(?=\W*$)|^\W*$", "\xfe", reply, count=1)
        if fault == "late":
            self._held += reply + self.reply_end
            return ""
        # A late reply arrives at the worst moment: joined to the next one.
        held, self._held = self._held, ""
        return held + reply + self.reply_end
