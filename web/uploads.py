"""A file that was sent, and what it turns out to be."""

import hashlib
import math
import mimetypes
import shutil
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import BinaryIO, Literal

from PIL import Image

from reshuffle import ImageError, describe, save_image
from reshuffle.web import limits
from reshuffle.web.errors import HttpError
from reshuffle.web.jobs import Progress
from reshuffle.web.memory import Memory

Kind = Literal["picture", "animation", "video"]

SENT = "sent"  # its name in the store, whatever the visitor calls it
READING_MEGABYTES = 32  # for each megapixel, which a deep TIFF needs
LONGEST_NAME = 120
PREVIEW_SIDE = 1024  # px
# What can be written, by Pillow's name for what was read.
STILLS = {"PNG": "png", "JPEG": "jpg", "WEBP": "webp", "AVIF": "avif", "TIFF": "tiff", "GIF": "gif", "BMP": "bmp"}
CAMERAS = {"MPO": "jpg", "HEIF": "jpg"}
ANIMATIONS = {"GIF": "gif", "WEBP": "webp", "PNG": "apng", "AVIF": "avif"}
VIDEOS = ("mp4", "webm", "mov", "mkv")


@dataclass(frozen=True)
class Upload:
    path: Path
    name: str  # the visitor's
    kind: Kind
    size: tuple[int, int]  # upright
    format: str  # the nearest to its own that can be written
    frames: int
    still: Path  # itself; or, if it moves, its first frame
    preview: Path | None
    sha256: str


def plain_name(sent: str | None) -> str:
    """Without folders, and with nothing that cannot be shown."""
    name = "".join(each for each in PureWindowsPath(sent or "").name if each.isprintable())
    return name[-LONGEST_NAME:] or "picture"


def receive(file: BinaryIO, name: str, folder: Path, shown: bool, memory: Memory, progress: Progress) -> Upload:
    """Keep the bytes as they came. One that is to be `shown` also gets a copy that any browser can read."""
    with (path := folder / SENT).open("wb") as copy:
        shutil.copyfileobj(file, copy)
    if path.stat().st_size > limits.UPLOAD_MEGABYTES * 2**20:
        raise HttpError(f"{name} is over the server's {limits.UPLOAD_MEGABYTES} MB; send a smaller file", 413)
    progress(0)  # which stops it, if its sender has left
    try:
        facts = describe(path)
    except ImageError as error:
        if error.code == "too-large":
            raise _too_large(name) from None
        if error.code == "unknown-format" and (mimetypes.guess_type(name)[0] or "").startswith("video/"):
            raise HttpError(f"{name} is not a video, or is damaged or cut short; export it again as MP4") from None
        raise
    if math.prod(facts.size) > limits.PICTURE_MEGAPIXELS * 10**6:
        raise _too_large(name)
    progress(0.5)
    needed = min(limits.MEMORY_MEGABYTES, READING_MEGABYTES * math.prod(facts.size) / 1e6)
    with memory.reserving(needed, partial(progress, 0.5)):
        picture, still = facts.first_frame(), path
        if facts.kind != "picture":
            save_image(picture, still := folder / "first.png")
        format = _format_for(facts.kind, facts.format, name, transparent=picture.mode == "RGBA")
        preview = _preview(picture, folder) if shown else None
    with path.open("rb") as kept:
        sha256 = hashlib.file_digest(kept, "sha256").hexdigest()
    return Upload(path, name, facts.kind, facts.size, format, facts.frames, still, preview, sha256)


def _format_for(kind: Kind, own: str | None, name: str, transparent: bool) -> str:
    """The nearest to its own that can be written."""
    if own is None:
        suffix = Path(name).suffix[1:].lower()
        return suffix if suffix in VIDEOS else VIDEOS[0]
    format = (ANIMATIONS if kind == "animation" else STILLS | CAMERAS).get(own, "png")
    return "png" if transparent and format in ("jpg", "bmp") else format


def _too_large(name: str) -> HttpError:
    most = f"the server's {limits.PICTURE_MEGAPIXELS} megapixels"
    return HttpError(f"{name} is over {most}; shrink it, or use the command line", 413)


def _preview(picture: Image.Image, folder: Path) -> Path:
    picture.thumbnail((PREVIEW_SIDE, PREVIEW_SIDE), Image.Resampling.LANCZOS)
    save_image(picture, path := folder / ("preview.png" if picture.mode == "RGBA" else "preview.jpg"))
    return path
