"""Pictures that wait on the disk, so that memory does not grow with a shot; and the work that is kept for keys.

That work lies in a hidden folder beside the result. It has `format.json`, and a cache for each key and direction,
and for each shot that a style has painted, named by a hash of all that shapes it. `N.M.png` is picture M of item N.
The file `purpose`, where there is one, holds a hash of the frames and the size that the cache is for.
"""

import json
import shutil
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from PIL import Image

from reshuffle.data.files import atomic_write
from reshuffle.data.stamp import digest
from reshuffle.data.video.segments import hidden_beside

FORMAT = {"format": "reshuffle-carried", "version": 1}
PURPOSE = "purpose"


class FrameCache:
    """Each item is a few pictures."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def __setitem__(self, number: int, pictures: Iterable[Image.Image]) -> None:
        for place, picture in enumerate(pictures):
            picture.save(self._path(number, place), compress_level=1, compress_type=zlib.Z_RLE, icc_profile=None)

    def __getitem__(self, number: int) -> list[Image.Image]:
        pictures: list[Image.Image] = []
        while not pictures or self._path(number, len(pictures)).exists():
            with Image.open(self._path(number, len(pictures)), formats=["PNG"]) as picture:
                pictures.append(picture.copy())
        return pictures

    def pop(self, number: int) -> list[Image.Image]:
        pictures = self[number]
        for place in range(len(pictures)):
            self._path(number, place).unlink()
        return pictures

    def mark(self, count: int, **state: Any) -> None:
        """Note that the items before `count` are done, with the arrays from which the next is made."""
        with atomic_write(self.folder / "mark.npz") as file:
            np.savez(file, count=count, **state)

    def marked(self) -> tuple[int, dict[str, np.ndarray]]:
        """Return the last mark; or none, if anything that it names is lost."""
        with suppress(OSError, ValueError, KeyError, EOFError, SyntaxError, BadZipFile):
            with np.load(self.folder / "mark.npz") as saved:
                state = dict(saved)
            count = int(state.pop("count"))
            for path in {*self.folder.glob("*.png"), *(self._path(number, 0) for number in range(count))}:
                if int(path.name.partition(".")[0]) < count:
                    with Image.open(path, formats=["PNG"]) as picture:
                        picture.verify()
            return count, state
        return 0, {}

    def _path(self, number: int, place: int) -> Path:
        return self.folder / f"{number}.{place}.png"


class CacheDirectory:
    """The caches of one result."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.used = folder, dict[str, str]()  # the cache for each purpose
        folder.mkdir(0o700, exist_ok=True)
        (folder / "format.json").write_text(json.dumps(FORMAT))

    def cache(self, purpose: object, *identity: object) -> FrameCache:
        """`identity` is all that shapes it. It replaces an earlier cache for the same `purpose`."""
        name, own = (digest(repr((FORMAT, each)).encode())[:24] for each in (identity, purpose))
        self.used[own], cache = name, FrameCache(self.folder / name)
        (cache.folder / PURPOSE).write_text(own)
        return cache


@contextmanager
def cache_directory_for(out: Path) -> Iterator[CacheDirectory]:
    """Once the job has ended well, the caches that it has replaced go. Those of other parts and sizes stay."""
    yield (directory := CacheDirectory(hidden_beside(out, "reshuffle-keys")))
    for path in list(directory.folder.glob(f"*/{PURPOSE}")):
        if directory.used.get(path.read_text()) not in (None, path.parent.name):
            shutil.rmtree(path.parent, ignore_errors=True)
