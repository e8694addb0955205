"""SCPI's grammar: long and short forms, optional nodes, compound lines and the error queue."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

from ..simulator.world import World
from .base import Emulator, Refused, parse_number

Parser = Callable[[str], Any]
OUT_OF_RANGE = -222


@cache
def _forms(header: str) -> re.Pattern[str]:
    """From the manuals' notation, such as `[:SENSe]:CURRent:NPLCycles`."""
    pattern = header.replace("*", r"\*").replace("?", r"\?").replace("[", "(?:").replace("]", ")?")
    return re.compile(re.sub(r"[a-z]+", r"(?:\g<0>)?", pattern), re.IGNORECASE)


def boolean(text: str) -> bool:
    return choice("ON", "1", "OFF", "0")(text) in ("ON", "1")


def choice(*words: str) -> Parser:
    """Gives the short form of the word."""

    def parse(text: str) -> str:
        for word in words:
            if _forms(word).fullmatch(text.strip()):
                return re.sub(r"\[.*\]|[a-z]", "", word)
        raise Refused(-224, "Illegal parameter value")

    return parse


def between(low: float, high: float) -> Parser:
    return lambda text: parse_number(text, low, high, OUT_OF_RANGE)


class Scpi(Emulator):
    """`state` holds the plain settings, which a reset returns to their defaults."""

    number_format = "+.6E"

    def __init__(self, world: World, identity: str) -> None:
        super().__init__(world)
        self.identity = identity
        self.state: dict[str, Any] = {}
        self.errors: list[Refused] = []
        self._defaults: dict[str, Any] = {}
        self._handlers: dict[str, Callable[[str], Any]] = {}
        self._known: dict[str, str] = {}
        self.bare("*IDN?", lambda: self.identity)
        self.bare("*OPC?", lambda: "1")
        self.bare("*OPC", lambda: None)
        self.bare("*CLS", self.errors.clear)
        self.bare("*RST", self.reset)
        self.bare(":STATus:PRESet", lambda: None)
        self.bare(":SYSTem:ERRor[:NEXT]?", self._next_error)

    def on(self, header: str, handler: Callable[[str], Any]) -> None:
        self._handlers[header] = handler

    def bare(self, header: str, action: Callable[[], Any]) -> None:
        """A command or query that takes no parameter."""

        def handler(argument: str) -> Any:
            if argument:
                raise Refused(-108, "Parameter not allowed")
            return action()

        self.on(header, handler)

    def setting(self, header: str, key: str, default: Any, parse: Parser) -> None:
        def store(argument: str) -> None:
            if not argument:
                raise Refused(-109, "Missing parameter")
            self.state[key] = parse(argument)

        self.state[key] = self._defaults[key] = default
        self.on(header, store)
        self.bare(header + "?", lambda: self.state[key])

    def reset(self) -> None:
        self.state.update(self._defaults)

    def changed(self) -> None:
        """Called after each command, to carry its effect into the world."""

    def show(self, value: Any) -> str:
        if isinstance(value, float):
            return format(value, self.number_format)
        return f"{value:d}" if isinstance(value, int) else value

    def _next_error(self) -> str:
        error = self.errors.pop(0) if self.errors else Refused(0, "No error")
        return f'{error.code},"{error.text}"'

    def _handler(self, header: str) -> Callable[[str], Any]:
        if header not in self._known:
            found = next((known for known in self._handlers if _forms(known).fullmatch(header)), "")
            if not found:
                raise Refused(-113, "Undefined header")
            self._known[header] = found
        return self._handlers[self._known[header]]

    def run(self, line: str, replies: list[str]) -> None:
        """Stops at the first command that is refused."""
        path = ":"
        for command in filter(str.strip, line.split(";")):
            header, argument = [*command.split(None, 1), ""][:2]
            header = re.sub(r"^:\*", "*", header)
            if header[0] != "*":
                header = header if header[0] == ":" else path + header
                path = header[: header.rindex(":") + 1]
            value = self._handler(header)(argument.strip())
            if header.endswith("?"):
                replies.append(self.show(value))
            else:
                self.changed()

    def answer(self, line: str) -> str | None:
        replies: list[str] = []
        try:
            self.run(line, replies)
        except Refused as error:
            self.errors.append(error)
            del self.errors[10:]
        return ";".join(replies) or None
