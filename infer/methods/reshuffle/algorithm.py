"""Deep Feature Reshuffle (Gu et al. 2018). What goes beyond the paper is in `additions.py`."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from reshuffle.infer.maps.grid import Field, Grid
from reshuffle.infer.maps.layout import extend
from reshuffle.infer.matching.matcher import Matcher
from reshuffle.infer.matching.voting import vote
from reshuffle.infer.methods.reshuffle import additions
from reshuffle.infer.methods.reshuffle.polish import polish
from reshuffle.infer.options.declared import LEVEL_NAMES, Level, Options
from reshuffle.infer.style.index import StyleIndex
from reshuffle.infer.style.scaled import ScaledStyle
from reshuffle.infer.transfer import Transfer
from reshuffle.models.checkpoint import Encoder
from reshuffle.models.decoder import STRIDES
from reshuffle.models.faults import finite

DECODER_REACH = 5  # features on each side that a stage's output depends on
SEED_PATCH, SEED_STRIDE = 9, 8  # at relu4_1: the pieces that a texture starts from


def prepare(
    style: ScaledStyle, encoder: Encoder, options: Options, levels: Sequence[Level] = ()
) -> dict[str, StyleIndex]:
    """Index the style at `levels`; by default, at all three."""
    shapes = {}
    for level in levels or options.levels:
        spacing = min(level.spacing, level.stride) if options.max_usage is None else 1  # a cap needs every patch
        shapes[level.name] = level.patch_size, level.channels, level.dimensions, level.whitening, spacing
    return style.indexes(encoder, shapes)


def paint(transfer: Transfer) -> Tensor:
    content = transfer.recoloured()
    features = transfer.networks.encoder(content, LEVEL_NAMES)
    image = reshuffle(transfer, features)
    image = additions.hold_tones(transfer, image, content)
    return finish(transfer, additions.restore_unpainted(transfer, image, content, features["relu2_1"]))


def synthesize(transfer: Transfer) -> Tensor:
    """Make a texture: the same algorithm, from pieces of the style laid at random."""
    style_map = prepare(transfer.style(), transfer.networks.encoder, transfer.options)["relu4_1"].map
    grid = Grid(_level_size(transfer, "relu4_1"), SEED_PATCH, SEED_STRIDE)
    pieces = torch.multinomial(style_map.budget, grid.count, replacement=True, generator=transfer.random)
    radius, width = SEED_PATCH // 2, style_map.size[1] + SEED_PATCH - 1
    field = Field(grid, (pieces // style_map.size[1] + radius) * width + pieces % style_map.size[1] + radius, width)
    return finish(transfer, reshuffle(transfer, {"relu4_1": vote(field, extend(style_map.values, radius))}))


def reshuffle(transfer: Transfer, content: Mapping[str, Tensor]) -> Tensor:
    index, levels = (
        prepare(transfer.style(), transfer.networks.encoder, transfer.options)["relu4_1"],
        transfer.options.levels,
    )
    start = additions.match_moments(transfer, levels[0], content["relu4_1"], index)
    return descend(transfer, levels, content, start, additions.choose_penalties(transfer, content["relu4_1"], index))


def descend(
    transfer: Transfer,
    levels: Sequence[Level],
    content: Mapping[str, Tensor],
    features: Tensor,
    penalties: Mapping[str, float | Tensor],
) -> Tensor:
    """Algorithm 1: repaint each level from the style's patches, coarse to fine, decoding as it goes."""
    indexes, field = prepare(transfer.style(), transfer.networks.encoder, transfer.options, levels), None
    carried = {} if transfer.carried is None else transfer.networks.encoder(transfer.carried[:, :3], indexes)
    for done, level in enumerate(levels, 1):
        index, finer = indexes[level.name], level.name != "relu4_1"
        if finer and level.name in content:
            features = additions.blend(transfer, level, content[level.name], features)  # beta
        sought = additions.steer(transfer, features, carried.get(level.name))
        features, field = reshuffle_level(transfer, level, features, sought, index, penalties[level.name], field)
        if finer:  # relu4_1 had its turn before matching
            features = additions.restore_moments(transfer, level, features, index)
        features = additions.add_remainder(transfer, level, decode(transfer, features, level.name), field, indexes)
        transfer.progress(done / len(levels) / (1 + transfer.options.steps))
    return features


def reshuffle_level(
    transfer: Transfer,
    level: Level,
    content: Tensor,
    sought: Tensor,
    index: StyleIndex,
    penalty: float | Tensor,
    guess: Field | None,
) -> tuple[Tensor, Field]:
    """Section 4.2: rebuild `content` (1, C, H, W) by EM, from the patches nearest to `sought`, which for a photo is
    the same. Until the last vote, only the reduced channels are needed."""
    alpha = 1 - transfer.options.strength * (1 - level.content_weight)
    grid = Grid((content.shape[2], content.shape[3]), level.patch_size, level.stride, transfer.wrap, level.taper)
    penalty = additions.spare_calm(transfer, level, grid, penalty)
    matcher = Matcher(
        index, grid, transfer.random, penalty, transfer.options.max_usage, transfer.patch_labels(grid), guess
    )
    reduced = index.reduce(sought)
    field = matcher.match(reduced)  # E step, eq. 10
    for _ in range(level.iterations - 1):
        field = matcher.match(vote(field, index.reduced).lerp_(reduced, alpha))
    return vote(field, index.map.values).lerp_(content, alpha), field  # M step, eq. 12


def decode(transfer: Transfer, features: Tensor, level: str) -> Tensor:
    """Decode one level. A torus is given enough of its far side that the decoder sees no border."""
    height, width = (-(-side * 2 // STRIDES[level]) for side in transfer.size)
    if not transfer.wrap:
        return transfer.networks.decoder.step(features, level, (height, width))
    skip = 2 * DECODER_REACH
    wrapped = extend(features, DECODER_REACH, wrap=True)
    return transfer.networks.decoder.step(wrapped, level, (skip + height, skip + width))[..., skip:, skip:]


def finish(transfer: Transfer, image: Tensor) -> Tensor:
    image = additions.sharpen(transfer, finite(image)).clamp(0, 1)
    if transfer.options.steps:
        image = polish(transfer, image)
    return image


def _level_size(transfer: Transfer, level: str) -> tuple[int, int]:
    return -(-transfer.size[0] // STRIDES[level]), -(-transfer.size[1] // STRIDES[level])
