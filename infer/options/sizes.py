"""The sizes that the options lead to."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from reshuffle.data.errors import MAX_PIXELS
from reshuffle.data.sizes import Size, fit
from reshuffle.infer.options.declared import MAX_WORKING_SIZE, USUAL_SIDE, OptionError, Options

DEFAULT_SIZE_LIMIT = 1024
WORKING_AREA = 512 * 384  # pixels; a wider picture is painted at a longer side than the usual one
LEAST_AREA = 224 * 224  # a thumbnail is painted larger, and then shrunk
SLACK = 0.1  # octaves that are not worth a pass of their own
LEAST_STYLE_SIDE = 128  # px; a smaller painting has too few patches
TEXTURE_STYLE_LIMIT = 1024  # px; a texture's example keeps its size up to this
RUNGS = 3  # sizes in an octave at which a style is prepared


class Sizes(NamedTuple):
    """Of one result, as width and height."""

    result: Size
    passes: list[Size]  # from the working size up
    overlap: float = 0  # the part of a panorama's width that is repeated on each side

    @property
    def margin(self) -> int:
        """That overlap in the result's pixels."""
        return int(self.overlap * self.result[0])


def output_size(options: Options, photo: tuple[int, int]) -> tuple[int, int]:
    """Return the result's (width, height) for a photo's."""
    if isinstance(options.size, tuple):
        long_side = max(photo) * min(room / side for room, side in zip(options.size, photo, strict=True))
    else:
        limited = options.size is None and options.algorithm.strokes
        long_side = min(max(photo), DEFAULT_SIZE_LIMIT) if limited else options.size or max(photo)
    width, height = fit(photo, long_side)
    if width * height > MAX_PIXELS:
        raise OptionError(
            f"{width}x{height} is over the limit of {MAX_PIXELS // 10**6} megapixels; lower --size", code="too-large"
        )
    return width, height


def pass_sizes(options: Options, photo: tuple[int, int], size: tuple[int, int]) -> list[tuple[int, int]]:
    """Return the working size; then, if the result's `size` is larger, steps of up to an octave to that.

    They pass through the default size, so that a larger result is that same picture with finer strokes.
    """
    first = _working_side(options, photo, max(size))
    if first >= max(size):
        return [size if first == max(size) else fit(photo, first)]
    through = [DEFAULT_SIZE_LIMIT] if first < DEFAULT_SIZE_LIMIT < max(size) / 2**SLACK else []
    sides = []
    for start, end in pairwise([first, *through, max(size)]):
        steps = math.ceil(math.log2(end / start) - SLACK) or 1
        sides += [start * (end / start) ** (step / steps) for step in range(steps)]
    return [*(fit(photo, side) for side in sides), size]


def _working_side(options: Options, photo: tuple[int, int], long_side: int) -> int:
    aspect = max(photo) / min(photo)
    usual = options.working_size or min(max(USUAL_SIDE, math.sqrt(WORKING_AREA * aspect)), MAX_WORKING_SIZE)
    least = math.sqrt(LEAST_AREA * aspect)
    if least <= 1.2 * long_side:  # a little more is not worth the blur
        return round(min(usual, long_side))
    rung = round(RUNGS * math.log2(least / USUAL_SIDE))  # where the style is, so that the two keep their proportion
    return round(min(usual, USUAL_SIDE * 2 ** (rung / RUNGS)))


def usual_style_side(options: Options) -> int:
    """Return the style's long side for any photo that is large enough, before the style scale."""
    usual = options.working_size or USUAL_SIDE
    return min(usual, _working_side(options, (4, 3), _asked_side(options) or usual))


def prepared_style_side(options: Options, own_side: int) -> float:
    """Return the style's long side in the first pass of any photo that is large enough."""
    usual = usual_style_side(options)
    return first_style_side(options, own_side, usual, max(1, usual / (_asked_side(options) or usual)))


def _asked_side(options: Options) -> int | None:
    return max(options.size) if isinstance(options.size, tuple) else options.size


def style_side(options: Options, wanted: float, own_side: int) -> float:
    """Return the nearest of a few long sides, so that photos share preparations; or the style's own, if as near."""

    def rung(side: float) -> int:
        return round(RUNGS * math.log2(side / usual_style_side(options)))

    if rung(wanted) and rung(wanted) == rung(own_side):
        return own_side
    return float(usual_style_side(options) * 2 ** (rung(wanted) / RUNGS))


def first_style_side(options: Options, own_side: int, photo_side: float, shrinking: float) -> float:
    """The style is as large as the photo; but a small one is not enlarged, which would blur the result."""
    most = max(LEAST_STYLE_SIDE, own_side * shrinking) if options.pixel_rounds else math.inf
    return style_side(options, min(photo_side, usual_style_side(options), most), own_side)


def style_sides(options: Options, sizes: Sizes, own_side: int, paintings: int) -> Iterator[float]:
    """Yield the style's long side for the first pass, and for each further one that is to be reshuffled again.

    That ends at the limit, or one pass after the painting has no more pixels to give.
    """
    working, *larger = sizes.passes
    shrinking = max(sizes.passes[-1]) / max(sizes.result)  # above 1 for a thumbnail, which is painted larger
    yield (first := first_style_side(options, own_side, max(working), shrinking))
    pixels = 1e6 * options.repaint_limit
    most = max(first, min(own_side, math.sqrt(pixels / paintings)) / options.style_scale)
    for size in larger:
        if math.prod(size) > pixels:
            return
        wanted = style_side(options, first * max(size) / max(working), own_side)
        yield min(wanted, most)
        if wanted > most:
            return
