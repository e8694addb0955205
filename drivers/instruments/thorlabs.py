"""The echo and prompt that the SC10 and the FW102C share."""

import re
from typing import Any

from ..link import Dialect
from ..roles import Identity
from ..wired import S, Wired

_REFUSED = r"(?:Command error )?CMD_[A-Z_]+"


def dialect(baud: int, query: str) -> Dialect:
    """`query` must be one that the driver asks for nothing else: its echo is the marker."""
    return Dialect(
        marker=rf"^{re.escape(query)}\r",
        marker_query=query,
        preamble=("id?",),
        send="\r",
        reply=".*?> ",
        last=" ",
        baud=baud,
        answers_all=True,
        hint="Check its power, the cable, the address and the baud rate.",
    )


class Prompted(Wired[S]):
    def command(self, text: str, value: str = "", **options: Any) -> str:
        pattern = rf"{re.escape(text)}\r\s*(?:({_REFUSED})|({value}))\s*>"
        reply = self.link.ask(text, pattern, **options)
        if reply[1]:
            raise self.error(f"it refused {text!r} ({reply[1]}). Check the model in the rig file.")
        return reply[2].strip()

    def identify_as(self, model: str) -> Identity:
        """Firmware differs in which of the two questions it knows."""
        for query in ("*idn?", "id?"):
            text = self.link.ask(query, rf"{re.escape(query)}\r(.*)>")[1].strip()
            if model in text.upper():
                return Identity(f"Thorlabs {model}", firmware=text.split()[-1])
            if "CMD_" not in text:
                raise self.error(f"it is {text!r}, another instrument. Check the address.")
        raise self.error(f"it does not say that it is a {model}. Check the address.")
