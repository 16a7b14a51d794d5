"""The sizes that the options lead to."""

import math

from reshuffle.data.errors import MAX_PIXELS
from reshuffle.data.sizes import fit
from reshuffle.infer.options.declared import OptionError, Options

DEFAULT_SIZE_LIMIT = 1024
RUNGS = 3  # sizes in an octave at which a style is prepared


def output_size(options: Options, photo: tuple[int, int]) -> tuple[int, int]:
    """Return the result's (width, height) for a photo's."""
    if isinstance(options.size, tuple):
        long_side = max(photo) * min(room / side for room, side in zip(options.size, photo, strict=True))
    else:
        long_side = min(max(photo), DEFAULT_SIZE_LIMIT) if options.size is None else options.size or max(photo)
    width, height = fit(photo, long_side)
    if width * height > MAX_PIXELS:
        raise OptionError(f"{width}x{height} is over the limit of {MAX_PIXELS // 10**6} megapixels; lower --size")
    return width, height


def working_side(options: Options, long_side: int | None = None) -> int:
    """Return the long side at which a result of `long_side` is painted; by default, the likeliest."""
    asked = max(options.size) if isinstance(options.size, tuple) else options.size
    return min(options.working_size, long_side or asked or options.working_size)


def style_side(options: Options, photo_side: int, own_side: int) -> float:
    """Return the style's long side for a photo painted at `photo_side`, before the style scale.

    It is the nearest of a few sizes, so that small photos share their preparations; or its own, if that is as near.
    """

    def rung(side: int) -> int:
        return round(RUNGS * math.log2(side / working_side(options)))

    if rung(photo_side) and rung(photo_side) == rung(own_side):
        return own_side
    return float(working_side(options) * 2 ** (rung(photo_side) / RUNGS))
