"""Print sizes, and the crop that fills one. It imports no torch."""

import re

import numpy as np
from PIL import Image

from reshuffle.data.masks import Masks
from reshuffle.data.sizes import Size
from reshuffle.infer.options.declared import OptionError

USUAL_DPI = 300
PAPERS = {  # upright
    **{"a0": "841x1189mm", "a1": "594x841mm", "a2": "420x594mm", "a3": "297x420mm", "a4": "210x297mm"},
    **{"a5": "148x210mm", "a6": "105x148mm", "letter": "8.5x11in", "legal": "8.5x14in", "tabloid": "11x17in"},
}
INCHES = {"in": 1, "cm": 1 / 2.54, "mm": 1 / 25.4}
_SIDE = r"(\d{1,5}(?:\.\d{1,4})?)"


def is_paper(size: object) -> bool:
    """A paper that is given by its name is turned to lie as the photo does."""
    return isinstance(size, str) and size.strip().lower() in PAPERS


def print_pixels(size: str, dpi: int) -> Size:
    text = size.strip().lower()
    if not (parts := re.fullmatch(rf"{_SIDE} *x *{_SIDE} *(in|cm|mm)", PAPERS.get(text, text))):
        raise OptionError(f"--size is {size!r}; give pixels, a print like 8x10in or 297x210mm, or a paper like A4")
    width, height = (round(float(side) * INCHES[parts[3]] * dpi) for side in parts.groups()[:2])
    return width, height


def crop_box(photo: Size, shape: tuple[float, float], position: float) -> tuple[int, int, int, int]:
    """Return the largest box of this shape. `position` runs from 0, the left or the top, to 1."""
    scale = min(photo[0] / shape[0], photo[1] / shape[1])
    width, height = (max(1, round(side * scale)) for side in shape)
    left, top = round(position * (photo[0] - width)), round(position * (photo[1] - height))
    return left, top, left + width, top + height


def best_position(importance: np.ndarray, photo: Size, shape: tuple[float, float]) -> float:
    """Return the position whose box holds most of a map (h, w); of several, the one that best centres it."""
    across, down = (side / whole for side, whole in zip(crop_box(photo, shape, 0)[2:], photo, strict=True))
    profile = importance.sum(0 if across < down else 1)
    length = max(1, round(min(across, down) * len(profile)))
    if length == len(profile) or not profile.any():
        return 0.5
    held = np.convolve(profile, np.ones(length), "valid")
    starts, middle = np.flatnonzero(held >= 0.998 * held.max()), np.average(np.arange(len(profile)), weights=profile)
    return float(starts[abs(starts + length / 2 - middle).argmin()] / (len(held) - 1))


def cropped(photo: Image.Image, masks: Masks, box: tuple[int, int, int, int]) -> tuple[Image.Image, Masks]:
    def part(mask: Image.Image) -> Image.Image:
        left, top, right, bottom = (
            x * own / side for x, own, side in zip(box, 2 * mask.size, 2 * photo.size, strict=True)
        )
        size = max(1, round(right - left)), max(1, round(bottom - top))
        return mask.resize(size, Image.Resampling.BILINEAR, (left, top, right, bottom))

    mask, hold = (each and part(each) for each in (masks.mask, masks.hold))
    return photo.crop(box), masks._replace(mask=mask, hold=hold, regions=list(map(part, masks.regions)))
