"""A Cornerstone 260 on RS-232, with two gratings, a filter wheel and a shutter."""

import re

from ...simulator.world import World
from ..base import Emulator, Refused, parse_integer, parse_number

_UNKNOWN, _BAD_PARAMETER, _NOT_ALLOWED, _ABSENT, _ALREADY_THERE = 1, 2, 3, 6, 7
_GRATINGS = {1: (600, 2500.0), 2: (1200, 1400.0)}
_STEP_NM, _NM_PER_S = 0.025, 175.0


class Cornerstone(Emulator):
    line_end = r"\r?\n"
    reply_end = "\r\n"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.wavelength_nm, self.grating, self.slot, self.shutter = 550.0, 1, 1, "C"
        self.units, self.port, self.handshake = "NM", 1, 0
        self.echoes = self.has_wheel = True
        self.b_model = self.hung = False
        self.number_format = ".3f"
        self._error, self._flagged = 0, False

    def echo(self, line: str) -> str:
        return line + "\r\n" if self.echoes and not self.hung else ""

    def answer(self, line: str) -> str | None:
        if self.hung or not line.strip():
            return None
        word, _, argument = line.strip().upper().partition(" ")
        reply = None
        try:
            if word.endswith("?") and not argument:
                reply = self._query(word)
            else:
                self._act(word, argument)
        except Refused as error:
            self._error, self._flagged = error.code, True
        if self.handshake:
            return "\r\n".join(filter(None, [reply, self._query("STB?")]))
        return reply

    def _query(self, word: str) -> str:
        wavelength = self.wavelength_nm / (1e3 if self.units == "UM" else 1)
        answers = {
            "INFO?": f"Cornerstone 260{'B' * self.b_model},SIMULATED,V04.40",
            "WAVE?": format(wavelength, self.number_format),
            "GRAT?": f"{self.grating},{_GRATINGS[self.grating][0]},G{self.grating}",
            "FILTER?": str(self.slot * self.has_wheel),
            "SHUTTER?": self.shutter,
            "UNITS?": self.units,
            "OUTPORT?": str(self.port),
            "STB?": ("20" if self.b_model else "32") if self._flagged else "00",
            "ERROR?": str(self._error),
        }
        if word not in answers:
            raise Refused(_UNKNOWN)
        self._flagged &= word != "STB?"
        return answers[word]

    def _act(self, word: str, argument: str) -> None:
        before = (self.wavelength_nm, self.slot, self.shutter)
        match word, argument:
            case "GOWAVE", _:
                self._go(argument)
            case "GRAT", _:
                self.grating = self._select(argument, len(_GRATINGS), self.grating, 8.0)
                self.wavelength_nm = 0.0
            case "FILTER", _:
                if not self.has_wheel:
                    raise Refused(_ABSENT)
                self.slot = self._select(argument, 6, self.slot, 1.0)
            case "OUTPORT", _:
                self.port = self._select(argument, 2, self.port, 1.0)
            case "SHUTTER", "O" | "C":
                self.shutter = argument
            case "UNITS", "NM" | "UM":
                self.units = argument
            case "HANDSHAKE", "0" | "1":
                self.handshake = int(argument)
            case "ABORT", "":
                pass
            case "*WAI", "" if self.b_model:
                pass
            case _:
                raise Refused(_UNKNOWN)
        if before != (self.wavelength_nm, self.slot, self.shutter):
            self.world.set_monochromator(self.wavelength_nm, self.slot, self.shutter == "O")

    def _select(self, argument: str, count: int, present: int, seconds: float) -> int:
        if (position := parse_integer(argument, 1, count, _BAD_PARAMETER)) == present:
            raise Refused(_ALREADY_THERE)
        self.take(seconds)
        return position

    def _go(self, argument: str) -> None:
        if re.search(r"\.\d{4}", argument):
            self.hung = True
            return
        target_nm = parse_number(argument, 0, 1e9, _BAD_PARAMETER)
        target_nm *= 1e3 if self.units == "UM" else 1
        if target_nm > _GRATINGS[self.grating][1]:
            raise Refused(_NOT_ALLOWED)
        self.take(0.03 + abs(target_nm - self.wavelength_nm) / _NM_PER_S)
        self.wavelength_nm = round(target_nm / _STEP_NM) * _STEP_NM


create = Cornerstone
