"""A file that was sent, and what it turns out to be."""

import math
import mimetypes
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, BinaryIO, Literal

from PIL import Image

from reshuffle import ImageError, load_image, save_image
from reshuffle.web import limits
from reshuffle.web.refusal import Refusal

if TYPE_CHECKING:
    from reshuffle import Stylizer

Kind = Literal["picture", "animation", "video"]

SENT = "sent"  # its name in the store, whatever the visitor calls it
LONGEST_NAME = 120
PREVIEW_SIDE = 1024  # px
OPENINGS = 0.001, *(2**n / 16 for n in range(9))  # s in which a first frame is sought; sound may begin before it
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


def plain_name(sent: str | None) -> str:
    """Without folders, and with nothing that cannot be shown."""
    name = "".join(each for each in PureWindowsPath(sent or "").name if each.isprintable())
    return name[-LONGEST_NAME:] or "picture"


def receive(file: BinaryIO, name: str, folder: Path, shown: bool, stylizer: Callable[[], "Stylizer"]) -> Upload:
    """Keep the bytes as they came. One that is to be `shown` also gets a copy that any browser can read."""
    with (path := folder / SENT).open("wb") as kept:
        shutil.copyfileobj(file, kept)
    if path.stat().st_size > limits.UPLOAD_MEGABYTES * 2**20:
        raise Refusal(f"{name} is over the server's {limits.UPLOAD_MEGABYTES} MB; send a smaller file", 413)
    known, moves = _header(path, name)
    kind: Kind = "animation" if moves else "picture"
    format = (ANIMATIONS if moves else STILLS | CAMERAS).get(known, "png")
    try:
        still, frames = _opening(path, stylizer()) if moves else (path, 1)
        picture = load_image(still)
    except ImageError as no_picture:
        if known in STILLS | CAMERAS or (stated := mimetypes.guess_type(name)[0] or "").startswith("image/"):
            raise
        try:
            still, frames = _opening(path, stylizer())
        except ImageError as no_video:
            raise no_video if stated.startswith("video/") or "a video" in str(no_picture) else no_picture from None
        suffix = Path(name).suffix[1:].lower()
        picture, kind, format = load_image(still), "video", suffix if suffix in VIDEOS else VIDEOS[0]
    _check_pixels(math.prod(size := picture.size), name)
    if picture.mode == "RGBA" and format in ("jpg", "bmp"):
        format = "png"
    return Upload(path, name, kind, size, format, frames, still, _preview(picture, folder) if shown else None)


def _header(path: Path, name: str) -> tuple[str, bool]:
    """Return Pillow's name for its format, and whether it moves. A huge picture is refused before it is decoded."""
    known, pixels, moves = "", 0.0, False
    with suppress(Exception):  # the reader will say what is wrong with it
        try:
            with Image.open(path, formats=[*STILLS, "HEIF"]) as header:
                known, pixels = header.format or "", header.width * header.height
                moves = known in ANIMATIONS and getattr(header, "is_animated", False)
        except Image.DecompressionBombError:
            pixels = math.inf
    _check_pixels(pixels, name)
    return known, moves


def _check_pixels(count: float, name: str) -> None:
    if count > limits.PICTURE_MEGAPIXELS * 10**6:
        most = f"the server's {limits.PICTURE_MEGAPIXELS} megapixels"
        raise Refusal(f"{name} is over {most}; shrink it, or use the command line", 413)


class _Counted(Exception):
    """The number of frames is known, and nothing more is needed."""


def _opening(path: Path, stylizer: "Stylizer") -> tuple[Path, int]:
    """Return the first frame's file, and the number of frames. At strength 0, the API only reads and writes."""

    def count(done: int, total: int) -> None:
        raise _Counted(total)

    blank, frames, total = Image.new("RGB", (8, 8)), path.with_name("frames"), 1
    try:
        stylizer.video(path, blank, frames, strength=0, size=1, progress=count)
    except _Counted as counted:
        (total,) = counted.args
    for seconds in OPENINGS:
        with suppress(ImageError):
            stylizer.video(path, blank, frames, strength=0, size=0, duration=seconds)
            return min(frames.glob("*.png")), total
    raise ImageError(f"{path} is a video with no picture in its first {seconds:.0f} seconds; cut those off")


def _preview(picture: Image.Image, folder: Path) -> Path:
    picture.thumbnail((PREVIEW_SIDE, PREVIEW_SIDE), Image.Resampling.LANCZOS)
    save_image(picture, path := folder / ("preview.png" if picture.mode == "RGBA" else "preview.jpg"))
    return path
