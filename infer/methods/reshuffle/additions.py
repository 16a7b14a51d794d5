"""Our additions to Algorithm 1. Each has a number in `presets`, and does nothing when that is 0."""

import torch
from torch import Tensor

from reshuffle.infer.content import Content, Controls
from reshuffle.infer.maps.grid import Field, Grid
from reshuffle.infer.maps.layout import extend, to_rows
from reshuffle.infer.maps.pixels import brightness, finest_band, smooth
from reshuffle.infer.matching.matcher import MatchPriors
from reshuffle.infer.options.declared import LevelOptions
from reshuffle.infer.style.index import LEAST_BANDED, PatchIndex
from reshuffle.models.decoder import STRIDES
from reshuffle.models.kernels import box_means, resample, rescale, tanh_

HOLD = 0.78  # how much of beta is taken away where the photo is held
FAINTLY_HELD = 0.05
TONE_SPAN = 16  # px
MAX_SHARPENING = 0.6
GRAIN_GAIN = 1.8  # makes up for the limit on strong edges


def priors(content: Content, grid: Grid, tones: Tensor | None, coarser: Field | None, plain: float) -> MatchPriors:
    """What the matcher weighs beside the features: the photo's regions, tones, faces and plain areas."""
    hold = content.guides.hold
    return MatchPriors(
        content.guides.regions,
        None if tones is None else to_rows(grid.at_centres(tones)),
        None if hold is None else (resample(hold, grid.shape).flatten() / FAINTLY_HELD).clamp_max(1),
        resample(content.plain, grid.shape).flatten() * plain if plain else None,
        coarser,
    )


def blend(own: Tensor, coarser: Tensor, beta: Tensor, edge_hold: float, content: Content, controls: Controls) -> Tensor:
    """Mix the photo's `own` features with the coarser level's by beta: less at edges, in plain areas and where held."""
    energy = box_means(extend(torch.linalg.vector_norm(own, dim=1, keepdim=True).float(), 1), 3)
    kept = (1 - beta) * (energy / energy.mean().clamp_min(1e-6)) ** edge_hold
    freedom = content.freedom if content.guides.hold is None else content.freedom * (1 - HOLD * content.guides.hold)
    share = controls.strength * (1 - kept.clamp_max(1)) * resample(freedom, own.shape[2:])
    return own.lerp(coarser, share.to(own.dtype))


def keep_flat(voted: Tensor, features: Tensor, printed: Tensor, content: Content, controls: Controls) -> Tensor:
    """Below full strength, a plain area has a colour that a print may lay flat nowhere. The few patches that come
    nearest would repeat there as a lattice, so their votes fade out."""
    return voted.lerp_(features, _like(content.plain * (printed * (1 - controls.strength**3)), voted))


def steer(features: Tensor, earlier: Tensor | None, content: Content) -> Tensor:
    """Return what is matched. In a clip, that is the strokes that are there already, so that new ones join them."""
    previous = content.guides.previous
    return features if previous is None or earlier is None else features.lerp(earlier, _like(previous[:, 3:], features))


def match_moments(
    features: Tensor, level: LevelOptions, index: PatchIndex, content: Content, controls: Controls, wrap: bool
) -> Tensor:
    """Move the features' mean and covariance to the style's: the photo's differ, and averaging votes shrinks them.

    A level may do that for each octave of the map by itself, as blending costs broad strokes more than fine ones.
    """
    if not level.moment_match:
        return features
    banded = index.band_targets and not wrap and features[0, 0].numel() >= LEAST_BANDED
    targets, gain = (index.band_targets, level.band_gain) if banded else (index.targets, 1)
    moved = content.transported(features, STRIDES[level.name], targets, level.moment_match * controls.strength, gain)
    return moved.lerp_(features, _like(1 - content.freedom, features))


def hold_tones(image: Tensor, underpainting: Tensor, content: Content, controls: Controls) -> Tensor:
    """Take back some of the underpainting's broad light and dark, which keep a subject apart from its background."""
    if content.guides.series is not None:
        return hold_colours(image, underpainting)
    return image.addcmul(smooth(brightness(underpainting - image), TONE_SPAN), controls.tone_hold)


def hold_colours(image: Tensor, underpainting: Tensor) -> Tensor:
    """A picture of a series takes back all its broad colours, or it would drift to the painting's average."""
    lost = underpainting - rescale(image, underpainting.shape[2:])
    return rescale(smooth(lost, TONE_SPAN), image.shape[2:]).add_(image).clamp_(0, 1)


def sharpen(image: Tensor, visible: Tensor | None, wanted: Tensor, amount: Tensor, wrap: bool) -> Tensor:
    """Raise the finest contrast towards the style's. Faint grain gains most, as sharp edges would only ring."""
    band = finest_band(brightness(image).clamp_(0, 1), wrap)
    present = (band.abs().mean() if visible is None else (band.abs() * visible).sum() / visible.sum()).clamp_min(1e-6)
    lacking = (wanted - present).clamp_min(0).minimum(MAX_SHARPENING * present)
    return image + tanh_(band.div_(present)).mul_(GRAIN_GAIN * amount * lacking)


def _like(weights: Tensor, features: Tensor) -> Tensor:
    return resample(weights, features.shape[2:]).to(features.dtype)
