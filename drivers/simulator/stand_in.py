"""What the spectrometers' stand-ins share: counted calls that can be made to fail."""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any, Literal, Protocol, TypeVar, cast

import numpy as np

from ...analysis.constants import Array
from ..clock import Clock
from .detector import View

Method = TypeVar("Method", bound=Callable[..., Any])
Fault = Literal["timeout", "garble", "unplug"]


class Arrays(Protocol):
    """`Spectrometers`, here or in another process."""

    def mounted_array(self) -> str: ...

    def set_cooler(self, array: str, setpoint_C: float) -> None: ...

    def temperature_C(self, array: str) -> float: ...

    def frame(self, view: View, exposure_s: float, shutter_open: bool) -> Array: ...


class Bench(Protocol):
    """As much of the world as a spectrometer needs."""

    @property
    def clock(self) -> Clock: ...

    @property
    def spectrometers(self) -> Arrays: ...


class StandIn:
    """Takes the place of a vendor's module, and holds what outlives a connection."""

    timeout_error: type[Exception]
    link_error: type[Exception]

    def __init__(self, world: Bench) -> None:
        self.clock, self.arrays = world.clock, world.spectrometers
        self.exchanges = 0
        self._fault: Fault | None = None
        self._strikes_at = 0

    def inject(self, kind: Fault, after: int = 0) -> None:
        """Fail after so many further exchanges: once, or if unplugged until `heal`."""
        if kind not in ("timeout", "garble", "unplug"):
            raise ValueError(f"There is no fault {kind!r}.")
        self._fault, self._strikes_at = kind, self.exchanges + after

    def heal(self) -> None:
        self._fault = None

    def exchange(self, call: Callable[[], Any]) -> Any:
        fault = self._fault if self.exchanges >= self._strikes_at else None
        self.exchanges += 1
        if fault is None:
            return call()
        if fault == "unplug":
            raise self.link_error("the device is not on the USB bus")
        self.heal()
        if fault == "timeout":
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
