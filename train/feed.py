"""An endless supply of batches, decoded ahead of the loop, that can go on exactly where it stopped."""

import hashlib
import itertools
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from reshuffle.data.errors import ImageError
from reshuffle.data.sources import DataError, Source
from reshuffle.models.ranks import Ranks
from reshuffle.train.settings import Settings

HOPELESS = 1000  # bad images in a row

Cropper = Callable[[bytes, np.random.Generator], Tensor]  # from a file to two training crops


@dataclass(frozen=True)
class Position:
    """How far one rank has read."""

    epoch: int = 0
    place: Any = None  # the source's own mark within the epoch
    seen: int = 0
    skipped: int = 0


@dataclass(frozen=True)
class Validation:
    """Held-out crops (N, C, 256, 256), and their files' hashes, which keep any copy of them out of training."""

    images: Tensor
    hashes: frozenset[bytes]

    @classmethod
    def draw(cls, source: Source, count: int, crop: Callable[[bytes], Tensor]) -> "Validation | None":
        crops: dict[bytes, Tensor] = {}
        for encoded, _ in itertools.islice(source.epoch(0, 0, 0, 1), count + HOPELESS):
            with suppress(ImageError):
                crops[_hash(encoded)] = crop(encoded)
            if len(crops) == count:
                break
        return cls(torch.stack(list(crops.values())), frozenset(crops)) if crops else None


class Feed:
    """Batches (2 * batch_size, C, side, side): one crop of each photo, then a second crop of each.

    A crop depends only on the seed, the rank and the photo's number in the feed, never on thread timing.
    """

    def __init__(
        self,
        source: Source,
        held_out: frozenset[bytes],
        settings: Settings,
        ranks: Ranks,
        crop: Cropper,
        start: Position,
    ) -> None:
        self.position = start
        self._source, self._held_out, self._settings, self._ranks, self._crop = source, held_out, settings, ranks, crop
        self._pool = ThreadPoolExecutor(settings.workers)
        self._ready: queue.Queue[tuple[Future[Tensor], Position] | Exception] = queue.Queue(4 * settings.batch_size)
        self._closed = threading.Event()
        self._reader = threading.Thread(target=self._read_ahead, args=[start], daemon=True)
        self._reader.start()

    def batch(self) -> Tensor:
        pairs = [self._next_pair() for _ in range(self._settings.batch_size)]
        return torch.stack(pairs, 1).flatten(0, 1)

    def close(self) -> None:
        self._closed.set()
        with suppress(queue.Empty):
            self._ready.get_nowait()  # makes room, in case the reader is waiting for it
        self._reader.join(timeout=5)  # a stalled download must not hold up the exit
        self._pool.shutdown(cancel_futures=True)

    def _next_pair(self) -> Tensor:
        for _ in range(HOPELESS):
            item = self._ready.get()
            if isinstance(item, Exception):
                raise item
            crops, position = item
            self.position = replace(position, skipped=self.position.skipped)
            try:
                return crops.result()
            except ImageError:
                self.position = replace(position, skipped=self.position.skipped + 1)
        raise DataError(f"{HOPELESS} images in a row from {self._settings.data} were unreadable; check the files")

    def _read_ahead(self, start: Position) -> None:
        try:
            for encoded, position in self._files(start):
                random = np.random.default_rng([self._settings.seed, self._ranks.rank, position.seen])
                crops = self._pool.submit(self._crop, encoded, random)
                self._ready.put((crops, position))
                if self._closed.is_set():
                    return
        except Exception as error:
            self._ready.put(error)

    def _files(self, start: Position) -> Iterator[tuple[bytes, Position]]:
        seen, resume, barren = start.seen, start.place, 0
        for epoch in itertools.count(start.epoch):
            barren += 1
            for encoded, place in self._source.epoch(self._settings.seed, epoch, *self._ranks.share, resume):
                if _hash(encoded) not in self._held_out:
                    seen, barren = seen + 1, 0
                    yield encoded, Position(epoch, place, seen)
            resume = None
            if barren == 20:  # not 1: in a tiny set, a rank's share of a pass may be all held out by chance
                raise DataError(f"{self._settings.data} has no images besides those held out for validation; add more")


def _hash(encoded: bytes) -> bytes:
    return hashlib.sha256(encoded).digest()
