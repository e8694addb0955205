"""A Prior ProScan III with an XY stage."""

import math
import re

from ..simulator.world import STAGE_TRAVEL_MM, World
from .base import Emulator, Refused, parse_integer

_BAD_ARGUMENT, _UNKNOWN = 4, 5
_MM_PER_S, _SLIP_MM = 10.0, 0.05


class ProScan(Emulator):
    line_end = r"\r"
    reply_end = "\r"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.step_um, self.obeys_halt = 1.0, True
        self._slip_mm = 0.0
        self._from_mm = self._to_mm = self._shown_mm = (0.0, 0.0)
        self._started_s = self._arrives_s = 0.0

    def _position_mm(self) -> tuple[float, float]:
        if (now_s := self.world.clock.now()) >= self._arrives_s:
            return self._to_mm
        done = (now_s - self._started_s) / (self._arrives_s - self._started_s)
        x, y = (a + (b - a) * done for a, b in zip(self._from_mm, self._to_mm, strict=True))
        return x, y

    def _go(self, x_mm: float, y_mm: float) -> str:
        """It stops at its end switches, and says nothing of it."""
        x_mm, y_mm = (max(-STAGE_TRAVEL_MM, min(v, STAGE_TRAVEL_MM)) for v in (x_mm, y_mm))
        self._from_mm, self._to_mm = self._position_mm(), (x_mm, y_mm)
        self._started_s = self.world.clock.now()
        self._arrives_s = self._started_s + math.dist(self._from_mm, self._to_mm) / _MM_PER_S
        return "R"

    def answer(self, line: str) -> str:
        here = self._position_mm()
        if (true_mm := (here[0] + self._slip_mm, here[1])) != self._shown_mm:
            self._shown_mm = true_mm
            self.world.set_stage(*true_mm)
        try:
            return self._run(re.split(r"[, ]+", line.strip().upper()), here)
        except Refused as error:
            return f"E,{error.code}"

    def _run(self, words: list[str], here: tuple[float, float]) -> str:
        step_mm = self.step_um / 1e3
        match words:
            case ["?"]:
                return "PROSCAN INFORMATION\rDSP_1 IS 3-AXIS STEPPER\rSTAGE = H101\rEND"
            case ["SERIAL"]:
                return "SIMULATED"
            case ["COMP", "0" | "1"]:
                return "0"
            case ["RES", "S"]:
                return f"{self.step_um:g}"
            case ["PX" | "PY" as axis]:
                return str(round(here[axis == "PY"] / step_mm))
            case ["$"]:
                return str((here[0] != self._to_mm[0]) | (here[1] != self._to_mm[1]) << 1)
            case ["I"]:
                if self.obeys_halt:
                    self._to_mm, self._arrives_s = here, 0.0
                return "R"
            case ["K"]:
                # Stopped dead, the motors slip: the stage runs on beyond what they counted.
                if here != self._to_mm:
                    self._slip_mm += _SLIP_MM
                self._to_mm, self._arrives_s = here, 0.0
                return "R"
            case ["G" | "GR" as kind, x, y]:
                dx, dy = (
                    parse_integer(v, -(10**9), 10**9, _BAD_ARGUMENT) * step_mm for v in (x, y)
                )
                x_mm, y_mm = here if kind == "GR" else (0.0, 0.0)
                return self._go(x_mm + dx, y_mm + dy)
        raise Refused(_UNKNOWN)


create = ProScan
