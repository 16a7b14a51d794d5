"""A cache for what is worked out from a style."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Memo:
    """Keeps the last few results, so that memory stays flat whatever sizes and options a batch brings."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._lock = capacity, threading.RLock()
        self._values: dict[Hashable, Any] = {}

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        with self._lock:
            value = self._values[key] = self._values.pop(key) if key in self._values else build()
            if len(self._values) > self._capacity:
                del self._values[next(iter(self._values))]
            return value
