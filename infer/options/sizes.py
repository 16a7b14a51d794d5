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
FINEST_STROKES, LEAST_STROKE = 256, 2  # of a figure: so many fit along the picture at a style scale of 1; and in px
MARGIN, MOST_OVERLAP = 48, 0.4  # of a panorama or a tile: in px at the working size, and as a part of its side


class Sizes(NamedTuple):
    """Of one result, as width and height."""

    result: Size
    passes: tuple[Size, ...]  # from the working size up
    style_sides: tuple[float, ...]  # the painting's long side in each pass, before the style scale
    canvas: Size  # at which strokes are drawn: the result's size, unless that is a thumbnail
    analysed: Size  # at which figures are found, and their strokes are planned
    stroke: int = LEAST_STROKE  # the width of the finest of those, in px
    overlap: tuple[float, float] = (0, 0)  # the parts of the width and the height that are repeated on each side
    window: tuple[int, int, int, int] | None = None  # of the result; what lies outside it need not be drawn

    @classmethod
    def of(cls, options: Options, photo: Size, style_side: int, paintings: int = 1, wraps: bool = False) -> "Sizes":
        """A picture of a series is painted at the scale of the series' largest, so that the brush keeps its size."""
        result, model = output_size(options, photo), options.series.size if options.series else photo
        steps = _steps(options, model, model_result := output_size(options, model))
        sides = tuple(_style_sides(options, steps, model_result, style_side, paintings))
        analysed = min(steps[-1], fit(model_result, DEFAULT_SIZE_LIMIT))
        stroke = max(LEAST_STROKE, round(max(analysed) / FINEST_STROKES * options.style_scale**0.5))
        if model != photo:
            zoom = min(max(result) / max(model_result), MAX_WORKING_SIZE / 2 / max(steps[0]))
            *steps, analysed = (
                result if each == model_result else fit(photo, max(each) * zoom) for each in (*steps, analysed)
            )
        across, down = (min(MOST_OVERLAP, MARGIN / side) for side in steps[0])
        overlap = (across, down) if options.tile else (across * wraps, 0)
        window, (width, height) = options.window, result
        if window and not (window[0] < window[2] <= width and window[1] < window[3] <= height):
            raise OptionError(f"--window is {window}; give a left, top, right and bottom within {width}x{height}")
        return cls(result, tuple(steps[: len(sides)]), sides, max(steps[-1], result), analysed, stroke, overlap, window)

    @classmethod
    def of_texture(cls, size: Size, style_side: int) -> "Sizes":
        return cls(size, (size,), (min(TEXTURE_STYLE_LIMIT, style_side),), size, size)

    @property
    def enlarges(self) -> bool:
        return self.canvas != self.passes[-1]

    def margins(self, size: Size) -> Size:
        return int(self.overlap[0] * size[0]), int(self.overlap[1] * size[1])

    def with_margins(self, size: Size) -> tuple[int, int]:
        """Return the height and the width of a tensor that holds a picture of this size, and its margins."""
        across, down = self.margins(size)
        return size[1] + 2 * down, size[0] + 2 * across


def output_size(options: Options, photo: Size) -> Size:
    """Return the result's size for a photo's."""
    box = None
    if isinstance(options.size, tuple):
        box = options.size[::-1] if options.turns and photo[0] > photo[1] else options.size
        long_side = max(photo) * min(room / side for room, side in zip(box, photo, strict=True))
    else:
        limited = options.size is None and options.algorithm.strokes
        long_side = min(max(photo), DEFAULT_SIZE_LIMIT) if limited else options.size or max(photo)
    width, height = box if box and options.fit == "cover" else fit(photo, long_side)
    if width * height > MAX_PIXELS:
        raise OptionError(
            f"{width}x{height} is over the limit of {MAX_PIXELS // 10**6} megapixels; lower --size", code="too-large"
        )
    return width, height


def prepared_style_side(options: Options, own_side: int) -> float:
    """Return the style's long side in the first pass of any photo that is large enough."""
    usual = _usual_style_side(options)
    return _first_style_side(options, own_side, usual, max(1, usual / (_asked_side(options) or usual)))


def _steps(options: Options, photo: Size, size: Size) -> list[Size]:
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


def _working_side(options: Options, photo: Size, long_side: int) -> int:
    aspect = max(photo) / min(photo)
    usual = options.working_size or min(max(USUAL_SIDE, math.sqrt(WORKING_AREA * aspect)), MAX_WORKING_SIZE)
    least = math.sqrt(LEAST_AREA * aspect)
    if least <= 1.2 * long_side:  # a little more is not worth the blur
        return round(min(usual, long_side))
    rung = round(RUNGS * math.log2(least / USUAL_SIDE))  # where the style is, so that the two keep their proportion
    return round(min(usual, USUAL_SIDE * 2 ** (rung / RUNGS)))


def _style_sides(options: Options, steps: list[Size], result: Size, own_side: int, paintings: int) -> Iterator[float]:
    """Yield the style's long side for the first pass, and for each further step that is to be reshuffled again.

    That ends at the limit, or one pass after the painting has no more pixels to give.
    """
    working, *larger = steps
    yield (first := _first_style_side(options, own_side, max(working), max(steps[-1]) / max(result)))
    pixels = 1e6 * options.repaint_limit
    most = max(first, min(own_side, math.sqrt(pixels / paintings)) / options.style_scale)
    for size in larger:
        if math.prod(size) > pixels:
            return
        wanted = _nearest_rung(options, first * max(size) / max(working), own_side)
        yield min(wanted, most)
        if wanted > most:
            return


def _first_style_side(options: Options, own_side: int, photo_side: float, shrinking: float) -> float:
    """The style is as large as the photo. A small one is enlarged only for a thumbnail, which is shrunk again."""
    most = max(LEAST_STYLE_SIDE, own_side * shrinking) if options.pixel_rounds else math.inf
    return _nearest_rung(options, min(photo_side, _usual_style_side(options), most), own_side)


def _nearest_rung(options: Options, wanted: float, own_side: int) -> float:
    """Return the nearest of a few long sides, so that photos share preparations; or the style's own, if as near."""
    usual = _usual_style_side(options)
    rung, own_rung = (round(RUNGS * math.log2(side / usual)) for side in (wanted, own_side))
    return own_side if rung and rung == own_rung else float(usual * 2 ** (rung / RUNGS))


def _usual_style_side(options: Options) -> int:
    usual = options.working_size or USUAL_SIDE
    return min(usual, _working_side(options, (4, 3), _asked_side(options) or usual))


def _asked_side(options: Options) -> int | None:
    return max(options.size) if isinstance(options.size, tuple) else options.size
