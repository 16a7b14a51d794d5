"""Drawing styles by a hash, so that a draw is the same in any process, on any system and in any Python."""

import hashlib
import math
from collections.abc import Iterator
from itertools import chain


def drawn(count: int, seed: int, name: str, copy: int = 0) -> Iterator[int]:
    """Yield the number, below `count`, that this copy of `name` draws; then all numbers, in case that one is bad.

    The first `count` copies all draw differently.
    """
    start, step = _walk(count, f"{seed}/{name}")
    return chain([(start + copy * step) % count], _all(count, f"{seed}/{name}/{copy}"))


def _all(count: int, key: str) -> Iterator[int]:
    start, step = _walk(count, key)
    yield from ((start + place * step) % count for place in range(count))


def _walk(count: int, key: str) -> tuple[int, int]:
    """Return a start, and a step that visits every number."""
    step, start = divmod(int.from_bytes(hashlib.sha256(key.encode(errors="surrogatepass")).digest()), count)
    while math.gcd(step, count) != 1:
        step += 1
    return start, step % count
