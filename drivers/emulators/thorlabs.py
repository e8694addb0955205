"""The echo and prompt of the SC10 and the FW102C."""

from abc import abstractmethod
from typing import ClassVar

from .base import Emulator, Refused

NOT_DEFINED, ARG_INVALID = 1, 2


class Prompted(Emulator):
    line_end = r"\r"
    reply_end = "> "
    error_prefix: ClassVar[str] = ""

    @abstractmethod
    def queries(self) -> dict[str, object]: ...

    @abstractmethod
    def act(self, name: str, argument: str) -> None: ...

    def answer(self, line: str) -> str:
        try:
            if line in (queries := self.queries()):
                return f"{line}\r{queries[line]}\r"
            name, _, argument = line.partition("=")
            self.act(name, argument)
        except Refused as error:
            text = "CMD_NOT_DEFINED" if error.code == NOT_DEFINED else "CMD_ARG_INVALID"
            return f"{line}\r{self.error_prefix}{text}\r"
        return f"{line}\r"
