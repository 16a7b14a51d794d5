"""Where training images come from. A source yields encoded files, and can go on from any place that it names."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from reshuffle.data.files import image_files

VALIDATION_SPLITS = ("val", "validation")


class DataError(ValueError):
    """The training images are missing, unreachable or unusable."""


class Source(Protocol):
    def epoch(self, seed: int, epoch: int, rank: int, ranks: int, place: Any = None) -> Iterator[tuple[bytes, Any]]:
        """Yield one rank's share of a shuffled pass: each file, with the `place` (JSON) that resumes after it."""

    def validation(self) -> "Source | None":
        """Return the data set's own validation split, if it has one."""


@dataclass(frozen=True)
class Folder:
    """Image files, flat or in a folder for each class."""

    files: list[Path]
    held_out: list[Path]

    @classmethod
    def scan(cls, root: Path) -> "Folder":
        held_out = [path for split in VALIDATION_SPLITS for path in image_files(root / split)]
        if (root / "train").is_dir() and held_out:
            return cls(image_files(root / "train"), held_out)
        return cls(image_files(root), held_out).without(held_out)

    def without(self, files: list[Path]) -> "Folder":
        barred = set(files)
        return Folder([path for path in self.files if path not in barred], self.held_out)

    def epoch(self, seed: int, epoch: int, rank: int, ranks: int, place: Any = None) -> Iterator[tuple[bytes, Any]]:
        order = np.random.default_rng([seed, epoch]).permutation(len(self.files))[rank::ranks]
        for index in range(place or 0, len(order)):
            yield read_or_empty(self.files[order[index]]), index + 1

    def validation(self) -> "Folder | None":
        return Folder(self.held_out, []) if self.held_out else None


@dataclass(frozen=True)
class WithPaintings:
    """Another source, with a painting drawn at random before each of its photos."""

    photos: Source
    paintings: list[Path]

    def epoch(self, seed: int, epoch: int, rank: int, ranks: int, place: Any = None) -> Iterator[tuple[bytes, Any]]:
        count, before = place or (0, None)
        for photo, after in self.photos.epoch(seed, epoch, rank, ranks, before):
            if count % 2 == 0:  # unless resuming between the two
                drawn = np.random.default_rng([seed, epoch, rank, count]).integers(len(self.paintings))
                count += 1
                yield read_or_empty(self.paintings[drawn]), [count, before]
            count, before = count + 1, after
            yield photo, [count, before]

    def validation(self) -> Source | None:
        return self.photos.validation()


def read_or_empty(path: Path) -> bytes:
    """An unreadable file becomes an empty one, which is skipped and counted with the other bad images."""
    try:
        return path.read_bytes()
    except OSError:
        return b""
