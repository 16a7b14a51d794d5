"""Pictures of one size on a labelled sheet."""

import contextlib
import math
from collections.abc import Sequence

from PIL import Image, ImageDraw, ImageFont

Font = ImageFont.FreeTypeFont | ImageFont.ImageFont

# Pillow's own font has few letters beyond English, so the system's is preferred: macOS's, Linux's or Windows's.
FONTS = "Arial Unicode.ttf", "DejaVuSans.ttf", "segoeui.ttf"
LETTER = 0.045  # the height of a label, as a part of a picture's long side
LEAST_LETTER, LEAST_CELL = 12, 150  # px; narrow pictures get wider cells, to make room for their labels
PAPER, INK = "white", "#222"


def sheet_size(count: int, size: tuple[int, int], columns: int = 0) -> tuple[int, int]:
    """Return the size of a sheet for so many pictures of `size`."""
    columns, (width, height), gap = columns or _columns(count), _cell(size), _letter(size) // 2
    return columns * width + gap, math.ceil(count / columns) * height + gap


def labelled_sheet(pictures: Sequence[Image.Image], labels: Sequence[str], columns: int = 0) -> Image.Image:
    size = pictures[0].size
    columns, (width, height), gap = columns or _columns(len(pictures)), _cell(size), _letter(size) // 2
    sheet = Image.new("RGB", sheet_size(len(pictures), size, columns), PAPER)
    draw, font = ImageDraw.Draw(sheet), _font(_letter(size))
    for number, (picture, label) in enumerate(zip(pictures, labels, strict=True)):
        left, top = gap + number % columns * width, gap + number // columns * height
        sheet.paste(picture, (left, top), picture if picture.mode == "RGBA" else None)
        draw.text((left, top + size[1] + gap // 2), _fitted(label, font, width - gap), INK, font)
    return sheet


def _columns(count: int) -> int:
    return count if count <= 3 else math.ceil(math.sqrt(count))


def _letter(size: tuple[int, int]) -> int:
    return max(LEAST_LETTER, round(LETTER * max(size)))


def _cell(size: tuple[int, int]) -> tuple[int, int]:
    """A picture with its label, and the gaps after them."""
    letter = _letter(size)
    return max(size[0], LEAST_CELL) + letter // 2, size[1] + 2 * letter


def _font(size: int) -> Font:
    for name in FONTS:
        with contextlib.suppress(OSError):
            return ImageFont.truetype(name, size)
    return ImageFont.load_default(size)


def _fitted(label: str, font: Font, width: int) -> str:
    """Return one line that fits. It loses its middle, since names often differ only at their ends."""
    line = whole = "".join(letter if letter.isprintable() else "?" for letter in label)
    for kept in range(len(whole) // 2, 0, -1):
        if font.getlength(line) <= width:
            break
        line = f"{whole[:kept]}...{whole[-kept:]}"
    return line
