"""Our additions to Algorithm 1. Each has an option, and does nothing when that is 0."""

import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.job import Job
from reshuffle.infer.library import Library
from reshuffle.infer.patches import to_rows
from reshuffle.infer.pixels import finest_band, smooth

FULL_PENALTIES = (0.01, 0.02, 0.03)  # lambda for a photo as busy as the painting, coarse to fine
COLOUR_FLOOR = 0.03**2  # a variance; fainter differences in a photo are noise
FEATURE_FLOOR = 0.01  # of the style's mean variance
TONE_SPAN = 32  # px
MAX_SHARPENING = 1.6


def match_colours(job: Job) -> Tensor:
    """Give the photo the style's mean colour and covariance, so that patches are matched by shape, not by hue."""
    amount = job.options.color_match * job.options.strength
    return job.match_moments(job.content, job.style().pixels.moments, amount, COLOUR_FLOOR).clamp(0, 1)


def choose_penalties(content: Tensor, library: Library) -> list[Tensor]:
    """Lower lambda as far as the photo is plainer than the painting, whose busy patches would otherwise flood it."""
    photo = to_rows(content).float().norm(dim=1).median()
    painting = to_rows(library.atlas.maps)[library.atlas.usable].float().norm(dim=1).median()
    return [penalty * (photo / painting.clamp_min(1e-6)).clamp_max(1) ** 2 for penalty in FULL_PENALTIES]


def coarse_share(job: Job, index: int, content: Tensor) -> Tensor:
    """Return beta for each position: lower where the photo's features are strong, so that edges and faces hold."""
    energy = F.avg_pool2d(content.norm(dim=1, keepdim=True).float(), 3, 1, 1, count_include_pad=False)
    own = (1 - job.options.coarse_weight[index]) * (energy / energy.mean().clamp_min(1e-6)) ** job.options.edge_hold
    return (job.options.strength * (1 - own.clamp_max(1))).to(content.dtype)


def restore_moments(job: Job, index: int, features: Tensor, library: Library) -> Tensor:
    """Averaging votes shrinks contrast, so move the features' mean and covariance back to the style's."""
    targets = library.atlas.moments
    floor = FEATURE_FLOOR * max(target.covariance.diagonal().mean().item() for target in targets) + 1e-4
    return job.match_moments(features, targets, job.options.moment_match[index] * job.options.strength, floor)


def hold_tones(job: Job, image: Tensor, content: Tensor) -> Tensor:
    """Take back some of the recoloured photo's broadest tones, which keep subject and background apart."""
    return image + job.options.tone_hold * smooth(content - image, TONE_SPAN) if job.options.tone_hold else image


def restore_unpainted(job: Job, image: Tensor, content: Tensor, relu2_1: Tensor) -> Tensor:
    """Below full strength, make up for what encoding and decoding lose, so that 0 is approached without a jump."""
    if job.options.strength == 1:
        return image
    return image + (1 - job.options.strength) * (content - job.networks.decoder(relu2_1, "relu2_1", job.size))


def sharpen(job: Job, image: Tensor) -> Tensor:
    """Raise the finest contrast to the style's."""
    if not job.options.sharpen:
        return image
    band = finest_band(image.clamp(0, 1), job.wrap)
    present = (band.abs().mean(1, keepdim=True) * job.visible).sum() / job.visible.sum()
    gain = (job.style().fine_contrast / present.clamp_min(1e-6)).clamp(1, MAX_SHARPENING)
    return image + job.options.sharpen * job.options.strength * (gain - 1) * band
