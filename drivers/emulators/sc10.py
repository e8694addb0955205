"""A Thorlabs SC10 with its shutter."""

from ..simulator.world import World
from .base import Refused, parse_integer
from .thorlabs import ARG_INVALID, NOT_DEFINED, Prompted

_BLADE_S = 0.008


class Sc10(Prompted):
    has_interlock = True

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.enabled, self.mode = False, 1
        self.identity_query = "id?"
        self.mute_state = self.stuck = False
        self._open = False

    def queries(self) -> dict[str, object]:
        return {
            self.identity_query: "THORLABS SC10 VERSION 1.07",
            "ens?": "" if self.mute_state else int(self.enabled),
            "closed?": int(not self._open),
            "interlock?": int(self.interlock_open),
            "mode?": self.mode,
            "rep?": 1,
        }

    def act(self, name: str, argument: str) -> None:
        if name == "ens" and not argument:
            self.enabled = not self.enabled and not self.interlock_open
        elif name == "mode":
            self.mode = parse_integer(argument, 1, 5, ARG_INVALID)
        else:
            raise Refused(NOT_DEFINED)
        self._move()

    def on_interlock(self) -> None:
        self.enabled = False
        self._move()

    def _move(self) -> None:
        # In the other modes it waits for a trigger or a timer.
        open_ = self.enabled and self.mode == 1
        if open_ != self._open and not self.stuck:
            self._open = open_
            self.world.set_shutter(open_)
            self.take(_BLADE_S)


create = Sc10
