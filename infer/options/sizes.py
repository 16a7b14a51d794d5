"""The sizes that the options lead to."""

from reshuffle.data.read import MAX_PIXELS
from reshuffle.data.sizes import fit
from reshuffle.infer.options.declared import OptionError, Options

DEFAULT_SIZE_LIMIT = 1024


def output_size(options: Options, photo: tuple[int, int]) -> tuple[int, int]:
    """Return the result's (width, height) for a photo's."""
    width, height = fit(
        photo, min(max(photo), DEFAULT_SIZE_LIMIT) if options.size is None else options.size or max(photo)
    )
    if width * height > MAX_PIXELS:
        raise OptionError(f"{width}x{height} is over the limit of {MAX_PIXELS // 10**6} megapixels; lower --size")
    return width, height


def working_side(options: Options, long_side: int | None = None) -> int:
    """Return the long side at which a result of `long_side` is painted; by default, the likeliest."""
    return min(options.working_size, long_side or options.size or options.working_size)
