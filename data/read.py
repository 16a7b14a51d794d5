"""The one image reader: whatever comes in, an upright 8-bit sRGB picture comes out."""

import io
import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TypeAlias

import numpy as np
import pillow_heif
from PIL import ExifTags, Image, ImageFile, ImageOps, UnidentifiedImageError
from PIL.PngImagePlugin import PngImageFile

from reshuffle.data import colour, metadata
from reshuffle.data.arrays import SHARES, from_array, from_labels, to_8_bits
from reshuffle.data.environment import ignored_warnings
from reshuffle.data.errors import MAX_PIXELS, ImageError, check_size, damaged, notice
from reshuffle.data.files import ANIMATED, FORMATS
from reshuffle.data.foreign import refuse_raw, refuse_unless_tiff
from reshuffle.data.tiff import is_beyond_pillow, read_tiff

if TYPE_CHECKING:
    from torch import Tensor

ImageLike: TypeAlias = "str | os.PathLike[str] | bytes | BinaryIO | Image.Image | np.ndarray | Tensor"

PACKED = {"1": 1, "L;2": 2, "L;4": 4, "RGB;16B": 16}  # the bits of PNG samples that Pillow scales to 8

pillow_heif.register_heif_opener()
_lock = threading.RLock()


def load_image(source: ImageLike) -> Image.Image:
    """Return `source` upright and in sRGB, in mode RGB, or RGBA if any of it is transparent.

    `source` is a path, a file's bytes, a binary file object, a PIL image, or an array or tensor. Those are (H, W),
    (H, W, C) or (C, H, W) with 1, 3 (RGB, not OpenCV's BGR) or 4 channels, perhaps in a batch of one; and bool, uint8,
    uint16, or floating point in [0, 1].
    """
    return _load(source, drawing=False)


def load_drawing(source: ImageLike) -> Image.Image:
    """The same for a mask or a guide, whose values are labels: no colours are converted, and small numbers stay."""
    try:
        return _load(source, drawing=True)
    except ImageError as error:
        if error.code != "is-video":
            raise
        cause = f"{name_of(source, 'the mask or guide')} is a video, and only a clip can have a mask that moves"
        raise ImageError(f"{cause}; give one of its frames", code="is-video") from None


def load_frames(path: Path) -> Iterator[Image.Image]:
    """Yield an animated picture's frames. Each one's `info` has its `duration` in ms, and the number of `plays`."""
    with opened(path) as file, explained(str(path)):
        with _our_limits():
            image = Image.open(file, formats=ANIMATED)
        check_size(image.size, str(path))
        points, plays = colour.read_code_points(file, image.format), image.info.get("loop", 0)
        if image.format == "GIF":  # it counts repeats
            plays = plays + 1 if plays else int("loop" not in image.info)
        for number in count(bool(image.info.get("default_image"))):  # a file that was cut short cannot count them
            try:
                with _our_limits():
                    image.seek(number)
            except EOFError:
                return
            image.info["code_points"] = points
            picture = _normalise(image, drawing=False)
            picture.info = {"duration": image.info.get("duration", 0), "plays": plays, "format": image.format}
            yield picture


def name_of(source: object, role: str) -> str:
    """What to call a picture in a message: its path if it has one, and otherwise its `role`."""
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return os.fspath(name) if isinstance(name, str | os.PathLike) else role


def files_behind(sources: Iterable[object]) -> list[str]:
    """Return the paths of those pictures that are files, or were opened from one."""
    names = (name_of(getattr(each, "filename", each), "") for each in sources)
    return [os.path.abspath(name) for name in names if name]  # noqa: PTH100


def read_file(path: Path) -> io.BytesIO:
    with opened(path) as file:
        return io.BytesIO(file.read())


def decode(file: BinaryIO, name: str, enough: int | None = None, drawing: bool = False) -> Image.Image:
    """Read an open file. A JPEG may come back smaller, which is faster, with `enough` pixels left on each side."""
    with explained(name):
        image = open_header(file, name)
        if image is None or is_beyond_pillow(image):
            return _from_tiff(file, name, drawing)
        image.info["code_points"] = colour.read_code_points(file, image.format)
        if enough:
            image.draft(None, (enough, enough))
        elif _moves(image):
            notice("first-frame", "%s is animated; using its first frame", name)
        return _normalise(image, drawing)


def open_header(file: BinaryIO, name: str) -> Image.Image | None:
    """Open it without decoding it. Return None for a TIFF that Pillow cannot open."""
    try:
        with _our_limits():
            image = Image.open(file, formats=list(dict.fromkeys(FORMATS.values())))  # Targa has no signature: last
    except UnidentifiedImageError:
        refuse_unless_tiff(file, name)
        return None
    check_size(image.size, name)
    refuse_raw(image, name)
    return image


def _from_tiff(file: BinaryIO, name: str, drawing: bool) -> Image.Image:
    image, alpha = read_tiff(file, name, drawing)
    return _normalise(image, drawing, alpha)


def _moves(image: Image.Image) -> bool:
    with suppress(Exception):  # damage to a later frame does not concern the first
        return image.format in ANIMATED and getattr(image, "is_animated", False)
    return False


def _load(source: ImageLike, drawing: bool) -> Image.Image:
    if isinstance(source, str | os.PathLike):
        with opened(Path(source)) as file:
            return decode(file if file.seekable() else io.BytesIO(file.read()), str(source), drawing=drawing)
    if isinstance(source, Image.Image):
        with explained("the PIL image"):
            check_size(source.size, "the PIL image")
            unread = getattr(source, "fp", None) if getattr(source, "tile", None) else None
            if unread and is_beyond_pillow(source) and source.tell() == 0:
                return _from_tiff(_contents(unread, "the PIL image"), "the PIL image", drawing)
            return _normalise(source, drawing)
    if isinstance(source, bytes | bytearray | memoryview):
        return decode(io.BytesIO(source), "the data", drawing=drawing)
    if hasattr(source, "read"):
        name = name_of(source, "the file object")
        return decode(_contents(source, name), name, drawing=drawing)
    return _normalise(from_array(source, labels=drawing), drawing)


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise ImageError(
            f"cannot read {path}: {error.strerror}; give the path of an image file", code="unreadable"
        ) from None


def _contents(file: Any, name: str) -> io.BytesIO:
    """Read from the start if the file allows, as Pillow does, so that one object can serve many calls."""
    try:
        with _lock:
            if getattr(file, "seekable", bool)():
                file.seek(0)
            return io.BytesIO(file.read())
    except (OSError, TypeError, ValueError) as error:
        raise ImageError(
            f"cannot read {name} ({error}); give a file that is open in mode 'rb'", code="unreadable"
        ) from None


@contextmanager
def explained(name: str) -> Iterator[None]:
    try:
        yield
    except (ImageError, MemoryError):
        raise
    except Exception as error:  # the decoders raise many types for damaged data
        raise damaged(name, " ".join(str(error).split())) from None


@contextmanager
def _our_limits() -> Iterator[None]:
    """Let MAX_PIXELS decide, and refuse what is cut short. Pillow's settings for both are global, and are put back."""
    with _lock, ignored_warnings():
        theirs = Image.MAX_IMAGE_PIXELS, ImageFile.LOAD_TRUNCATED_IMAGES
        Image.MAX_IMAGE_PIXELS, ImageFile.LOAD_TRUNCATED_IMAGES = None, False
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS, ImageFile.LOAD_TRUNCATED_IMAGES = theirs


def _decode_pixels(image: Image.Image) -> None:
    """Threads decode side by side, unless Pillow's settings have to change."""
    with _lock:
        differ = ImageFile.LOAD_TRUNCATED_IMAGES or image.width * image.height > (Image.MAX_IMAGE_PIXELS or MAX_PIXELS)
    with _our_limits() if differ else nullcontext():
        image.load()


def _normalise(image: Image.Image, drawing: bool, alpha: Image.Image | None = None) -> Image.Image:
    packing = image.tile[0].args if isinstance(image, PngImageFile) and image.tile else None
    _decode_pixels(image)  # before the orientation is read: a TIFF turns itself as it loads
    orientation = 1
    with suppress(Exception):  # damaged EXIF costs the orientation, not the picture
        orientation = int(image.getexif().get(ExifTags.Base.Orientation, 1))
    profile, space = (None, colour.Space()) if drawing else (image.info.get("icc_profile"), colour.space_of(image))
    info = metadata.kept(image, sideways=orientation in range(5, 9))

    if isinstance(packing, str) and packing in PACKED and "transparency" in image.info:
        image = _with_scaled_key(image, PACKED[packing])
    if image.mode.startswith(("I", "F")):
        image = _shallow(image, drawing)
    if drawing and image.info.get(SHARES):
        info[SHARES] = True
    grey = image.mode in ("1", "L", "LA", "La")
    if image.format == "TGA" and image.mode == "RGBA" and image.getchannel("A").getbbox() is None:
        image = image.convert("RGB")  # many programs write 32 bits, and leave the fourth byte 0
    if image.has_transparency_data:
        image = image.convert("LA" if grey else "RGBA")
        alpha = image.getchannel("A")
    if image.mode not in ("RGB", "CMYK"):
        image = image.convert("L" if grey else "RGB")

    result = colour.to_srgb(image, profile, space)
    result.info = {}
    if orientation != 1:  # whatever the conversions have done with its EXIF
        result.getexif()[ExifTags.Base.Orientation] = orientation
    if alpha and alpha.getextrema() != (255, 255):
        result.paste(0, mask=alpha.point(lambda value: 0 if value else 255))  # what is hidden can then affect nothing
        result.putalpha(alpha)
    result = ImageOps.exif_transpose(result) if orientation != 1 else result
    result.info = info
    return result


def _with_scaled_key(image: Image.Image, bits: int) -> Image.Image:
    """Pillow scales the pixels, but may leave the transparent colour as the file has it."""
    image, key, white = image.copy(), image.info["transparency"], 2**bits - 1
    if bits == 16:
        image.info["transparency"] = tuple(value >> 8 for value in key)
    elif key <= white:  # a scaled one is 0 or larger
        image.info["transparency"] = key * 255 // white
    return image


def _shallow(image: Image.Image, labels: bool) -> Image.Image:
    values = np.asarray(image)
    grey = from_labels(values) if labels else None
    if grey is None:
        grey = Image.fromarray(to_8_bits(values))
        grey.info[SHARES] = True
    if "transparency" in image.info:
        grey.putalpha(Image.fromarray(values != image.info["transparency"]))
    return grey
