"""Deep Feature Reshuffle (Gu et al. 2018). What goes beyond the paper is in `additions.py`."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from reshuffle.infer.job import Job
from reshuffle.infer.maps.grid import Field, Grid
from reshuffle.infer.maps.layout import extend
from reshuffle.infer.matching.matcher import Matcher
from reshuffle.infer.matching.voting import vote
from reshuffle.infer.methods.reshuffle import additions
from reshuffle.infer.methods.reshuffle.polish import polish
from reshuffle.infer.methods.reshuffle.tuning import TUNINGS
from reshuffle.infer.options.declared import LEVEL_NAMES, Level, Options
from reshuffle.infer.style.index import StyleIndex
from reshuffle.infer.style.scaled import ScaledStyle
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
        tuning = TUNINGS[options.networks][level.name]
        spacing = min(tuning.spacing, level.stride) if options.max_usage is None else 1  # a cap needs every patch
        shapes[level.name] = level.patch_size, tuning.channels, tuning.dimensions, tuning.whitening, spacing
    return style.indexes(encoder, shapes)


def paint(job: Job) -> Tensor:
    content = job.recoloured()
    features = job.networks.encoder(content, LEVEL_NAMES)
    image = reshuffle(job, features)
    image = additions.hold_tones(job, image, content)
    return finish(job, additions.restore_unpainted(job, image, content, features["relu2_1"]))


def synthesize(job: Job) -> Tensor:
    """Make a texture: the same algorithm, from pieces of the style laid at random."""
    style_map = prepare(job.style(), job.networks.encoder, job.options)["relu4_1"].map
    grid = Grid(_level_size(job, "relu4_1"), SEED_PATCH, SEED_STRIDE)
    pieces = torch.multinomial(style_map.budget, grid.count, replacement=True, generator=job.random)
    radius, width = SEED_PATCH // 2, style_map.size[1] + SEED_PATCH - 1
    field = Field(grid, (pieces // style_map.size[1] + radius) * width + pieces % style_map.size[1] + radius, width)
    return finish(job, reshuffle(job, {"relu4_1": vote(field, extend(style_map.values, radius))}))


def reshuffle(job: Job, content: Mapping[str, Tensor]) -> Tensor:
    index, levels = prepare(job.style(), job.networks.encoder, job.options)["relu4_1"], job.options.levels
    start = additions.match_moments(job, levels[0], content["relu4_1"], index)
    return descend(job, levels, content, start, additions.choose_penalties(job, content["relu4_1"], index))


def descend(
    job: Job,
    levels: Sequence[Level],
    content: Mapping[str, Tensor],
    features: Tensor,
    penalties: Mapping[str, float | Tensor],
) -> Tensor:
    """Algorithm 1: repaint each level from the style's patches, coarse to fine, decoding as it goes."""
    indexes, field = prepare(job.style(), job.networks.encoder, job.options, levels), None
    carried = {} if job.carried is None else job.networks.encoder(job.carried[:, :3], indexes)
    for done, level in enumerate(levels, 1):
        index, finer = indexes[level.name], level.name != "relu4_1"
        if finer and level.name in content:
            features = additions.blend(job, level, content[level.name], features)  # beta
        sought = additions.steer(job, features, carried.get(level.name))
        features, field = reshuffle_level(job, level, features, sought, index, penalties[level.name], field)
        if finer:  # relu4_1 had its turn before matching
            features = additions.restore_moments(job, level, features, index)
        features = additions.add_remainder(job, level, decode(job, features, level.name), field, indexes)
        job.progress(done / len(levels) / (1 + job.options.steps))
    return features


def reshuffle_level(
    job: Job,
    level: Level,
    content: Tensor,
    sought: Tensor,
    index: StyleIndex,
    penalty: float | Tensor,
    guess: Field | None,
) -> tuple[Tensor, Field]:
    """Section 4.2: rebuild `content` (1, C, H, W) by EM, from the patches nearest to `sought`, which for a photo is
    the same. Until the last vote, only the reduced channels are needed."""
    alpha = 1 - job.options.strength * (1 - level.content_weight)
    taper = TUNINGS[job.options.networks][level.name].taper
    grid = Grid((content.shape[2], content.shape[3]), level.patch_size, level.stride, job.wrap, taper)
    penalty = additions.spare_calm(job, level, grid, penalty)
    matcher = Matcher(index, grid, job.random, penalty, job.options.max_usage, job.patch_labels(grid), guess)
    reduced = index.reduce(sought)
    field = matcher.match(reduced)  # E step, eq. 10
    for _ in range(level.iterations - 1):
        field = matcher.match(vote(field, index.reduced).lerp_(reduced, alpha))
    return vote(field, index.map.values).lerp_(content, alpha), field  # M step, eq. 12


def decode(job: Job, features: Tensor, level: str) -> Tensor:
    """Decode one level. A torus is given enough of its far side that the decoder sees no border."""
    height, width = (-(-side * 2 // STRIDES[level]) for side in job.size)
    if not job.wrap:
        return job.networks.decoder.step(features, level, (height, width))
    skip = 2 * DECODER_REACH
    wrapped = extend(features, DECODER_REACH, wrap=True)
    return job.networks.decoder.step(wrapped, level, (skip + height, skip + width))[..., skip:, skip:]


def finish(job: Job, image: Tensor) -> Tensor:
    image = additions.sharpen(job, finite(image)).clamp(0, 1)
    if job.options.steps:
        image = polish(job, image)
    return image


def _level_size(job: Job, level: str) -> tuple[int, int]:
    return -(-job.size[0] // STRIDES[level]), -(-job.size[1] // STRIDES[level])
