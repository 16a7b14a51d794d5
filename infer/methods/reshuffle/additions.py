"""Our additions to Algorithm 1. Each has a number in `presets`, and does nothing when that is 0."""

from collections.abc import Mapping

from torch import Tensor

from reshuffle.infer.maps.grid import Grid
from reshuffle.infer.maps.layout import extend, to_rows
from reshuffle.infer.maps.pixels import box_sums, brightness, finest_band, rescale, tanh_
from reshuffle.infer.matching.matcher import Places
from reshuffle.infer.options.declared import Level
from reshuffle.infer.style.index import StyleIndex
from reshuffle.infer.transfer import Transfer
from reshuffle.models.decoder import STRIDES

LEAST_BANDED = 48**2  # positions; in fewer, the broadest band has too few to measure
HOLD = 0.78  # how much of beta is taken away where the photo is held
FAINTLY_HELD = 0.05
MAX_SHARPENING = 0.6
GRAIN_GAIN = 1.8  # makes up for the limit on strong edges


def places(transfer: Transfer, level: Level, grid: Grid, tones: Mapping[str, Tensor]) -> Places:
    """What the matcher weighs beside the features: the photo's regions, tones, faces and plain areas."""
    tone = faces = plain = None
    if level.tone_match:
        tone = to_rows(grid.at_centres(tones[level.name]))
    if transfer.held is not None:
        faces = (rescale(transfer.held, grid.shape).flatten() / FAINTLY_HELD).clamp_max(1)
    if transfer.options.ground_match and transfer.first is None:
        plain = rescale(transfer.plain, grid.shape).flatten() * transfer.options.ground_match
    return Places(transfer.regions, tone, faces, plain)


def liveliness(transfer: Transfer, like: Tensor) -> Tensor:
    """Return a map of `like`'s size: 1 where the photo has anything in it, and less on a sky or on skin."""
    return rescale(transfer.liveliness, like.shape[2:]).to(like.dtype)


def blend(transfer: Transfer, level: Level, content: Tensor, coarser: Tensor) -> Tensor:
    """Mix the photo with the coarser level by beta: lower at its edges, where it is calm, and where it is held."""
    energy = box_sums(extend(content.norm(dim=1, keepdim=True).float(), 1), 3)
    own = (1 - level.coarse_weight) * (energy / energy.mean().clamp_min(1e-6)) ** transfer.options.edge_hold
    beta = (transfer.options.strength * (1 - own.clamp_max(1))).to(content.dtype) * liveliness(transfer, content)
    if transfer.held is not None:
        beta = beta * (1 - HOLD * rescale(transfer.held, content.shape[2:])).to(beta.dtype)
    return content.lerp(coarser, beta)


def keep_flat(transfer: Transfer, voted: Tensor, content: Tensor) -> Tensor:
    """Below full strength, a plain area has a colour that a print may lay flat nowhere. The few patches that come
    nearest would repeat there as a lattice, so their votes fade out."""
    if transfer.options.strength == 1 or not transfer.options.ground_match:
        return voted
    fading = transfer.plain * transfer.first_medium().printed * (1 - transfer.options.strength**3)
    return voted.lerp_(content, rescale(fading, voted.shape[2:]).to(voted.dtype))


def steer(transfer: Transfer, features: Tensor, carried: Tensor | None) -> Tensor:
    """Return what is matched. In a clip, that is the strokes that are there already, so that new ones join them."""
    if transfer.carried is None or carried is None:
        return features
    return features.lerp(carried, rescale(transfer.carried[:, 3:], features.shape[2:]).to(features.dtype))


def match_moments(transfer: Transfer, level: Level, features: Tensor, index: StyleIndex) -> Tensor:
    """Move the features' mean and covariance to the style's: the photo's differ, and averaging votes shrinks them.

    A level may do that for each octave of the map by itself, as blending costs broad strokes more than fine ones.
    """
    amount = level.moment_match * transfer.options.strength
    if not amount:
        return features
    positions = min(features[0, 0].numel(), len(index.usable) * index.shape.spacing**2)
    banded = level.band_gain and not transfer.wrap and positions >= LEAST_BANDED
    goals, gain = (index.map.band_goals, level.band_gain) if banded else (index.map.goals, 1)
    moved = transfer.transport_regions(features, STRIDES[level.name], goals, amount, gain)
    return moved.lerp_(features, 1 - liveliness(transfer, features))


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
    grain, visible = band.abs(), transfer.visible
    present = (grain.mean() if visible is None else (grain * visible).sum() / visible.sum()).clamp_min(1e-6)
    lacking = (transfer.crisp_style().medium.fine_contrast - present).clamp_min(0).minimum(MAX_SHARPENING * present)
    gain = transfer.options.sharpen * transfer.options.strength * GRAIN_GAIN
    return image + tanh_(band.div_(present)).mul_(gain * lacking)
