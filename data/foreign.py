"""The kinds of file that we can name, but not read."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from PIL import ExifTags, Image

from reshuffle.data.errors import ImageError, notice
from reshuffle.data.files import suffix_of

READABLE = "JPEG, PNG, WebP, AVIF, HEIC, TIFF, GIF, BMP or Targa"
TIFF = rb"II[*+]\0|MM\0[*+]"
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
RAW = ".3fr .arw .cr2 .cr3 .crw .dng .erf .iiq .mrw .nef .nrw .orf .pef .raf .raw .rw2 .rwl .sr2 .srf .srw .x3f"
KINDS = {  # by the ends of their names, for the files of a folder
    **dict.fromkeys(RAW.split(), "camera raw"),
    **dict.fromkeys([".psd", ".psb"], "Photoshop"),
    **dict.fromkeys([".jp2", ".j2k", ".jpf"], "JPEG 2000"),
    **dict.fromkeys([".pbm", ".pgm", ".ppm", ".pfm"], "Netpbm"),
    **{".jxl": "JPEG XL", ".exr": "OpenEXR", ".hdr": "Radiance HDR", ".dpx": "DPX"},
    **{".svg": "SVG", ".xcf": "GIMP", ".kra": "Krita"},
}
VIDEO = rb"....ftyp(isom|mp4|qt  |M4V|3gp)|\x1a\x45\xdf\xa3|RIFF....AVI "
CUT_SHORT = rb"\xff\xd8\xff|\x89PNG|GIF8|RIFF....WEBP|....ftyp(avi|hei|mif)"


def refuse_unless_tiff(file: BinaryIO, name: str) -> None:
    """Say what a file is that Pillow cannot open."""
    file.seek(0)
    head = file.read(512)
    if re.match(TIFF, head):
        return
    for kind, signature in SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            raise unsupported(name, kind)
    if re.match(VIDEO, head, re.DOTALL):
        remedy = "to paint it, give it as a named file with -o out.mp4, or to Stylizer.video"
        raise ImageError(f"{name} is a video, where a picture is needed; {remedy}", code="is-video")
    if re.match(CUT_SHORT, head, re.DOTALL):
        raise ValueError("its header is unreadable")
    raise ImageError(f"{name} is empty or not an image; give a {READABLE} file", code="unknown-format")


def unreadable_among(names: Iterable[str | Path]) -> str:
    """Count the pictures of kinds that we cannot read, as in "2 camera raw, 1 JPEG XL"; or return no words."""
    counts = Counter(KINDS[suffix] for suffix in map(suffix_of, names) if suffix in KINDS)
    return ", ".join(f"{count} {kind}" for kind, count in counts.most_common())


def note_unreadable(names: Iterable[str | Path], folder: Path) -> None:
    if kinds := unreadable_among(names):
        notice(
            "left-out", "leaving out files in %s that are not supported (%s); export them as JPEG or PNG", folder, kinds
        )


def refuse_raw(image: Image.Image, name: str) -> None:
    """Many raw files are TIFFs that open as their thumbnail."""
    tags = getattr(image, "tag_v2", {})
    thumbnail = tags.get(ExifTags.Base.NewSubfileType, 0) & 1 and ExifTags.Base.SubIFDs in tags
    if thumbnail or ExifTags.Base.DNGVersion in tags:
        raise unsupported(name, "a camera's raw file")


def unsupported(name: str, kind: str) -> ImageError:
    return ImageError(
        f"{name} is {kind}, which is not supported; export it as an ordinary {READABLE}", code="unsupported"
    )
