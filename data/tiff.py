"""The TIFFs that Pillow cannot open, or would read wrongly: deep ones, and those with planes or extra channels."""

from typing import BinaryIO

import numpy as np
from PIL import ExifTags, Image

from reshuffle.data.arrays import SHARES, from_labels, to_8_bits
from reshuffle.data.errors import check_size
from reshuffle.data.foreign import unsupported
from reshuffle.data.sizes import Size

Tag = ExifTags.Base
WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, CMYK = 0, 1, 2, 5  # photometric codes
MODES = {WHITE_IS_ZERO: "L", BLACK_IS_ZERO: "L", RGB: "RGB", CMYK: "CMYK"}
PREMULTIPLIED, STRAIGHT = 1, 2  # the kinds of extra channel that are transparency
SEPARATE_PLANES, SIGNED = 2, 2  # a planar configuration, and a sample format
MOST_CHANNELS = 6
SIDEWAYS = range(5, 9)  # the orientations that swap width and height


def is_beyond_pillow(image: Image.Image) -> bool:
    """Whether this is a TIFF that Pillow has opened, but may scramble, invert or cut short."""
    if image.format != "TIFF":
        return False
    tags = getattr(image, "tag_v2", {})
    kind, channels = tags.get(Tag.PhotometricInterpretation), tags.get(Tag.SamplesPerPixel, 1)
    bits = np.max(tags.get(Tag.BitsPerSample, 1))
    if kind not in MODES or bits < 8:
        return False
    if channels == 1:
        signed = np.max(tags.get(Tag.SampleFormat, 1)) == SIGNED
        return (kind == WHITE_IS_ZERO and bits > 8) or (bits > 16 and not signed)
    return bits > 8 or tags.get(Tag.PlanarConfiguration) == SEPARATE_PLANES or channels > len(MODES[kind])


def upright_size(file: BinaryIO, name: str) -> Size:
    import tifffile

    file.seek(0)
    with tifffile.TiffFile(file, name="picture") as tiff:
        page = tiff.pages.first
        size, orientation = (page.imagewidth, page.imagelength), page.tags.valueof("Orientation", 1)
    check_size(size, name)
    return size[::-1] if orientation in SIDEWAYS else size


def read_tiff(file: BinaryIO, name: str, labels: bool) -> tuple[Image.Image, Image.Image | None]:
    """Return its colours in 8 bits, with its profile and tags; and its transparency, if it has any.

    With `labels`, small whole numbers are taken as they are.
    """
    import tifffile

    file.seek(0)
    with tifffile.TiffFile(file, name="picture") as tiff:
        page = tiff.pages.first
        check_size((page.imagewidth, page.imagelength), name)
        mode, channels = MODES.get(page.photometric, ""), page.samplesperpixel
        if not mode or page.dtype is None or page.dtype.kind not in "uf" or not len(mode) <= channels <= MOST_CHANNELS:
            model = getattr(page.photometric, "name", page.photometric)
            raise unsupported(name, f"a TIFF of {channels} {page.dtype} channels ({model})")
        values = page.asarray()
        planes = values if page.axes.startswith("S") else np.moveaxis(np.atleast_3d(values), 2, 0)
        white = None if page.dtype.kind == "f" else 2**page.bitspersample - 1
        extras, inverted, profile = page.extrasamples or (STRAIGHT,), page.photometric == WHITE_IS_ZERO, page.iccprofile

    if labels and len(planes) == 1 and not inverted and (numbers := from_labels(planes[0])):
        return numbers, None
    colours, opacity = planes[: len(mode)], None
    for kind, plane in zip(extras, planes[len(mode) :], strict=False):
        if opacity is None and kind in (PREMULTIPLIED, STRAIGHT):
            opacity = to_8_bits(plane, white)
            if kind == PREMULTIPLIED:
                share = plane.astype(np.float32) / (white or 1)
                colours = colours / share.clip(1e-6, 1)
    levels = to_8_bits(colours, white)
    image = Image.merge(mode, [Image.fromarray(255 - each if inverted else each) for each in levels])
    file.seek(0)
    image.info = {"icc_profile": profile, "exif": b"Exif\0\0" + file.read()}  # EXIF is TIFF's own structure
    image.info[SHARES] = planes.dtype != np.uint8
    return image, None if opacity is None else Image.fromarray(opacity)
