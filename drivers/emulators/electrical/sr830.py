"""A Stanford Research SR830."""

import re

from ...simulator.world import World
from ..base import Refused, parse_integer, parse_number
from .lock_in import EXECUTION_ERROR, ILLEGAL_COMMAND, Stanford

_TIME_CONSTANT_CHANGED = 1 << 5
_CLIPS_AT = 1.09


class Sr830(Stanford):
    indices = {  # noqa: RUF012
        "SENS": (0, 26, 26),
        "OFLT": (0, 19, 8),
        "OFSL": (0, 3, 1),
        "FMOD": (0, 1, 1),
        "RSLP": (0, 2, 0),
        "HARM": (1, 19999, 1),
        "ISRC": (0, 3, 0),
        "ICPL": (0, 1, 0),
        "IGND": (0, 1, 0),
        "ILIN": (0, 3, 0),
        "RMOD": (0, 2, 2),
        "SYNC": (0, 1, 0),
        "OUTX": (0, 1, 1),
    }
    first_output, input_overload, output_overload = 1, 1, 1 << 2

    def __init__(self, world: World) -> None:
        super().__init__(world, "Stanford_Research_Systems,SR830,s/nSIMULATED,ver1.07")
        self.offsets_percent = {"1": 0.0, "2": 0.0, "3": 0.0}
        self.volts_in_current_mode = False

    def time_constant_s(self) -> float:
        decade, step = divmod(self.state["OFLT"], 2)
        return (1, 3)[step] * 10.0 ** (decade - 5)

    def full_scale_V(self) -> float:
        decade, step = divmod(self.state["SENS"], 3)
        return (2, 5, 10)[step] * 10.0 ** (decade - 9)

    def input_limit_V(self) -> float:
        return min(1.0, self.full_scale_V() * (1e3, 1e2, 1e1)[self.state["RMOD"]])

    def current_input(self) -> bool:
        return self.state["ISRC"] >= 2

    def external_reference(self) -> bool:
        return self.state["FMOD"] == 0

    def output(self) -> complex:
        scale = self.full_scale_V() * (1e-6 if self.current_input() else 1.0)
        z = super().output() / scale
        z -= complex(self.offsets_percent["1"], self.offsets_percent["2"]) / 100
        x, y = (max(-_CLIPS_AT, min(part, _CLIPS_AT)) for part in (z.real, z.imag))
        return complex(x, y) * (self.full_scale_V() if self.volts_in_current_mode else scale)

    def other_outputs(self) -> dict[int, float]:
        return {9: self.world.chopper_Hz}

    def show(self, value: float) -> str:
        return re.sub(r"e([+-])", r"e\g<1>0", super().show(value))

    def split(self, command: str) -> tuple[str, str]:
        """Every command has four characters, and blanks mean nothing."""
        command = command.replace(" ", "")
        length = 5 if command[4:5] == "?" else 4
        return command[:length], command[length:]

    def settle_settings(self) -> None:
        # Much gain after the mixer needs a long filter; above 200 Hz the longest is 30 s.
        shortest = 8 if self.state["RMOD"] == 0 and self.state["SENS"] < 17 else 0
        longest = 13 if self.world.chopper_Hz > 200 else 19
        if (allowed := max(shortest, min(self.state["OFLT"], longest))) != self.state["OFLT"]:
            self.state["OFLT"] = allowed
            self.latched |= _TIME_CONSTANT_CHANGED

    def special(self, header: str, arguments: list[str]) -> str | None:
        match header, arguments:
            case "SNAP?", [_, _, *more] if len(more) <= 4:
                return self.outputs(arguments)
            case "OEXP?", [channel] if channel in self.offsets_percent:
                return f"{self.offsets_percent[channel]:.2f},0"
            case "OEXP", [channel, offset, expand] if channel in self.offsets_percent:
                parse_integer(expand, 0, 2, EXECUTION_ERROR)
                self.offsets_percent[channel] = parse_number(offset, -105, 105, EXECUTION_ERROR)
                return None
        raise Refused(ILLEGAL_COMMAND)

    def answer(self, line: str) -> str | None:
        self.reply_end = "\r" if self.serial else "\n"
        reply = super().answer(line)
        return reply if self.state["OUTX"] == (0 if self.serial else 1) else None


create = Sr830
