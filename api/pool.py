"""Many styles, each read when it is drawn."""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

from reshuffle.data.caches import new_cache
from reshuffle.data.errors import ImageError, notice

T = TypeVar("T")


class Pool(Generic[T]):
    """Keeps the latest few that were read, and remembers those that cannot be. Threads may share one."""

    def __init__(self, sources: Sequence[Any], read: Callable[[Any], T], kept: int) -> None:
        self.sources, self._read, self._kept = sources, read, new_cache(kept)
        self.bad: set[int] = set()
        self._room, self._process = kept, os.getpid()

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Pool, (self.sources, self._read, self._room)

    def first_good(self, numbers: Iterable[int]) -> tuple[int, T]:
        """Return the first of these styles that can be read, with its number. Each bad one is reported once."""
        if self._process != os.getpid():  # what a parent prepared on more threads is rounded differently
            self._kept, self._process = new_cache(self._room), os.getpid()
        for number in numbers:
            if number not in self.bad and (style := self._kept(number, partial(self._tried, number))):
                return number, style
        raise ImageError(f"none of the {len(self.sources)} style(s) can be read; give pictures that can")

    def _tried(self, number: int) -> T | None:
        try:
            return self._read(self.sources[number])
        except ImageError as error:
            self.bad.add(number)
            notice("bad-style", "passing over a style: %s", error)
            return None
