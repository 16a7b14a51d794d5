"""Our additions to Algorithm 1. Each has a number in `presets`, and does nothing when that is 0."""

from collections.abc import Mapping

import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.grid import Grid
from reshuffle.infer.maps.layout import to_rows
from reshuffle.infer.maps.pixels import (
    brightness,
    finest_band,
    join_bands,
    rescale,
    split_bands,
)
from reshuffle.infer.matching.matcher import Places
from reshuffle.infer.options.declared import Level
from reshuffle.infer.style.index import StyleIndex
from reshuffle.infer.style.map import BANDS
from reshuffle.infer.transfer import Transfer
from reshuffle.models.moments import Moments, feature_floor

LEAST_BANDED = 48**2  # positions; in fewer, the broadest band has too few to measure
HOLD = 0.78  # how much of beta is taken away where the photo is held
FAINTLY_HELD = 0.05
MAX_SHARPENING = 0.6
GRAIN_GAIN = 1.8  # makes up for the limit on strong edges


def places(transfer: Transfer, level: Level, grid: Grid, tones: Mapping[str, Tensor]) -> Places:
    """What the matcher weighs beside the features: the photo's regions, tones and faces."""
    tone = faces = None
    if level.tone_match:
        tone = to_rows(grid.at_centres(tones[level.name]))
    if transfer.held is not None:
        faces = (rescale(transfer.held, grid.shape).flatten() / FAINTLY_HELD).clamp_max(1)
    return Places(transfer.patch_labels(grid), tone, faces)


def liveliness(transfer: Transfer, like: Tensor) -> Tensor:
    """Return a map of `like`'s size: 1 where the photo has anything in it, and less where it is calm, like a sky."""
    return rescale(1 - transfer.options.calm_hold * transfer.calm, like.shape[2:]).to(like.dtype)


def blend(transfer: Transfer, level: Level, content: Tensor, coarser: Tensor) -> Tensor:
    """Mix the photo with the coarser level by beta: lower at its edges, where it is calm, and where it is held."""
    energy = F.avg_pool2d(content.norm(dim=1, keepdim=True).float(), 3, 1, 1, count_include_pad=False)
    own = (1 - level.coarse_weight) * (energy / energy.mean().clamp_min(1e-6)) ** transfer.options.edge_hold
    beta = (transfer.options.strength * (1 - own.clamp_max(1))).to(content.dtype) * liveliness(transfer, content)
    if transfer.held is not None:
        beta = beta * (1 - HOLD * rescale(transfer.held, content.shape[2:])).to(beta.dtype)
    return content.lerp(coarser, beta)


def steer(transfer: Transfer, features: Tensor, carried: Tensor | None) -> Tensor:
    """Return what is matched. In a clip, that is the strokes that are there already, so that new ones join them."""
    if transfer.carried is None or carried is None:
        return features
    return features.lerp(carried, rescale(transfer.carried[:, 3:], features.shape[2:]).to(features.dtype))


def match_moments(transfer: Transfer, level: Level, features: Tensor, index: StyleIndex) -> Tensor:
    """Move the features' mean and covariance to the style's: the photo's differ, and averaging votes shrinks them."""
    amount = level.moment_match * transfer.options.strength
    if not amount:
        return features
    moved = transfer.transport_regions(features, index.map.moments, amount, feature_floor(index.map.moments))
    return moved.lerp_(features, 1 - liveliness(transfer, features))


def restore_moments(transfer: Transfer, level: Level, features: Tensor, index: StyleIndex) -> Tensor:
    """After voting, do that for each octave of the map by itself: blending costs broad strokes more than fine ones."""
    gain, amount = level.band_gain, level.moment_match * transfer.options.strength
    if (
        not gain
        or not amount
        or transfer.wrap
        or min(features[0, 0].numel(), len(index.positions) * index.shape.spacing**2) < LEAST_BANDED
    ):
        return match_moments(transfer, level, features, index)
    bands = []
    for band, moments in zip(split_bands(features, BANDS), index.map.band_moments, strict=True):
        targets = [Moments(each.mean, each.covariance * gain**2) for each in moments]
        bands.append(transfer.transport_regions(band, targets, amount, feature_floor(targets)))
    return join_bands(bands).lerp_(features, 1 - liveliness(transfer, features))


def restore_unpainted(transfer: Transfer, image: Tensor, content: Tensor, relu2_1: Tensor) -> Tensor:
    """Below full strength, make up for what encoding and decoding lose, so that 0 is approached without a jump."""
    if transfer.options.strength == 1:
        return image
    return image + (1 - transfer.options.strength) * (
        content - transfer.networks.decoder(relu2_1, "relu2_1", transfer.size)
    )


def sharpen(transfer: Transfer, image: Tensor) -> Tensor:
    """Raise the finest contrast towards the style's. Faint grain gains most, as sharp edges would only ring."""
    if not transfer.options.sharpen:
        return image
    band = finest_band(brightness(image).clamp_(0, 1), transfer.wrap)
    present = ((band.abs() * transfer.visible).sum() / transfer.visible.sum()).clamp_min(1e-6)
    lacking = (transfer.crisp_style().fine_contrast / present - 1).clamp(0, MAX_SHARPENING)
    return (
        image
        + transfer.options.sharpen
        * transfer.options.strength
        * lacking
        * GRAIN_GAIN
        * present
        * (band / present).tanh()
    )
