"""How much each style patch has been used, and the ways to keep that even: Gu et al. 2018, eq. 10 and 11."""

from collections.abc import Sequence
from functools import cache

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.pixels import box_sums


def usage_map(matches: Tensor, weights: Tensor, size: tuple[int, int], patch: int) -> Tensor:
    """Return eq. 10's Gamma(Psi) / R^2 for the patch centred at each position of the style (H * W,).

    Counting the matched patches over each position is one box filter, and eq. 11's mean over a patch is another.
    """
    counts = weights.new_zeros(size[0] * size[1]).index_add_(0, matches, weights).view(1, *size)
    if not counts.is_cpu:  # in one operator, which would be slow on a CPU
        return F.conv2d(counts, _two_boxes(patch, counts.device), padding=patch - 1).flatten()
    return box_sums(box_sums(F.pad(counts, [patch - 1] * 4), patch), patch).flatten().div_(patch**4)


@cache
def _two_boxes(patch: int, device: torch.device) -> Tensor:
    tent = (patch - torch.arange(1 - patch, patch, device=device).abs()) / patch**2
    return tent.outer(tent)[None, None]


def share_prices(scores: Tensor, shares: Sequence[float]) -> Tensor:
    """Price each style so that, with `scores` (patches, styles) less the prices, each wins its share of the patches."""
    count, styles = scores.shape
    prices = scores.new_zeros(styles)
    for style in list(range(styles)) * 3:
        rivals = scores - prices
        rivals[:, style] = -torch.inf
        prices[style] = (scores[:, style] - rivals.amax(1)).sort()[0][min(int((1 - shares[style]) * count), count - 1)]
    return prices


def admitted(wishes: Tensor, scores: Tensor, room: Tensor) -> Tensor:
    """Return which `wishes` are granted, when each position takes its best-scoring claimants while it has `room`."""
    order = scores.argsort(descending=True, stable=True)
    wanted, regrouped = wishes[order].sort(stable=True)
    queue_place = torch.arange(len(wishes), device=wishes.device) - torch.searchsorted(wanted, wanted)
    return torch.empty_like(wishes, dtype=torch.bool).scatter_(0, order[regrouped], queue_place < room[wanted])
