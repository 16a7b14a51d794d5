"""One budget of memory for the work in hand and for all that is kept between requests. Threads share it."""

import ctypes
import platform
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from reshuffle.web import limits

ROUND_SECONDS = 0.1
# Megabytes, more than a slider's picture takes. Large work waits its turn, and gives its freed memory back at the end.
LARGE = 700

T = TypeVar("T")


@dataclass
class Kept:
    value: Any
    megabytes: float


class Memory:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._reserved = 0.0
        self._line: list[object] = []  # of those that wait, the longest first
        self._kept: dict[Hashable, Kept] = {}  # the latest last

    @property
    def kept(self) -> float:
        return sum(each.megabytes for each in self._kept.values())

    @contextmanager
    def reserving(self, megabytes: float, go_on: Callable[[], None], including: Hashable = None) -> Iterator[None]:
        """Wait until there is room, or until `go_on` raises. Small work may pass large work that waits.

        What is kept under the key `including` is a part of these megabytes, so it stays.
        """
        with self._changed:
            self._line.append(place := object())
            try:
                while self._reserved + megabytes > limits.MEMORY_MEGABYTES or not self._is_due(place, megabytes):
                    go_on()
                    self._changed.wait(ROUND_SECONDS)
            finally:
                self._line.remove(place)
            self._reserved += megabytes
            forgot = self._forget(down_to=limits.MEMORY_MEGABYTES - self._reserved, but=including)
        if forgot:
            _give_back()
        try:
            yield
        finally:
            if megabytes >= LARGE:
                _give_back()
            with self._changed:
                self._reserved -= megabytes
                self._changed.notify_all()

    def keeping(self, key: Hashable, make: Callable[[], T], megabytes: float) -> T:
        """Return what is kept under `key`, or make it and keep it."""
        value = self.find(key) or make()
        self.keep(key, value, megabytes)
        return value

    def find(self, key: Hashable) -> Any:
        with self._changed:
            return self._kept[key].value if key in self._kept else None

    def keep(self, key: Hashable, value: object, megabytes: float) -> None:
        """The least recently used go to make room. One that would take all of it is not kept."""
        with self._changed:
            self._kept.pop(key, None)
            if megabytes <= limits.KEPT_MEGABYTES:
                self._kept[key] = Kept(value, megabytes)
            forgot = self._forget(down_to=limits.KEPT_MEGABYTES)
        if forgot:
            _give_back()

    def _is_due(self, place: object, megabytes: float) -> bool:
        return self._line[0] is place or megabytes < LARGE

    def _forget(self, down_to: float, but: Hashable = None) -> bool:
        before, spared = len(self._kept), self._kept[but].megabytes if but in self._kept else 0
        for key in [each for each in self._kept if each != but]:
            if self.kept - spared > down_to:
                del self._kept[key]
        return len(self._kept) < before


def _give_back() -> None:
    """glibc keeps what each thread has freed for that thread alone."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
