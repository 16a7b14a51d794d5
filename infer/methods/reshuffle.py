"""Deep Feature Reshuffle (Gu et al. 2018). What goes beyond the paper is in `additions.py`."""

from collections.abc import Mapping

import torch
from torch import Tensor

from reshuffle.infer import additions
from reshuffle.infer.job import Job
from reshuffle.infer.library import Library
from reshuffle.infer.matching import Matcher
from reshuffle.infer.options import LEVEL_NAMES, Options
from reshuffle.infer.patches import Field, Grid, extend
from reshuffle.infer.polish import polish
from reshuffle.infer.style import ScaledStyle
from reshuffle.infer.voting import vote
from reshuffle.models.decoder import STRIDES
from reshuffle.models.vgg import Vgg

# The channels that the first PCA keeps, and the dimensions that the second keeps.
DIMENSIONS = {"relu4_1": (80, 128), "relu3_1": (40, 96), "relu2_1": (20, 64)}
DECODER_REACH = 5  # features on each side that a stage's output depends on
SEED_PATCH, SEED_STRIDE = 9, 8  # at relu4_1: the pieces that a texture starts from


def prepare(style: ScaledStyle, encoder: Vgg, options: Options) -> dict[str, Library]:
    patches = dict(zip(LEVEL_NAMES, options.patch_size, strict=True))
    return style.libraries(encoder, {level: (patch, *DIMENSIONS[level]) for level, patch in patches.items()})


def paint(job: Job) -> Tensor:
    content = additions.match_colours(job)
    features = job.networks.encoder(content, LEVEL_NAMES)
    image = reshuffle(job, features)
    image = additions.hold_tones(job, image, content)
    return finish(job, additions.restore_unpainted(job, image, content, features["relu2_1"]))


def synthesize(job: Job) -> Tensor:
    """Make a texture: the same algorithm, from pieces of the style laid at random."""
    atlas = prepare(job.style(), job.networks.encoder, job.options)["relu4_1"].atlas
    grid = Grid(_level_size(job, "relu4_1"), SEED_PATCH, SEED_STRIDE)
    pieces = torch.multinomial(atlas.budget, grid.count, replacement=True, generator=job.random)
    radius, width = SEED_PATCH // 2, atlas.size[1] + SEED_PATCH - 1
    field = Field(grid, (pieces // atlas.size[1] + radius) * width + pieces % atlas.size[1] + radius, width)
    return finish(job, reshuffle(job, {"relu4_1": vote(field, extend(atlas.maps, radius))}))


def reshuffle(job: Job, content: Mapping[str, Tensor]) -> Tensor:
    """Algorithm 1: repaint each level from the style's patches, coarse to fine, decoding as it goes."""
    libraries = prepare(job.style(), job.networks.encoder, job.options)
    penalties = job.options.usage_penalty or additions.choose_penalties(content["relu4_1"], libraries["relu4_1"])
    features, field = additions.match_moments(job, 0, content["relu4_1"], libraries["relu4_1"]), None
    for index, (level, library) in enumerate(libraries.items()):
        if index and level in content:
            features = content[level].lerp(features, additions.coarse_share(job, index, content[level]))  # beta
        features, field = reshuffle_level(job, index, features, library, penalties[index], field)
        if index:  # relu4_1 had its turn before matching
            features = additions.match_moments(job, index, features, library)
        features = decode(job, features, level)
        job.progress((index + 1) / (3 + 3 * job.options.steps))
    return features


def reshuffle_level(
    job: Job, index: int, content: Tensor, library: Library, penalty: float | Tensor, guess: Field | None
) -> tuple[Tensor, Field]:
    """Section 4.2: rebuild `content` (1, C, H, W) by EM. Until the last vote, only the reduced channels are needed."""
    options = job.options
    alpha = 1 - options.strength * (1 - options.content_weight[index])
    grid = Grid((content.shape[2], content.shape[3]), library.patch, options.stride[index], job.wrap)
    matcher = Matcher(library, grid, job.random, penalty, options.max_usage, job.patch_labels(grid), guess)
    reduced = library.reduce(content)
    field = matcher.match(reduced)  # E step, eq. 10
    for _ in range(options.iterations[index] - 1):
        field = matcher.match(vote(field, library.reduced).lerp_(reduced, alpha))
    return vote(field, library.atlas.maps).lerp_(content, alpha), field  # M step, eq. 12


def decode(job: Job, features: Tensor, level: str) -> Tensor:
    """Decode one level. A torus is given enough of its far side that the decoder sees no border."""
    height, width = (-(-side * 2 // STRIDES[level]) for side in job.size)
    if not job.wrap:
        return job.networks.decoder.step(features, level, (height, width))
    skip = 2 * DECODER_REACH
    wrapped = extend(features, DECODER_REACH, wrap=True)
    return job.networks.decoder.step(wrapped, level, (skip + height, skip + width))[..., skip:, skip:]


def finish(job: Job, image: Tensor) -> Tensor:
    image = additions.sharpen(job, image).clamp(0, 1)
    if job.options.steps:
        image = polish(job, image, prepare(job.style(), job.networks.encoder, job.options))
    return image


def _level_size(job: Job, level: str) -> tuple[int, int]:
    return -(-job.size[0] // STRIDES[level]), -(-job.size[1] // STRIDES[level])
