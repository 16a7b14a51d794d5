"""Finding image files, and writing any file so that it is whole or absent."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

# The formats that are read and written, under Pillow's names.
FORMATS = {
    **dict.fromkeys([".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"], "JPEG"),
    **dict.fromkeys([".tif", ".tiff"], "TIFF"),
    **dict.fromkeys([".heic", ".heif", ".hif"], "HEIF"),
    **{".png": "PNG", ".apng": "PNG", ".webp": "WEBP", ".avif": "AVIF", ".gif": "GIF", ".bmp": "BMP"},
}
ANIMATED = ("GIF", "PNG", "WEBP", "AVIF")  # those of them that may move


def visible_files(folder: Path) -> list[Path]:
    """List the files in and below `folder`, in order, without hidden ones. Linked folders are entered once."""
    found: list[Path] = []
    entered: set[Path] = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = Path(parent).resolve()
        folders[:] = [] if real in entered else sorted(name for name in folders if not name.startswith("."))
        if real not in entered:
            found += [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
        entered.add(real)
    return found


def is_photo(path: Path) -> bool:
    return path.suffix.lower() in FORMATS and path.suffix.lower() != ".apng"  # that name promises motion


def image_files(folder: Path) -> list[Path]:
    return list(filter(is_photo, visible_files(folder)))


def partial_in(folder: Path) -> Path:
    """A new, hidden name for a file that is not whole yet."""
    return folder / f".{secrets.token_hex(8)}.partial"


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its place only once everything is on the disk."""
    partial = partial_in(path.parent)
    try:
        with partial.open("x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
