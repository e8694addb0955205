"""A Thorlabs FW102C with six slots."""

from ..simulator.world import World
from .base import Refused, parse_integer
from .thorlabs import ARG_INVALID, NOT_DEFINED, Prompted

_SLOTS = 6


class Fw102c(Prompted):
    error_prefix = "Command error "

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.state = {"pos": 1, "speed": 1, "sensors": 1}

    def queries(self) -> dict[str, object]:
        return {
            "*idn?": "THORLABS FW102C/FW212C Filter Wheel version 1.07",
            "pcount?": _SLOTS,
            **{f"{name}?": value for name, value in self.state.items()},
        }

    def act(self, name: str, argument: str) -> None:
        if name not in self.state:
            raise Refused(NOT_DEFINED)
        if name != "pos":
            self.state[name] = parse_integer(argument, 0, 1, ARG_INVALID)
            return
        target = parse_integer(argument, 1, _SLOTS, ARG_INVALID)
        # The shorter way round, through every slot in between.
        step = 1 if (target - self.state["pos"]) % _SLOTS <= _SLOTS / 2 else -1
        while self.state["pos"] != target:
            self.state["pos"] = (self.state["pos"] - 1 + step) % _SLOTS + 1
            self.world.set_wheel(self.state["pos"])
            self.take(0.9 if self.state["speed"] else 1.8)


create = Fw102c
