"""Writing pictures: the format follows the extension, the colours are tagged, and the file is whole or absent."""

import io
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from PIL import ExifTags, Image, PngImagePlugin

from reshuffle.data import metadata, stamp
from reshuffle.data.colour import SRGB
from reshuffle.data.errors import ImageError, unwritable
from reshuffle.data.files import FORMATS, atomic_write, partial_in
from reshuffle.data.overwrite import check_replaceable
from reshuffle.data.read import load_image

# Bytes 24 to 36 of a profile say when it was made. With a fixed date, equal pictures are equal files.
SRGB_PROFILE = SRGB.tobytes()[:24] + bytes.fromhex("07d0 0001 0001 0000 0000 0000") + SRGB.tobytes()[36:]
SETTINGS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "PNG": {"compress_type": zlib.Z_RLE},  # brush strokes hardly repeat: searching costs time and saves little
    "WEBP": {"quality": 95},
    "AVIF": {"quality": 90, "subsampling": "4:4:4"},
    "TIFF": {"compression": "tiff_adobe_deflate"},
    "GIF": {},
    "BMP": {},
}
LONGEST_SIDES = {"JPEG": 65500, "WEBP": 16383, "AVIF": 32768, "GIF": 65535}
LOSSY = ("JPEG", "WEBP", "AVIF")
BMP_LENGTH = 2  # where its header states the length of the file
LONGEST_NAME = 255  # bytes
OPAQUE = ("JPEG", "BMP")


def output_format(path: Path, size: tuple[int, int] = (1, 1)) -> str:
    kind = FORMATS.get(path.suffix.lower(), "")
    if kind not in SETTINGS:
        raise ImageError(
            f"cannot write {path}: end its name in .png, .jpg, .webp, .avif, .tiff, .gif, .bmp, or /", code="unwritable"
        )
    if max(size) > LONGEST_SIDES.get(kind, max(size)):
        raise ImageError(
            f"cannot write {path}: {kind} ends at {LONGEST_SIDES[kind]} px; use .png, or lower --size", code="too-large"
        )
    return kind


def check_writable(folder: Path) -> None:
    """Try the nearest folder that exists, so that a run which fails later has created nothing."""
    try:
        existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        probe = partial_in(existing)  # not tempfile, which on Windows tries name after name when it is refused
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise ImageError(
            f"cannot write in {folder}: {error.strerror}; choose another output", code="unwritable"
        ) from None


def check_destination(target: Path, overwrite: bool) -> None:
    check_writable(target.parent)
    if len(os.fsencode(target.name)) > LONGEST_NAME or target.is_dir():
        raise ImageError(
            f"cannot write {target}: it is a folder, or its name is too long; choose another output", code="unwritable"
        )
    check_replaceable(target, overwrite)


def protect(inputs: Iterable[str | Path], targets: Iterable[str | Path]) -> None:
    """Refuse to write over an input, under any of its names."""
    taken = {_identity(path) for path in inputs} - {None}
    for target in targets:
        if _identity(target) in taken:
            raise ImageError(
                f"writing {target} would overwrite an input; choose another output", code="would-overwrite"
            )


def _identity(path: str | Path) -> tuple[int, int] | str | None:
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return None
    if status.st_ino:
        return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))  # some of Windows's drives number no file


def check_quality(path: Path, quality: int | None) -> None:
    if quality is not None and output_format(path) not in LOSSY:
        cause = f"{path.suffix or 'this format'} has no quality to set"
        raise ImageError(f"cannot write {path}: {cause}; use .jpg, .webp or .avif, or leave it out", code="unwritable")


def save_image(image: Image.Image, path: str | os.PathLike[str], *, quality: int | None = None) -> None:
    """Write a picture as the command does: in the format that its name ends in, with its metadata, and whole.

    `quality`, from 1 to 100, is for JPEG, WebP and AVIF.
    """
    if quality is not None and not (isinstance(quality, int) and 1 <= quality <= 100):
        raise ImageError(f"quality is {quality!r}; give a whole number from 1 to 100")
    check_quality(Path(path), quality)
    picture = load_image(image)  # upright, in sRGB, and with only the metadata that we keep
    if image.mode == "RGBA" and image.info.get("icc_profile") == SRGB_PROFILE and image.format is None:
        info, picture = picture.info, image.copy()  # a result keeps even its hidden colours
        picture.info = info
    save_result(picture, Path(path), stamp.NO_ORIGIN, quality)


@contextmanager
def saving(path: Path) -> Iterator[BinaryIO]:
    """Write a user's file whole, with any folders that it needs, or say why that cannot be done."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            yield file
    except OSError as error:
        raise unwritable(path, error) from None


def tagged_srgb(picture: Image.Image) -> Image.Image:
    """For a picture that has no photo's metadata to keep."""
    picture.info = {"icc_profile": SRGB_PROFILE}
    return picture


def save_result(image: Image.Image, path: Path, origin: stamp.Origin, quality: int | None = None) -> None:
    kind = output_format(path, image.size)
    try:
        data = encode(image, kind, origin, quality)
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            file.write(data)
    except (OSError, ValueError, RuntimeError) as error:
        raise unwritable(path, error) from None


def encode(image: Image.Image, kind: str, origin: stamp.Origin = stamp.NO_ORIGIN, quality: int | None = None) -> bytes:
    """Return the stamped file. Where the format has no transparency, the picture is laid on white."""
    tags = tags_for(image.info, kind, stamp.unsealed(origin))
    if image.mode == "RGBA" and kind in OPAQUE:
        image = on_white(image)
    if image.mode != "L":  # a mask's levels are no colours
        tags["icc_profile"] = SRGB_PROFILE
    image.save(file := io.BytesIO(), kind, **settings_for(kind, quality), **tags)
    if kind == "BMP":  # it has no place for text, and readers stop at the last pixel
        file.write(stamp.unsealed(origin).encode())
        length = file.tell()
        file.seek(BMP_LENGTH)
        file.write(length.to_bytes(4, "little"))
    if kind == "WEBP" and "xmp" in image.info:
        _add_misspelt_xmp(file, image.info["xmp"])
    stamp.seal(file, origin)
    return file.getvalue()


def _add_misspelt_xmp(webp: io.BytesIO, xmp: bytes) -> None:
    """ImageMagick 6 looks for XMP under a wrong name, and warns if that is missing. Other readers pass this over."""
    xmp += b" " * (len(xmp) % 2)
    webp.seek(0, io.SEEK_END)
    webp.write(b"XMP\0" + len(xmp).to_bytes(4, "little") + xmp)
    length = webp.tell() - 8
    webp.seek(4)
    webp.write(length.to_bytes(4, "little"))


def settings_for(kind: str, quality: int | None) -> dict[str, Any]:
    return SETTINGS[kind] | ({"quality": quality} if quality and kind in LOSSY else {})


def on_white(image: Image.Image) -> Image.Image:
    return Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")


def tags_for(info: metadata.Info, kind: str, stamp_text: str) -> dict[str, Any]:
    """Put the metadata and the stamp where this format keeps them."""
    exif = metadata.parsed(info.get("exif", b""))
    tags: dict[str, Any] = {}
    if "dpi" in info:
        across, down = tags["dpi"] = tuple(min(max(round(x, 2), 1), 65535) for x in info["dpi"])
        exif.update({ExifTags.Base.XResolution: across, ExifTags.Base.YResolution: down})
        exif[ExifTags.Base.ResolutionUnit] = 2  # inches
    xmp = metadata.with_creator_tool(info.get("xmp"), "reshuffle" if kind == "PNG" else stamp_text)
    if kind == "GIF":
        return {"comment": stamp_text}
    if kind == "TIFF":  # Pillow's compressing writer cannot nest directories, so the dates go in the main one
        dates = exif.pop(ExifTags.IFD.Exif, {})
        return {**tags, "tiffinfo": {**exif, **dates, ExifTags.Base.XMLPacket: xmp}}
    if kind == "WEBP" and "xmp" not in info:  # a packet for the stamp alone would need a misspelt copy too
        exif[ExifTags.Base.Software] = stamp_text
        return {**tags, "exif": exif.tobytes()}
    if kind == "PNG":
        tags["pnginfo"] = text = PngImagePlugin.PngInfo()
        text.add_text(stamp.PNG_KEY, stamp_text)
        text.add_itxt("XML:com.adobe.xmp", xmp.decode())
    return {**tags, "xmp": xmp, "exif": exif.tobytes() if len(exif) else b""}
