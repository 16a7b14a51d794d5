"""A cache for what takes long to build."""

from collections.abc import Callable, Hashable
from threading import Condition
from typing import Any, Protocol, TypeVar

from cachetools import LRUCache, cached

T = TypeVar("T")


class Cache(Protocol):
    def __call__(self, key: Hashable, build: Callable[[], T], /) -> T: ...


def new_cache(size: float, weight: Callable[[Any], float] | None = None) -> Cache:
    """Keep the latest results. Threads that want the same one wait for it to be built once."""
    return cached(LRUCache(size, weight), lambda key, _: key, condition=Condition())(lambda _, build: build())
