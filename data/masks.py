"""Masks as tools really write them, and the check that a mask or a guide belongs to its picture."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageFilter

from reshuffle.data.arrays import SHARES
from reshuffle.data.errors import ImageError, notice
from reshuffle.data.read import ImageLike, load_drawing, name_of

FAINT = 32  # of 255: a difference that nobody draws on purpose
LARGEST_LABEL = 63  # a grey mask that stays below this is a map of numbers, not a very weak mask
STRAY = 0.01  # of the picture
SAME_SHAPE = 0.03  # between aspect ratios
REMEDY = "give one that is white where it should count, and black elsewhere"


class Masks(NamedTuple):
    """What a user has drawn on a photo, or had selected, in mode L. Each is stretched over the photo."""

    mask: Image.Image | None = None  # white is painted
    hold: Image.Image | None = None  # white keeps more of the photo
    regions: Sequence[Image.Image] = ()  # the share of each of the style's regions, and last of the whole style
    holds_object: bool = False  # what is held was selected by its kind


NO_MASKS = Masks()


def load_mask(source: ImageLike, *, may_be_empty: bool = False) -> Image.Image:
    """Return how much each pixel is selected, in mode L."""
    picture, name = load_drawing(source), name_of(source, "the mask")
    shares = picture.info.get(SHARES, False)  # however faint, these are meant as they are
    mask = _opacity(picture, name, shares) or _brightness(picture.convert("RGB"), name, shares)
    if np.asarray(mask).max() < (1 if shares else FAINT) and not may_be_empty:
        raise ImageError(f"{name} selects nothing; {REMEDY}", code="bad-drawing")
    return mask


def check_shape(drawn: tuple[int, int], picture: tuple[int, int], name: str) -> None:
    """Refuse a drawing that lies on its side, and give notice of one that will be stretched."""

    def alike(width: int, height: int) -> bool:
        rounding = 1 / min(width, height) + 1 / min(picture)
        return abs(math.log(width / height * picture[1] / picture[0])) <= SAME_SHAPE + rounding

    if alike(*drawn):
        return
    sizes = f"{name} is {drawn[0]}x{drawn[1]}, and its picture, upright, {picture[0]}x{picture[1]}"
    if alike(*drawn[::-1]):
        raise ImageError(
            f"{sizes}: it lies on its side; turn it to match the picture as a viewer shows it", code="bad-drawing"
        )
    notice("stretched", "%s; stretching it to fit", sizes)


def _opacity(picture: Image.Image, name: str, shares: bool) -> Image.Image | None:
    """Return the alpha channel, unless the shape is plainly in the colours."""
    if picture.mode != "RGBA":
        return None
    alpha, grey = np.asarray(picture.getchannel("A")), np.asarray(picture.convert("L"))
    if alpha.min() > 255 - FAINT:
        return None
    shown = grey[alpha >= max(1, alpha.max() // 2)]
    dark, light = np.count_nonzero(shown < FAINT), np.count_nonzero(shown > 255 - FAINT)
    if dark and light and dark + light > 0.8 * len(shown):  # black and white
        if len(shown) > (1 - STRAY) * alpha.size:
            return None
        notice(
            "mask-read",
            "%s has both transparency and black and white; using its opacity (flatten it for the white)",
            name,
        )
    return (None if shares else _labels(alpha, name)) or picture.getchannel("A")


def _brightness(picture: Image.Image, name: str, shares: bool) -> Image.Image:
    pixels = np.asarray(picture)
    strongest = pixels.max(2)
    coloured = strongest - pixels.min(2) > np.maximum(strongest // 4, 8)
    if np.count_nonzero(coloured) <= STRAY * np.count_nonzero(strongest > 8):
        return (None if shares else _labels(strongest, name)) or picture.convert("L")

    # The flat colours, without their soft edges and the noise of a JPEG.
    low, high = (
        np.asarray(Image.fromarray(strongest).filter(x(3))) for x in (ImageFilter.MinFilter, ImageFilter.MaxFilter)
    )
    flat = high - low <= 2
    if flat.mean() < 0.5:
        notice("mask-read", "%s is a picture in many colours; using its brightness", name)
        return picture.convert("L")
    if not (strongest[flat] <= 8).any():
        raise ImageError(
            f"{name} is in colours with no black, so what it selects is unclear; {REMEDY}", code="bad-drawing"
        )
    chosen = strongest[flat & (strongest > 8)]
    weakest = np.quantile(chosen, STRAY) if len(chosen) else strongest.max()
    return Image.fromarray(strongest).point(lambda value: 0 if value <= 8 else min(255, round(255 * value / weakest)))


def _labels(values: np.ndarray, name: str) -> Image.Image | None:
    """Read a map of small numbers, in which 0 is the background and 255 may mark outlines; or return None."""
    small = (values > 0) & (values <= LARGEST_LABEL)
    count, outlines = np.count_nonzero(small), np.count_nonzero(values == 255)
    if count <= outlines or count + outlines < np.count_nonzero(values):
        return None
    if np.count_nonzero(small[:, 1:] & (values[:, 1:] == values[:, :-1])) < count / 2:  # noise, not areas
        return None
    numbers = np.unique(values[small])
    if values.all():
        if outlines or len(numbers) == 1:  # a background that is nearly black; or all one value
            return Image.new("L", values.shape[::-1], 255) if values.max() == 1 else None
        raise ImageError(
            f"{name} holds labels but no 0 for a background, so what it selects is unclear; {REMEDY}",
            code="bad-drawing",
        )
    if len(numbers) > 1:
        notice("mask-read", "%s holds %d labels; selecting all but 0", name, len(numbers))
    return Image.fromarray((values > 0).astype(np.uint8) * 255)
