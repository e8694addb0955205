"""An endless stream in bounded memory."""

from typing import Generic, TypeVar

T = TypeVar("T")


class Thinned(Generic[T]):
    """Keeps at most `limit` evenly spaced items, and always the latest."""

    def __init__(self, limit: int = 1000) -> None:
        self.count = 0
        self._limit = limit
        self._stride = 1
        self._kept: list[T] = []
        self._latest: list[T] = []

    def append(self, item: T) -> None:
        self._latest = [item]
        if self.count % self._stride == 0:
            if len(self._kept) >= self._limit:
                self._kept, self._stride = self._kept[::2], self._stride * 2
            self._kept, self._latest = [*self._kept, item], []
        self.count += 1

    def items(self) -> list[T]:
        return self._kept + self._latest
