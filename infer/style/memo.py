"""A cache for what is worked out from a style."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Memo:
    """Keeps the latest results, so that memory stays flat whatever sizes and options a batch brings."""

    def __init__(self, capacity: float) -> None:
        self._capacity, self._lock = capacity, threading.RLock()
        self._entries: dict[Hashable, tuple[Any, float]] = {}

    def __reduce__(self) -> tuple[type, tuple[float]]:
        """A copy in another process starts empty: neither a lock nor a FAISS index can be pickled."""
        return Memo, (self._capacity,)

    def get(self, key: Hashable, build: Callable[[], T], weight: float = 1) -> T:
        """A small result may weigh less than 1, so that more of them are kept."""
        with self._lock:
            entry = self._entries[key] = self._entries.pop(key) if key in self._entries else (build(), weight)
            while sum(weight for _, weight in self._entries.values()) > self._capacity:
                del self._entries[next(iter(self._entries))]
            return entry[0]
