"""What a file is, without painting it: a picture, an animation or a video, of what size, and of how many frames."""

import os
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

from PIL import ExifTags, Image

from reshuffle.data.errors import ImageError
from reshuffle.data.files import ANIMATED
from reshuffle.data.read import explained, load_frames, load_image, open_header, opened
from reshuffle.data.sizes import Size
from reshuffle.data.tiff import SIDEWAYS, upright_size
from reshuffle.data.video import kinds
from reshuffle.data.video.clip import Clip


@dataclass(frozen=True)
class Description:
    path: Path
    kind: Literal["picture", "animation", "video"]
    size: Size  # upright, as it is shown
    frames: int
    format: str | None  # Pillow's name for it, such as "JPEG"; None for a video

    def first_frame(self) -> Image.Image:
        """Return it as `load_image` returns a picture."""
        if self.kind == "video":
            return next(_clip(self.path).frames(self.size)).picture
        return next(load_frames(self.path)) if self.kind == "animation" else load_image(self.path)


def describe(path: str | os.PathLike[str]) -> Description:
    """Tell a file by what it holds, whatever its name. A video needs the extra `video`."""
    path = Path(path)
    try:
        return _picture(path)
    except ImageError as error:
        if error.code != "is-video" and not (error.code == "unknown-format" and kinds.is_video(path)):
            raise
    clip = _clip(path)
    return Description(path, "video", clip.size, clip.count, None)


def _picture(path: Path) -> Description:
    with opened(path) as file, explained(str(path)):
        image = open_header(file, str(path))
        if image is None:
            return Description(path, "picture", upright_size(file, str(path)), 1, "TIFF")
        frames = _frames_in(image) if image.format in ANIMATED else 1
        width, height = image.size
        if image.format != "TIFF" and _orientation(image, file) in SIDEWAYS:  # Pillow gives a TIFF's size upright
            width, height = height, width
        return Description(path, "animation" if frames > 1 else "picture", (width, height), frames, image.format)


def _frames_in(image: Image.Image) -> int:
    """An animated PNG may begin with a picture that is no frame."""
    return max(1, getattr(image, "n_frames", 1) - bool(image.info.get("default_image")))


def _orientation(image: Image.Image, file: BinaryIO) -> int:
    """Pillow would decode a whole PNG to look for EXIF behind its pixels."""
    try:
        if image.format == "PNG" and "exif" not in image.info:
            image.info["exif"] = _late_exif(file)
        return int(image.getexif().get(ExifTags.Base.Orientation, 1))
    except Exception:  # damaged EXIF costs the orientation, as it does when the picture is read
        return 1


def _late_exif(png: BinaryIO) -> bytes:
    png.seek(8)
    while len(head := png.read(8)) == 8:
        length, kind = struct.unpack(">I4s", head)
        if kind == b"eXIf":
            return png.read(length)
        png.seek(length + 4, os.SEEK_CUR)
    return b""


def _clip(path: Path) -> Clip:
    kinds.require_extra()
    from reshuffle.data.video.reader import open_clip

    return open_clip(path, 0, None)
