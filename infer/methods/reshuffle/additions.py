"""Our additions to Algorithm 1. Each has an option, and does nothing when that is 0."""

import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.job import Job
from reshuffle.infer.maps.layout import to_rows
from reshuffle.infer.maps.pixels import finest_band, rescale, smooth
from reshuffle.infer.options.declared import Level
from reshuffle.infer.style.index import StyleIndex

FULL_PENALTIES = {"relu4_1": 0.04, "relu3_1": 0.03, "relu2_1": 0.03}  # lambda for a photo as busy as the painting
FEATURE_FLOOR = 0.01  # of the style's mean variance
TONE_SPAN, CALM_SPAN = 32, 32  # px
CALM_CONTRAST = 0.003  # at a quarter of the resolution, where noise and grain are gone
MAX_SHARPENING = 0.6
GRAIN_GAIN = 1.8  # makes up for the limit on strong edges


def choose_penalties(content: Tensor, index: StyleIndex) -> dict[str, Tensor]:
    """Lower lambda as far as the photo is plainer than the painting, whose busy patches would otherwise flood it."""
    photo = to_rows(content).float().norm(dim=1).median()
    painting = to_rows(index.map.values).float().norm(dim=1)[index.map.usable].median()
    return {name: x * (photo / painting.clamp_min(1e-6)).clamp_max(1) ** 2 for name, x in FULL_PENALTIES.items()}


def liveliness(job: Job, like: Tensor) -> Tensor:
    """Return a map of `like`'s size: 1 where the photo has anything in it, and less where it is calm, like a sky."""
    small = rescale(job.content, tuple(-(-side // 4) for side in job.size))
    # Capped before it is blurred, or a strong edge would enliven a halo around itself.
    lively = (finest_band(small).abs().mean(1, keepdim=True) / CALM_CONTRAST).clamp_max(1)
    calm = 1 - rescale(smooth(lively, CALM_SPAN / 4), like.shape[2:]).clamp(0, 1)
    return (1 - job.options.calm_hold * calm).to(like.dtype)


def coarse_share(job: Job, level: Level, content: Tensor) -> Tensor:
    """Return beta for each position: lower at the photo's edges, so that faces hold, and where it is calm."""
    energy = F.avg_pool2d(content.norm(dim=1, keepdim=True).float(), 3, 1, 1, count_include_pad=False)
    own = (1 - level.coarse_weight) * (energy / energy.mean().clamp_min(1e-6)) ** job.options.edge_hold
    return (job.options.strength * (1 - own.clamp_max(1))).to(content.dtype) * liveliness(job, content)


def match_moments(job: Job, level: Level, features: Tensor, index: StyleIndex) -> Tensor:
    """Move the features' mean and covariance to the style's: the photo's differ, and averaging votes shrinks them."""
    targets = index.map.moments
    floor = FEATURE_FLOOR * max(target.covariance.diagonal().mean().item() for target in targets) + 1e-4
    moved = job.transport_regions(features, targets, level.moment_match * job.options.strength, floor)
    return features.lerp(moved, liveliness(job, features))


def hold_tones(job: Job, image: Tensor, content: Tensor) -> Tensor:
    """Take back some of the recoloured photo's broadest tones, which keep subject and background apart."""
    return image + job.options.tone_hold * smooth(content - image, TONE_SPAN) if job.options.tone_hold else image


def restore_unpainted(job: Job, image: Tensor, content: Tensor, relu2_1: Tensor) -> Tensor:
    """Below full strength, make up for what encoding and decoding lose, so that 0 is approached without a jump."""
    if job.options.strength == 1:
        return image
    return image + (1 - job.options.strength) * (content - job.networks.decoder(relu2_1, "relu2_1", job.size))


def sharpen(job: Job, image: Tensor) -> Tensor:
    """Raise the finest contrast towards the style's. Faint grain gains most, as sharp edges would only ring."""
    if not job.options.sharpen:
        return image
    band = finest_band(image.clamp(0, 1), job.wrap)
    present = ((band.abs().mean(1, keepdim=True) * job.visible).sum() / job.visible.sum()).clamp_min(1e-6)
    lacking = (job.style().fine_contrast / present - 1).clamp(0, MAX_SHARPENING)
    return image + job.options.sharpen * job.options.strength * lacking * GRAIN_GAIN * present * (band / present).tanh()
