"""Finding image files, and writing any file so that it is whole or absent."""

import errno
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

# The formats that are read, under Pillow's names.
FORMATS = {
    **dict.fromkeys([".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"], "JPEG"),
    **dict.fromkeys([".tif", ".tiff"], "TIFF"),
    **dict.fromkeys([".heic", ".heif", ".hif"], "HEIF"),
    **{".png": "PNG", ".apng": "PNG", ".webp": "WEBP", ".avif": "AVIF", ".gif": "GIF", ".bmp": "BMP"},
    **{".tga": "TGA"},
}
ABANDONED_SECONDS = 24 * 3600  # a partial file that has not grown for so long has no writer
ANIMATED = ("GIF", "PNG", "WEBP", "AVIF")  # those of them that may move


def visible_names(folder: Path, without: Iterable[Path] = ()) -> list[str]:
    """List the files in and below `folder`, in order, relative to it and with / on every system.

    Hidden ones are left out, and so are the subfolders `without`. Linked folders are entered once.
    """
    found: list[str] = []
    entered = {each.resolve() for each in without} - {folder.resolve()}
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = Path(parent).resolve()
        folders[:] = [] if real in entered else sorted(name for name in folders if not name.startswith("."))
        if real not in entered:
            prefix = "".join(f"{part}/" for part in Path(parent).relative_to(folder).parts)
            found += [prefix + name for name in sorted(names) if not name.startswith(".")]
        entered.add(real)
    return found


def visible_files(folder: Path) -> list[Path]:
    return [folder / name for name in visible_names(folder)]


def suffix_of(name: str | os.PathLike[str]) -> str:
    return os.path.splitext(name)[1].lower()  # noqa: PTH122 (a Path for each of a million names is slow)


def promises_motion(name: str | Path) -> bool:
    """Whether this is the one picture's name that is kept for animations."""
    return suffix_of(name) == ".apng"


def is_photo(name: str | Path) -> bool:
    return suffix_of(name) in FORMATS and not promises_motion(name)


def photo_names(folder: Path, without: Iterable[Path] = ()) -> list[str]:
    return list(filter(is_photo, visible_names(folder, without)))


def image_files(folder: Path) -> list[Path]:
    return [folder / name for name in photo_names(folder)]


def partial_in(folder: Path) -> Path:
    """A new, hidden name for a file that is not whole yet."""
    return folder / f".{secrets.token_hex(8)}.partial"


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its place only once everything is on the disk."""
    path = path.resolve()  # a link stays, and leads to the new file
    _sweep(path.parent)
    partial = partial_in(path.parent)
    try:
        with partial.open("x+b") as file:
            take_on_permissions(partial, path)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def take_on_permissions(new: Path, replaced: Path) -> None:
    """Give `new` the mode, the access list and, as far as we may, the owners of the file that it will replace."""
    if not replaced.exists():
        return
    if not replaced.is_file():
        raise OSError(errno.EINVAL, "it is not a plain file")
    status = replaced.stat()
    for owners in ((-1, status.st_gid), (status.st_uid, -1)) if sys.platform != "win32" else ():
        with suppress(OSError):
            os.chown(new, *owners)
    with suppress(OSError):  # a memory card's file system has no modes
        shutil.copystat(replaced, new)
    os.utime(new)


@lru_cache(maxsize=4096)
def _sweep(folder: Path) -> None:
    """Delete what killed writers have left, once for each folder."""
    for path in folder.glob(f".{'[0-9a-f]' * 16}.partial"):
        with suppress(OSError):  # it has gone, or on Windows, its writer has it open
            if time.time() - path.stat().st_mtime > ABANDONED_SECONDS:
                path.unlink()
