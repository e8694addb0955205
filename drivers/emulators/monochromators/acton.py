"""An Acton SP-2150 with two gratings and a filter wheel, whose last slot is opaque."""

from ...simulator.world import World
from ..base import Emulator, Refused, parse_integer, parse_number

_LONGEST_NM = {1: 2800.0, 2: 1400.0}
_NM_PER_S = 100.0


class Acton(Emulator):
    line_end = r"\r"
    reply_end = "\r\n"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.wavelength_nm, self.grating, self.slot = 0.0, 1, 6
        self.echoes = self.knows_serial = True
        self.refusal, self.unit = "? ", " nm"

    def answer(self, line: str) -> str:
        echo = line * self.echoes
        before = (self.wavelength_nm, self.slot)
        try:
            value = self._run(line.upper().split())
        except Refused:
            return f"{echo} {self.refusal}"
        if before != (self.wavelength_nm, self.slot):
            self.world.set_monochromator(self.wavelength_nm, self.slot, True)
        return f"{echo} {value}  ok" if value else f"{echo} ok"

    def _run(self, words: list[str]) -> str | None:
        match words:
            case []:
                pass
            case ["MODEL"]:
                return "SP-2-150i"
            case ["SERIAL"] if self.knows_serial:
                return "SIMULATED"
            case ["?NM"]:
                return f"{self.wavelength_nm:.3f}{self.unit}"
            case ["?GRATING"]:
                return str(self.grating)
            case ["?FILTER"]:
                return str(self.slot)
            case [text, "GOTO"]:
                # Past the grating's end it stops there, and says "ok".
                target_nm = min(parse_number(text, 0, 1e9, 0), _LONGEST_NM[self.grating])
                self.take(0.05 + abs(target_nm - self.wavelength_nm) / _NM_PER_S)
                self.wavelength_nm = target_nm
            case [text, "GRATING"]:
                self.grating = parse_integer(text, 1, len(_LONGEST_NM), 0)
                self.take(15.0)
            case [text, "FILTER"]:
                slot = parse_integer(text, 1, 6, 0)
                self.take(0.6 * abs(slot - self.slot))
                self.slot = slot
            case _:
                raise Refused(0)
        return None


create = Acton
