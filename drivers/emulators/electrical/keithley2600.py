"""A Keithley 2602B, with as much Lua as one statement on each line needs.

Channel a is on the cell, and channel b on the bench's photodiode.
"""

import re
from typing import Any

from ...simulator.world import World
from ..base import Emulator, Refused, parse_number
from .source_meter import Terminals

_SYNTAX, _RUNTIME, _OUT_OF_RANGE = -285, -286, 1101
# Lowest value, highest value and default.
_ATTRIBUTES = {
    "smua.source.func": (0, 1, 1),
    "smua.source.output": (0, 1, 0),
    "smua.source.offmode": (0, 2, 0),
    "smua.source.levelv": (-40, 40, 0),
    "smua.source.leveli": (-3, 3, 0),
    "smua.source.limitv": (0.01, 40, 40),
    "smua.source.limiti": (1e-8, 3, 1),
    "smua.source.autorangev": (0, 1, 1),
    "smua.sense": (0, 1, 0),
    "smua.measure.nplc": (0.001, 25, 1),
    "smua.measure.autorangei": (0, 1, 1),
    "smua.measure.autorangev": (0, 1, 1),
    "format.data": (1, 1, 1),
    "format.asciiprecision": (1, 16, 6),
    "localnode.prompts": (0, 1, 0),
    "localnode.showerrors": (0, 1, 0),
}
_CONSTANTS = {
    "smua.OUTPUT_NORMAL": 0,
    "smua.OUTPUT_ZERO": 1,
    "smua.OUTPUT_HIGH_Z": 2,
    "format.ASCII": 1,
}
_ATTRIBUTES |= {name.replace("smua", "smub"): row for name, row in _ATTRIBUTES.items()}
_CONSTANTS |= {name.replace("smua", "smub"): value for name, value in _CONSTANTS.items()}
_NOISE_A = 2e-12


class Keithley2600(Emulator):
    has_interlock = True

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.model = "2602B"
        self._random = world.random("keithley2600 b")
        self.state: dict[str, float] = {name: row[2] for name, row in _ATTRIBUTES.items()}
        self.errors: list[Refused] = []
        self.terminals = Terminals(world, "keithley2600")
        self._limited = self._b_limited = False

    def on_interlock(self) -> None:
        self._apply()

    def _apply(self) -> None:
        if self.interlock_open:
            self.state["smua.source.output"] = self.state["smub.source.output"] = 0
        source = {name.removeprefix("smua.source."): value for name, value in self.state.items()}
        volts = source["func"] == 1
        if source["output"]:
            # It has no protection, and its limit goes by the sense leads.
            self.terminals.protect(_ATTRIBUTES["smua.source.levelv"][1])
        self.terminals.apply(
            bool(source["output"]),
            "VOLT" if volts else "CURR",
            source["levelv" if volts else "leveli"],
            source["limiti" if volts else "limitv"],
            ("NORM", "ZERO", "HIMP")[int(source["offmode"])],
        )

    def answer(self, line: str) -> str | None:
        reply = None
        try:
            reply = self._run(line.strip())
        except Refused as error:
            self.errors.append(error)
        self._apply()
        prompt = "TSP>" if self.state["localnode.prompts"] else None
        return "\n".join(filter(None, [reply, prompt])) or None

    def _run(self, line: str) -> str | None:
        if line.upper() == "*IDN?":
            return f"Keithley Instruments Inc., Model {self.model}, SIMULATED, 3.3.5"
        if "smub" in line and int(self.model[:4]) % 2:
            raise Refused(_RUNTIME, "TSP Runtime error")
        if line.upper() == "*CLS" or line == "errorqueue.clear()":
            self.errors.clear()
        elif line in ("smua.reset()", "smub.reset()"):
            self.state |= {name: row[2] for name, row in _ATTRIBUTES.items() if line[:4] in name}
        elif match := re.fullmatch(r"print\((.*)\)", line):
            values = [value for part in match[1].split(",") for value in self._values(part.strip())]
            return "\t".join(map(self._show, values))
        elif match := re.fullmatch(r"([\w.]+) *= *([\w.+-]+)", line):
            if match[1] not in _ATTRIBUTES:
                raise Refused(_RUNTIME, "TSP Runtime error")
            text = str(_CONSTANTS.get(match[2], match[2]))
            low, high, _ = _ATTRIBUTES[match[1]]
            self.state[match[1]] = parse_number(text, low, high, _OUT_OF_RANGE)
        elif line and line.upper() != "*OPC":
            raise Refused(_SYNTAX, "TSP error")
        return None

    def _values(self, expression: str) -> list[Any]:
        if "==" in expression:
            left, right = (self._values(side.strip()) for side in expression.split("==", 1))
            return [left == right]
        if match := re.fullmatch(r"smua\.measure\.(iv|i|v)\(\)", expression):
            nplc = self.state["smua.measure.nplc"]
            self.take(0.001 + nplc / 50)
            values, self._limited = self.terminals.measure(bool(self.state["smua.sense"]), nplc)
            return [values["CURR" if letter == "i" else "VOLT"] for letter in match[1]]
        if expression == "smub.measure.i()":
            return [self._photodiode_A()]
        if re.fullmatch(r"\d+", expression):
            return [int(expression)]
        if expression == "errorqueue.next()":
            error = self.errors.pop(0) if self.errors else Refused(0, "Queue Is Empty")
            return [error.code, error.text, 20 * bool(error.code), 1]
        limit_bit = 2 if self.state["smua.source.func"] else 1
        known = {
            "smua.source.compliance": self._limited,
            "status.measurement.instrument.smua.condition": limit_bit * self._limited,
            "smub.source.compliance": self._b_limited,
            "localnode.model": self.model,
            "errorqueue.count": len(self.errors),
        }
        if not re.fullmatch(r"(smu[ab]|format|localnode|status|errorqueue)\.[\w.]+", expression):
            raise Refused(_RUNTIME, "TSP Runtime error")
        return [(known | _CONSTANTS | self.state).get(expression, "nil")]

    def _photodiode_A(self) -> float:
        """Negative, since it enters HI."""
        state = self.state
        self.take(0.001 + state["smub.measure.nplc"] / 50)
        current_A = self.world.photodiode_A() if state["smub.source.output"] else 0.0
        self._b_limited = current_A > state["smub.source.limiti"]
        return -min(current_A, state["smub.source.limiti"]) + self._random.normal(0, _NOISE_A)

    def _show(self, value: Any) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        digits = int(self.state["format.asciiprecision"]) - 1
        return value if isinstance(value, str) else f"{value:.{digits}e}"


create = Keithley2600
