"""Time is injected, so that tests run at once and the window runs at bench speed."""

import math
import threading
import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since an arbitrary start."""
        ...

    def sleep(self, seconds: float, wake: threading.Event | None = None) -> None:
        """Wait, but return early once `wake` is set."""
        ...


class RealClock:
    def now(self) -> float:
        return time.perf_counter()

    def sleep(self, seconds: float, wake: threading.Event | None = None) -> None:
        if seconds > 0:
            (time.sleep if wake is None else wake.wait)(seconds)


class SimulatedClock:
    """Runs `speed` times as fast as real time. At infinite speed only sleeping advances it."""

    def __init__(self, speed: float = math.inf) -> None:
        self._lock = threading.RLock()
        self._speed = speed
        self._elapsed_s = 0.0
        self._since = time.perf_counter()

    @property
    def speed(self) -> float:
        return self._speed

    def set_speed(self, speed: float) -> None:
        with self._lock:
            self._elapsed_s, self._since, self._speed = self.now(), time.perf_counter(), speed

    def now(self) -> float:
        with self._lock:
            if math.isinf(self._speed):
                return self._elapsed_s
            return self._elapsed_s + (time.perf_counter() - self._since) * self._speed

    def sleep(self, seconds: float, wake: threading.Event | None = None) -> None:
        if math.isfinite(self._speed):
            RealClock().sleep(seconds / self._speed, wake)
        elif seconds > 0:
            with self._lock:
                self._elapsed_s += seconds
