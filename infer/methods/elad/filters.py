"""Classical image operations for the method of Elad and Milanfar."""

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.pixels import luminance, smooth

BINS = 1024
EDGE_FLOOR = 0.01  # a gradient; fainter ones are noise


def match_histograms(image: Tensor, palette: Tensor) -> Tensor:
    """Give each channel of `image` the distribution of `palette` (3, N), whose rows are sorted."""
    bins = (image[0].clamp(0, 1).flatten(1) * (BINS - 1)).round().long()
    counts = image.new_zeros(3, BINS).scatter_add_(1, bins, image.new_ones(bins.shape))
    ranks = (counts.cumsum(1) - counts / 2) / bins.shape[1]
    return palette.gather(1, (ranks * (palette.shape[1] - 1)).round().long()).gather(1, bins).view(image.shape)


def edge_weights(image: Tensor) -> Tensor:
    """Return (1, 1, H, W) in [0, 1]: high on edges and the regions that they close in, and 0 on an empty picture."""
    padded = F.pad(luminance(image), (0, 1, 0, 1), mode="replicate")
    slope = torch.hypot(padded.diff(dim=2)[..., :-1], padded.diff(dim=3)[..., :-1, :])
    edges = (slope > 1.5 * slope.mean().clamp_min(EDGE_FLOOR)).float()
    return (3 * smooth(edges, max(image.shape[2:]) / 32)).clamp(0, 1)
