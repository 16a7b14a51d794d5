"""How much each style patch has been used, and the ways to keep that even: Gu et al. 2018, eq. 10 and 11."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor


def usage_map(matches: Tensor, weights: Tensor, size: tuple[int, int], patch: int) -> Tensor:
    """Return eq. 10's Gamma(Psi) / R^2 for the patch centred at each position of the style (H * W,).

    Counting the matched patches over each position is one box filter, and eq. 11's mean over a patch is another.
    """
    counts = weights.new_zeros(size[0] * size[1]).index_add_(0, matches, weights)
    sums = F.pad(counts.view(size), [patch // 2 * 2] * 4)
    for axis in 0, 0, 1, 1:
        sums = sums.unfold(axis, patch, 1).sum(2)
    return sums.flatten().div_(patch**4)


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
