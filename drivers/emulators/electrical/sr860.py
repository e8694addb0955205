"""A Stanford Research SR860."""

from ...simulator.world import World
from ..base import Refused, parse_integer
from .lock_in import EXECUTION_ERROR, ILLEGAL_COMMAND, Stanford

_OUTPUT_NAMES = {"X": "0", "Y": "1", "R": "2", "TH": "3", "THETA": "3"}


class Sr860(Stanford):
    indices = {  # noqa: RUF012
        "SCAL": (0, 27, 0),
        "OFLT": (0, 21, 10),
        "OFSL": (0, 3, 0),
        "RSRC": (0, 3, 0),
        "RTRG": (0, 2, 0),
        "HARM": (1, 99, 1),
        "IVMD": (0, 1, 0),
        "ISRC": (0, 1, 0),
        "ICUR": (0, 1, 0),
        "IRNG": (0, 4, 0),
        "ICPL": (0, 1, 0),
        "IGND": (0, 1, 0),
        "SYNC": (0, 1, 0),
        "ADVFILT": (0, 1, 1),
    }
    first_output, input_overload, output_overload = 0, 1 << 4, 1

    def __init__(self, world: World) -> None:
        super().__init__(world, "Stanford_Research_Systems,SR860,SIMULATED,V1.55")
        self.switches = {(header, channel): 0 for header in ("COFA", "CRAT") for channel in "012"}

    def time_constant_s(self) -> float:
        decade, step = divmod(self.state["OFLT"], 2)
        return (1, 3)[step] * 10.0 ** (decade - 6)

    def full_scale_V(self) -> float:
        decade, step = divmod(self.state["SCAL"], 3)
        return (1, 0.5, 0.2)[step] * 10.0**-decade

    def input_limit_V(self) -> float:
        if self.current_input():
            return (1.0, 0.01)[self.state["ICUR"]]
        return (1.0, 0.3, 0.1, 0.03, 0.01)[self.state["IRNG"]]

    def current_input(self) -> bool:
        return self.state["IVMD"] == 1

    def external_reference(self) -> bool:
        return self.state["RSRC"] == 1

    def other_outputs(self) -> dict[int, float]:
        return {15: 1000.0, 16: self.world.chopper_Hz}

    def special(self, header: str, arguments: list[str]) -> str | None:
        match header, arguments:
            case "SNAP?", [_, _] | [_, _, _]:
                return self.outputs([_OUTPUT_NAMES.get(code, code) for code in arguments])
            case "CUROVLDSTAT?", []:
                return str(self.live_flags())
            case "FREQEXT?", []:
                return self.show(self.world.chopper_Hz)
            case "COFA?" | "CRAT?", ["0" | "1" | "2" as channel]:
                return str(self.switches[header[:-1], channel])
            case "COFA" | "CRAT", ["0" | "1" | "2" as channel, text]:
                self.switches[header, channel] = parse_integer(text, 0, 1, EXECUTION_ERROR)
                return None
        raise Refused(ILLEGAL_COMMAND)


create = Sr860
