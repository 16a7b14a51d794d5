"""Files that Pillow does not open for us: the TIFFs that we read ourselves, and the kinds that we can only name."""

import re
from typing import BinaryIO

import numpy as np
from PIL import ExifTags, Image

from reshuffle.data.arrays import to_8_bits
from reshuffle.data.errors import ImageError, check_size

READABLE = "JPEG, PNG, WebP, AVIF, HEIC, TIFF, GIF or BMP"
TIFF = rb"II[*+]\0|MM\0[*+]"
CHANNELS = {1: 1, 2: 3}  # for TIFF's photometric codes of grey and RGB
SIGNATURES = {
    "a JPEG XL file": rb"\xff\x0a|\0\0\0\x0cJXL ",
    "a JPEG 2000 file": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "a Photoshop file": rb"8BPS",
    "an OpenEXR file": rb"\x76\x2f\x31\x01",
    "a Radiance HDR file": rb"#\?(RADIANCE|RGBE)",
    "a Netpbm file": rb"P[1-7fF]\s",
    "a PDF": rb"%PDF",
    "an SVG drawing": rb"(?!.*<html).*<svg",
    "a camera's raw file": rb"....ftypcrx |FUJIFILMCCD|IIR[OS]|IIU\0",
}
VIDEO = rb"....ftyp(isom|mp4|qt  |M4V|3gp)|\x1a\x45\xdf\xa3|RIFF....AVI "
CUT_SHORT = rb"\xff\xd8\xff|\x89PNG|GIF8|RIFF....WEBP|....ftyp(avi|hei|mif)"


def open_foreign(file: BinaryIO, name: str) -> Image.Image:
    file.seek(0)
    head = file.read(512)
    if re.match(TIFF, head):
        return _deep_tiff(file, name)
    for kind, signature in SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            raise _unsupported(name, kind)
    if re.match(VIDEO, head, re.DOTALL):
        remedy = "to paint it, give it as a named file with -o out.mp4, or to Stylizer.video"
        raise ImageError(f"{name} is a video, where a picture is needed; {remedy}", code="is-video")
    if re.match(CUT_SHORT, head, re.DOTALL):
        raise ValueError("its header is unreadable")
    raise ImageError(f"{name} is empty or not an image; give a {READABLE} file", code="unknown-format")


def refuse_raw(image: Image.Image, name: str) -> None:
    """Many raw files are TIFFs that open as their thumbnail."""
    tags = getattr(image, "tag_v2", {})
    thumbnail = tags.get(ExifTags.Base.NewSubfileType, 0) & 1 and ExifTags.Base.SubIFDs in tags
    if thumbnail or ExifTags.Base.DNGVersion in tags:
        raise _unsupported(name, "a camera's raw file")


def _deep_tiff(file: BinaryIO, name: str) -> Image.Image:
    """Read RGB or grey in floating point of any width, with its profile and tags."""
    import tifffile

    file.seek(0)
    with tifffile.TiffFile(file, name="picture") as tiff:
        page = tiff.pages.first
        check_size((page.imagewidth, page.imagelength), name)
        colours = CHANNELS.get(page.photometric, 0)
        if not colours or page.dtype is None or page.dtype.kind != "f" or page.samplesperpixel > 4:
            model = getattr(page.photometric, "name", page.photometric)
            raise _unsupported(name, f"a TIFF of {page.samplesperpixel} {page.dtype} channels ({model})")
        values = page.asarray().astype(np.float32)
        values = np.atleast_3d(np.moveaxis(values, 0, -1) if page.axes.startswith("S") else values)
        extra, profile = tuple(page.extrasamples[:1]), page.iccprofile

    alpha = values[..., colours : colours + 1].clip(0, 1)
    if extra == (tifffile.EXTRASAMPLE.ASSOCALPHA,):
        values /= alpha.clip(1e-6)
    channels = [Image.fromarray(x) for x in np.moveaxis(to_8_bits(values[..., :colours]), 2, 0)]
    image = Image.merge("RGB" if colours == 3 else "L", channels)
    if any(extra):  # an extra channel of no stated meaning is not transparency
        image.putalpha(Image.fromarray(to_8_bits(alpha[..., 0])))
    file.seek(0)
    image.info = {"icc_profile": profile, "exif": b"Exif\0\0" + file.read()}  # EXIF is TIFF's own structure
    return image


def _unsupported(name: str, kind: str) -> ImageError:
    return ImageError(
        f"{name} is {kind}, which is not supported; export it as an ordinary {READABLE}", code="unsupported"
    )
