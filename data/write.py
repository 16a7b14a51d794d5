"""Writing pictures: the format follows the extension, the colours are tagged, and the file is whole or absent."""

import tempfile
from pathlib import Path
from typing import Any

from PIL import Image

from reshuffle.data.files import FORMATS, atomic_write
from reshuffle.data.read import SRGB, ImageError

# Bytes 24 to 36 of a profile say when it was made. With a fixed date, equal pictures are equal files.
SRGB_PROFILE = SRGB.tobytes()[:24] + bytes.fromhex("07d0 0001 0001 0000 0000 0000") + SRGB.tobytes()[36:]
SETTINGS: dict[str, dict[str, Any]] = {
    "JPEG": {"quality": 95, "subsampling": 0},
    "PNG": {"compress_level": 1},  # brush strokes hardly compress: higher levels cost time and save little
    "WEBP": {"quality": 95},
    "AVIF": {"quality": 90, "subsampling": "4:4:4"},
    "TIFF": {"compression": "tiff_adobe_deflate"},
    "GIF": {},
    "BMP": {},
}
LONGEST_SIDES = {"JPEG": 65500, "WEBP": 16383, "AVIF": 32768, "GIF": 65535}
OPAQUE = ("JPEG", "BMP")


def output_format(path: Path, size: tuple[int, int] = (1, 1)) -> str:
    kind = FORMATS.get(path.suffix.lower(), "")
    if kind not in SETTINGS:
        raise ImageError(f"cannot write {path}: end its name in .png, .jpg, .webp, .avif, .tiff, .gif or .bmp")
    if max(size) > LONGEST_SIDES.get(kind, max(size)):
        raise ImageError(f"cannot write {path}: {kind} ends at {LONGEST_SIDES[kind]} px; use .png, or lower --size")
    return kind


def check_writable(folder: Path) -> None:
    """Try the nearest folder that exists, so that a run which fails later has created nothing."""
    try:
        existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise ImageError(f"cannot write in {folder}: {error.strerror}; choose another output") from None


def save_image(image: Image.Image, path: Path) -> None:
    """Where the format has no transparency, the picture is laid on white."""
    kind = output_format(path, image.size)
    if image.mode == "RGBA" and kind in OPAQUE:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            image.save(file, kind, icc_profile=SRGB_PROFILE, **SETTINGS[kind])
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ImageError(f"cannot write {path}: {cause}; free some space, or choose another output") from None
