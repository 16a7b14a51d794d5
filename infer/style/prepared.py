"""A prepared style: all that one call needs of the painting, as a tree of tensors."""

from collections.abc import Sequence
from typing import NamedTuple

from torch import Tensor

from reshuffle.infer.options.declared import LevelOptions, Options
from reshuffle.infer.options.derived import for_later_pass
from reshuffle.infer.options.presets import PIXELS
from reshuffle.infer.style.background import BackgroundTexture
from reshuffle.infer.style.brush import Brush
from reshuffle.infer.style.gamut import Gamut
from reshuffle.infer.style.index import Descriptor, PatchIndex
from reshuffle.infer.style.lut import ColourTable
from reshuffle.infer.style.source import SourceStyle
from reshuffle.infer.style.statistics import StyleStatistics
from reshuffle.models.checkpoint import Networks

PIXEL_PATCHES = Descriptor(PIXELS["patch_size"], 3, PIXELS["dimensions"], spacing=PIXELS["spacing"])
POLISH_PATCHES = {"relu4_1": Descriptor(5, 80, 128), "relu3_1": Descriptor(5, 40, 96)}


class PassStyle(NamedTuple):
    """The painting at the size of one pass."""

    indexes: dict[str, PatchIndex]  # by level
    spread: Tensor  # of a colour channel
    fine_contrast: Tensor


class PreparedStyle(NamedTuple):
    """A part is None if the call has no use for it."""

    statistics: StyleStatistics
    passes: list[PassStyle]
    background: BackgroundTexture | None = None
    pixels: tuple[PatchIndex, ColourTable] | None = None  # its patches of pixels, and all its colours
    gamut: Gamut | None = None
    brush: Brush | None = None  # a print or a drawing has none
    polish: tuple[dict[str, PatchIndex], dict[str, Tensor]] | None = None  # its patches in VGG, and its Gram matrices


def prepare(
    source: SourceStyle, networks: Networks, options: Options, sides: Sequence[float], figures: bool, enlarges: bool
) -> PreparedStyle:
    """`sides` are its long sides, one for each pass. The flags say whether figures will be drawn, and strokes."""
    first, passes = source.scaled(sides[0], options, networks), list[PassStyle]()
    style, crisp = PreparedStyle(first.statistics, passes), first
    for number, side in enumerate(sides if options.algorithm.by_level else ()):
        own = for_later_pass(options) if number else options
        scaled, crisp = (source.scaled(side, own, networks, is_crisp) for is_crisp in (False, True))
        descriptors = {level.name: _descriptor(level, own) for level in own.levels[-1 if number else 0 :]}
        indexes = scaled.indexes(networks.encoder, descriptors, options.ground_match > 0 and not number)
        passes.append(PassStyle(indexes, scaled.spread, crisp.fine_contrast))
    return style._replace(
        background=first.background if options.ground_match else None,
        pixels=(crisp.pixel_index(PIXEL_PATCHES), crisp.palette) if options.pixel_rounds else None,
        gamut=first.gamut if figures else None,
        brush=crisp.brush if (figures or enlarges) and not first.is_graphic else None,
        polish=(first.indexes(networks.vgg, POLISH_PATCHES), first.grams(networks.vgg))
        if options.steps and passes
        else None,
    )


def _descriptor(level: LevelOptions, options: Options) -> Descriptor:
    spacing = min(level.spacing, level.stride) if options.max_usage is None else 1  # a cap needs every patch
    banded = bool(level.band_gain and level.moment_match)
    return Descriptor(
        level.patch_size, level.channels, level.dimensions, level.whitening, spacing, level.tone_match, banded
    )
