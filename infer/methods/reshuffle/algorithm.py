"""Deep Feature Reshuffle (Gu et al. 2018). What goes beyond the paper is in `additions.py`."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from reshuffle.infer.maps.grid import Field, Grid
from reshuffle.infer.maps.layout import extend
from reshuffle.infer.matching.matcher import Effort, Matcher
from reshuffle.infer.matching.voting import vote
from reshuffle.infer.methods.reshuffle import additions
from reshuffle.infer.methods.reshuffle.ground import with_ground
from reshuffle.infer.methods.reshuffle.pixels import reshuffle_pixels
from reshuffle.infer.methods.reshuffle.polish import polish
from reshuffle.infer.methods.reshuffle.tones import hold_tones, lay_flat
from reshuffle.infer.methods.reshuffle.underpainting import underpaint
from reshuffle.infer.options.declared import LEVEL_NAMES, Level, Options
from reshuffle.infer.style.index import Shape, StyleIndex
from reshuffle.infer.style.scaled import ScaledStyle
from reshuffle.infer.transfer import Transfer
from reshuffle.models.checkpoint import Encoder
from reshuffle.models.decoder import STRIDES
from reshuffle.models.faults import tainted

DECODER_REACH = 5  # features on each side that a stage's output depends on
SEED_PATCH, SEED_STRIDE = 9, 8  # at relu4_1: the pieces that a texture starts from


def prepare(style: ScaledStyle, encoder: Encoder, options: Options, levels: Sequence[Level]) -> dict[str, StyleIndex]:
    lays_ground = options.ground_match > 0 and levels[0].name == "relu4_1"  # a later pass only refines that
    shapes = {}
    for each in levels:
        spacing = min(each.spacing, each.stride) if options.max_usage is None else 1  # a cap needs every patch
        shapes[each.name] = Shape(
            each.patch_size, each.channels, each.dimensions, each.whitening, spacing, each.tone_match, lays_ground
        )
    return style.indexes(encoder, shapes)


def paint(transfer: Transfer) -> Tensor:
    content = with_ground(transfer, underpaint(transfer))
    features = transfer.networks.encoder(content, LEVEL_NAMES)
    image = reshuffle(transfer, features, transfer.style().tones(content, LEVEL_NAMES))
    image = hold_tones(transfer, image, content)
    image = additions.restore_unpainted(transfer, image, content, features["relu2_1"])
    return finish(transfer, image)


def synthesize(transfer: Transfer) -> Tensor:
    """Make a texture: the same algorithm, from pieces of the style laid at random."""
    style_map = _indexes(transfer, transfer.options.levels)["relu4_1"].map
    grid = Grid(_level_size(transfer, "relu4_1"), SEED_PATCH, SEED_STRIDE)
    pieces = torch.multinomial(style_map.budget, grid.count, replacement=True, generator=transfer.random)
    radius, width = SEED_PATCH // 2, style_map.size[1] + SEED_PATCH - 1
    field = Field(grid, (pieces // style_map.size[1] + radius) * width + pieces % style_map.size[1] + radius, width)
    return finish(transfer, reshuffle(transfer, {"relu4_1": vote(field, extend(style_map.values, radius))}, {}))


def reshuffle(transfer: Transfer, content: Mapping[str, Tensor], tones: Mapping[str, Tensor]) -> Tensor:
    levels = transfer.options.levels
    start = additions.match_moments(transfer, levels[0], content["relu4_1"], _indexes(transfer, levels)["relu4_1"])
    return descend(transfer, levels, content, tones, start)


def descend(
    transfer: Transfer,
    levels: Sequence[Level],
    content: Mapping[str, Tensor],
    tones: Mapping[str, Tensor],
    features: Tensor,
) -> Tensor:
    """Algorithm 1: repaint each level from the style's patches, coarse to fine, decoding as it goes."""
    indexes, field = _indexes(transfer, levels), None
    carried = {} if transfer.carried is None else transfer.networks.encoder(transfer.carried[:, :3], indexes)
    for done, level in enumerate(levels, 1):
        index, finer = indexes[level.name], level.name != "relu4_1"
        if finer and level.name in content:
            features = additions.blend(transfer, level, content[level.name], features)  # beta
        sought = additions.steer(transfer, features, carried.get(level.name))
        features, field = reshuffle_level(transfer, level, features, sought, tones, index, field)
        del sought  # a whole map, which would add to the peak of memory in the decoder
        if finer:  # relu4_1 had its turn before matching
            features = additions.match_moments(transfer, level, features, index)
        features = decode(transfer, features, level.name)
        transfer.progress(done / len(levels) / (1 + transfer.options.steps))
    return features


def reshuffle_level(
    transfer: Transfer,
    level: Level,
    content: Tensor,
    sought: Tensor,
    tones: Mapping[str, Tensor],
    index: StyleIndex,
    guess: Field | None,
) -> tuple[Tensor, Field]:
    """Section 4.2: rebuild `content` (1, C, H, W) by EM, from the patches nearest to `sought`, which for a photo is
    the same. Until the last vote, only the reduced channels are needed."""
    alpha = 1 - transfer.options.strength * (1 - level.content_weight)
    grid = Grid((content.shape[2], content.shape[3]), level.patch_size, level.stride, transfer.wrap, level.taper)
    places = additions.places(transfer, level, grid, tones)
    penalty, cap = level.usage_penalty, transfer.options.max_usage
    effort = Effort(level.parts, level.shortlist, level.chances)
    matcher = Matcher(index, grid, transfer.random, penalty, cap, places, guess, effort=effort)
    reduced = index.reduce(sought)
    field = matcher.match(reduced)  # E step, eq. 10
    for _ in range(level.iterations - 1):
        field = matcher.match(vote(field, index.reduced).lerp_(reduced, alpha))
    voted = vote(field, index.map.values).lerp_(content, alpha)  # M step, eq. 12
    return additions.keep_flat(transfer, voted, content), field


def decode(transfer: Transfer, features: Tensor, level: str) -> Tensor:
    """Decode one level. A torus is given enough of its far side that the decoder sees no border."""
    height, width = (-(-side * 2 // STRIDES[level]) for side in transfer.size)
    if not transfer.wrap:
        return transfer.networks.decoder.step(features, level, (height, width))
    skip = 2 * DECODER_REACH
    wrapped = extend(features, DECODER_REACH, wrap=True)
    return transfer.networks.decoder.step(wrapped, level, (skip + height, skip + width))[..., skip:, skip:]


def finish(transfer: Transfer, decoded: Tensor) -> Tensor:
    image = additions.sharpen(transfer, tainted(decoded))
    if transfer.options.steps:
        image = polish(transfer, image.clamp(0, 1))
    return reshuffle_pixels(transfer, lay_flat(transfer, image))


def _indexes(transfer: Transfer, levels: Sequence[Level]) -> dict[str, StyleIndex]:
    return prepare(transfer.style(), transfer.networks.encoder, transfer.options, levels)


def _level_size(transfer: Transfer, level: str) -> tuple[int, int]:
    return -(-transfer.size[0] // STRIDES[level]), -(-transfer.size[1] // STRIDES[level])
