"""Numbers that a header states with a unit, under whatever key or in a sentence.

No list of keys covers every program and language, but the unit says what a number is.
"""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from ..table import HeaderEntry
from ..text.dialect import to_number
from ..units import Unit, fold, parse_unit

_NUMBER = r"(?<![\d.,])[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_UNIT = r"% ?suns?|suns?|[°o]?c|k|m?w ?/? ?c?m[-^]{0,2}2|[cm]?m\^?2"
_UNIT_AFTER = re.compile(rf"({_NUMBER}) ?[(\[]?({_UNIT})(?![a-z\d/])")
_UNIT_BEFORE = re.compile(rf"[(\[]([^()\[\]]+)[)\]][\s:=]*({_NUMBER})\s*$")
_MOST_LINES = 300


class Quantity(NamedTuple):
    number: float
    unit: Unit
    line: str
    """As written."""

    @property
    def value(self) -> float:
        return self.number * self.unit.scale

    def says(self, pattern: re.Pattern[str]) -> bool:
        return pattern.search(" ".join(re.findall(r"[^\W_]+", fold(self.line)))) is not None


def header_quantities(entries: list[HeaderEntry]) -> list[Quantity]:
    lines = (" ".join(filter(None, [e.key, *e.values[:8]])) for e in entries[:_MOST_LINES])
    return [quantity for line in lines for quantity in quantities_in(line[:200])]


@lru_cache(maxsize=4096)
def quantities_in(line: str) -> tuple[Quantity, ...]:
    text = fold(line)
    found = _UNIT_AFTER.findall(text) or [pair[::-1] for pair in _UNIT_BEFORE.findall(text)]
    parsed = ((to_number(number, ".,"), parse_unit(unit)) for number, unit in found)
    return tuple(Quantity(n, unit, line[:80]) for n, unit in parsed if unit and math.isfinite(n))
