"""What a call will take, roughly, before anything is read. The figures are from two cores, in float32."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from reshuffle.checks import resolve
from reshuffle.data.sizes import Size
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.selections import FIGURES, Selection
from reshuffle.infer.options.sizes import Sizes, output_size

# Megabytes: for any call, and then for each megapixel.
LEAST = 120
PASS, STYLE = 260, 220  # of the largest pass; and of the style as it is searched, summed over the passes
STEPS = 4200  # of a pass that is optimised, whose gradients go through VGG-19
RESULT, PHOTO, PAINTING = 22, 6, 8  # of the result, and of the pictures as they were read
FULL_MEMORY, FULL_TIME = 3, 7  # times as much, for the full networks
USUAL_VOTES = 9  # at a position; more are kept in larger tables
# Seconds for each megapixel.
ONE_PASS, ONE_STYLE, ONE_ITERATION, ONE_STEP, ENLARGING = 1.0, 0.7, 0.12, 10, 0.5
PLAIN_ITERATION = 3  # of Elad's method, on pixels
TABLE = 0.05
# The pretrained models: seconds, and megabytes while they work.
SELECTING, LIKENESS = (5.0, 700), (1.0, 100)
MODELS = 450  # megabytes, once they are loaded


class Estimate(NamedTuple):
    seconds: float
    megabytes: float  # at the peak, beside the process's own
    kept: float  # the megabytes of those that a prepared style holds on to


def estimate(photo: Size, styles: Sequence[Size], *, texture: bool = False, **options: Any) -> Estimate:
    """Estimate painting a photo, or making a `texture`, of this size in styles of these. It imports no torch."""
    chosen = resolve({**options, "series": None}, texture)
    seconds, megabytes, kept = _painting(photo, styles, texture, chosen)
    if chosen.semantic:
        seconds, megabytes = 2 * seconds + LIKENESS[0], megabytes + LIKENESS[1]
    selects = any(isinstance(each, Selection) and each != FIGURES for each in (chosen.mask, chosen.hold))
    if selects:  # it is over before the painting begins
        seconds, megabytes = seconds + SELECTING[0], max(megabytes, kept + SELECTING[1] + RESULT * _megapixels(photo))
    return Estimate(seconds, megabytes + MODELS * bool(chosen.semantic or selects), kept)


def result_size(photo: Size, **options: Any) -> Size:
    """Return the width and the height of the result of a photo of this size."""
    return output_size(resolve(options), photo)


def _painting(photo: Size, styles: Sequence[Size], texture: bool, chosen: Options) -> Estimate:
    own_side = max(map(max, styles))
    result = photo if texture else output_size(chosen, photo)
    paintings = PAINTING * _megapixels(*styles)
    pictures = LEAST + RESULT * _megapixels(result) + PHOTO * _megapixels(photo) + paintings
    if not chosen.algorithm.strokes:
        return Estimate(1 + TABLE * _megapixels(result), pictures + PASS / 2, paintings + STYLE / 4)

    sizes = Sizes.of_texture(result, own_side) if texture else Sizes.of(chosen, photo, own_side, len(styles))
    passes, searched = list(map(_megapixels, sizes.passes)), _searched(chosen, styles, sizes.style_sides)
    more_memory, more_time = (FULL_MEMORY, FULL_TIME) if chosen.networks == "full" else (1, 1)
    votes = max(math.ceil(level.patch_size / level.stride) ** 2 for level in chosen.levels[1:])

    kept = paintings + more_memory * STYLE * searched
    working = more_memory * PASS * passes[-1] * max(1, 0.75 + 0.25 * votes / USUAL_VOTES)
    optimising = STEPS * passes[0] + STYLE * searched if chosen.steps else 0
    seconds = more_time * (ONE_PASS * sum(passes) + ONE_STYLE * searched) + ENLARGING * _megapixels(result)
    seconds += (
        _rounds(chosen, more_time * votes / USUAL_VOTES) * passes[0] + chosen.pixel_rounds * ONE_ITERATION * passes[-1]
    )
    return Estimate(seconds, pictures + kept - paintings + max(working, optimising), kept)


def _searched(options: Options, styles: Sequence[Size], sides: Sequence[float]) -> float:
    """Megapixels. The styles are stacked at the widest one's width, and only the first pass has their copies."""
    widest = max(width / max(width, height) for width, height in styles)
    area = widest * sum(height / max(width, height) for width, height in styles)
    first, *later = (area * (side * options.style_scale) ** 2 / 1e6 for side in sides)
    return first * options.rotations * options.scales * (1 + options.mirror) + sum(later)


def _rounds(options: Options, dearer: float) -> float:
    """Seconds for each megapixel of the first pass, for its iterations and steps."""
    if not options.algorithm.by_level and not options.steps:
        return PLAIN_ITERATION * options.overall.iterations
    return ONE_ITERATION * dearer * sum(options.iterations) + ONE_STEP * options.steps


def _megapixels(*sizes: Size) -> float:
    return sum(map(math.prod, sizes)) / 1e6
