"""The one image reader: whatever comes in, an upright 8-bit sRGB picture comes out."""

import io
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, TypeAlias

import numpy as np
import pi_heif
from PIL import ExifTags, Image, ImageCms, UnidentifiedImageError

from reshuffle.data.files import FORMATS

if TYPE_CHECKING:
    from torch import Tensor

ImageLike: TypeAlias = "str | os.PathLike[str] | Image.Image | np.ndarray | Tensor"

MAX_PIXELS = 256_000_000
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB"))
TURNS = {  # what sets each EXIF orientation upright
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}

pi_heif.register_heif_opener()
_guard_lock = threading.RLock()


class ImageError(ValueError):
    """An image cannot be read or written."""


def load_image(source: ImageLike) -> Image.Image:
    """Return `source` upright and in sRGB, in mode RGB, or RGBA if any of it is transparent.

    `source` is a path, a PIL image, or an array or tensor. Those are (H, W), (H, W, C) or (C, H, W) with
    1, 3 or 4 channels, perhaps in a batch of one; and bool, uint8, uint16, or floating point in [0, 1].
    """
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        try:
            with path.open("rb") as file:
                return decode(file, str(path))
        except OSError as error:
            raise ImageError(f"cannot read {path}: {error.strerror}; give the path of an image file") from None
    if isinstance(source, Image.Image):
        with _explained("the PIL image"):
            _check_size(source.size, "the PIL image")
            return _normalise(source)
    return _normalise(_from_array(source))


def decode(file: BinaryIO, name: str, enough: int | None = None) -> Image.Image:
    """Read an open file. A JPEG may come back smaller, which is faster, with `enough` pixels left on each side."""
    with _explained(name):
        with _pillow_guard_lifted():
            image = Image.open(file, formats=sorted(set(FORMATS.values())))
        _check_size(image.size, name)
        if enough:
            image.draft(None, (enough, enough))
        guarded = image.width * image.height > (Image.MAX_IMAGE_PIXELS or 0)
        with _pillow_guard_lifted() if guarded else nullcontext():
            image.load()
        return _normalise(image)


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (ImageError, MemoryError):
        raise
    except UnidentifiedImageError:
        kinds = "JPEG, PNG, WebP, AVIF, HEIC, TIFF, GIF or BMP"
        raise ImageError(f"{name} is empty or not an image; give a {kinds} file") from None
    except Exception as error:  # Pillow's decoders raise many types for damaged data
        cause = " ".join(str(error).split())
        raise ImageError(f"{name} is damaged or cut short ({cause}); copy or export it again") from None


@contextmanager
def _pillow_guard_lifted() -> Iterator[None]:
    """Let MAX_PIXELS decide, since Pillow's own limit is lower. That one is global, so it is put back."""
    with _guard_lock, warnings.catch_warnings(action="ignore"):
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS = limit


def _check_size(size: tuple[int, int], name: str) -> None:
    width, height = size
    if not width or not height:
        raise ImageError(f"{name} is {width}x{height}; give an image with at least one pixel")
    if width * height > MAX_PIXELS:
        raise ImageError(f"{name} is {width}x{height}, over the limit of {MAX_PIXELS // 10**6} megapixels; shrink it")


def _normalise(image: Image.Image) -> Image.Image:
    image.load()  # before the orientation is read: a TIFF turns itself as it loads
    profile, turn = image.info.get("icc_profile"), None
    with suppress(Exception):  # damaged EXIF costs the orientation, not the picture
        turn = TURNS.get(image.getexif().get(ExifTags.Base.Orientation, 1))

    if image.mode.startswith(("I", "F")):
        image = _to_8_bits(image)
    grey = image.mode in ("1", "L", "LA", "La")
    alpha = None
    if image.has_transparency_data:
        image = image.convert("LA" if grey else "RGBA")
        alpha = image.getchannel("A")
    if image.mode not in ("RGB", "CMYK"):
        image = image.convert("L" if grey else "RGB")

    result = _to_srgb(image, profile)
    result.info = {}
    if alpha and alpha.getextrema() != (255, 255):
        result.putalpha(alpha)
    return result if turn is None else result.transpose(turn)


def _to_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    if profile:
        with suppress(OSError, TypeError, ImageCms.PyCMSError):  # a damaged or ill-fitting profile counts as none
            source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
            return ImageCms.buildTransform(source, SRGB, image.mode, "RGB").apply(image)
    return image.convert("RGB")


def _to_8_bits(image: Image.Image) -> Image.Image:
    """Scale deep grey by its white point. Floating-point files state none, so take the lowest usual one that fits."""
    values = np.asarray(image)
    if not np.isfinite(values).all():
        raise ValueError("it holds NaN or infinite values")
    usual = [65535] if image.mode.startswith("I") else [1, 255, 65535]
    headroom = 1 if image.mode.startswith("I") else 4  # floating-point highlights may pass white
    white = next((white for white in usual if values.max() <= headroom * white), float(values.max()))
    grey = Image.fromarray((values.astype(np.float32) * (255 / white)).clip(0, 255).round().astype(np.uint8))
    if "transparency" in image.info:
        grey.putalpha(Image.fromarray(values != image.info["transparency"]))
    return grey


def _from_array(source: "np.ndarray | Tensor") -> Image.Image:
    if isinstance(source, np.ndarray):
        array = source
    elif hasattr(source, "detach"):
        array = (source.float() if source.is_floating_point() else source).numpy(force=True)
    else:
        raise ImageError(f"cannot use a {type(source).__name__} as an image; give a path, PIL image, array or tensor")

    name = f"the array of shape {array.shape}"
    if array.ndim == 4 and len(array) == 1:
        array = array[0]
    if array.ndim == 2:
        array = array[..., None]
    elif array.ndim != 3 or not {array.shape[0], array.shape[2]} & {1, 3, 4}:
        raise ImageError(f"{name} is not one image; give (H, W), (H, W, C) or (C, H, W) with 1, 3 or 4 channels")
    elif {array.shape[0], array.shape[2]} <= {1, 3, 4}:
        raise ImageError(f"{name} is ambiguous: its channels could be first or last; give a PIL image")
    elif array.shape[0] in (1, 3, 4):
        array = array.transpose(1, 2, 0)
    _check_size((array.shape[1], array.shape[0]), name)

    if array.dtype.kind in "fb":
        if not np.isfinite(array).all():
            raise ImageError(f"{name} holds NaN or infinite values; replace them")
        if array.min() < -0.01 or array.max() > 1.01:  # resampling overshoots a little
            raise ImageError(f"{name} spans {array.min():g} to {array.max():g}; scale it to [0, 1], or give uint8")
        array = (array.astype(np.float32).clip(0, 1) * 255).round()
    elif array.dtype == np.uint16:
        array = (array / np.float32(257)).round()
    elif array.dtype != np.uint8:
        raise ImageError(f"{name} is {array.dtype}, whose range is ambiguous; give uint8, uint16, or floats in [0, 1]")
    return Image.fromarray((array[..., 0] if array.shape[2] == 1 else array).astype(np.uint8))
