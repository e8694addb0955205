"""What the spectrometers' stand-ins share: how an injected fault shows in a library's call."""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from ...simulator.world import World
from ..base import Faulty

Method = TypeVar("Method", bound=Callable[..., Any])


class StandIn(Faulty):
    """Takes the place of a vendor's module, and holds what outlives a connection."""

    timeout_error: type[Exception]
    link_error: type[Exception]

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.clock, self.arrays = world.clock, world.spectrometers

    def exchange(self, call: Callable[[], Any]) -> Any:
        unplugged = self.unplugged
        fault = self.count_exchange(replies=True)
        if unplugged:
            raise self.link_error("the device is not on the USB bus")
        if fault is None:
            return call()
        if fault != "garble":
            raise self.timeout_error("timed out")
        answer = call()
        if isinstance(answer, np.ndarray):
            return np.zeros_like(answer)
        if isinstance(answer, float):
            return math.nan
        raise self.link_error("the device's reply was not understood")


def exchange(method: Method) -> Method:
    """Marks a call that reaches the device, in a class with its stand-in as `_library`."""

    @wraps(method)
    def counted(self: Any, *args: Any, **kwargs: Any) -> Any:
        return self._library.exchange(lambda: method(self, *args, **kwargs))

    return cast(Method, counted)
