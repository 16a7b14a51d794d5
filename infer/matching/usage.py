"""How much each style patch has been used, and the ways to keep that even: Gu et al. 2018, eq. 10 and 11."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.models.kernels import box_means, quantile


def usage_map(matches: Tensor, weights: Tensor, size: tuple[int, int], patch: int) -> Tensor:
    """Return eq. 10's Gamma(Psi) / R^2 for the patch centred at each position of the style (H * W,).

    Counting the matched patches over each position is one box filter, and eq. 11's mean over a patch is another.
    """
    counts = weights.new_zeros(size[0] * size[1]).index_add_(0, matches, weights).view(1, 1, *size)
    return box_means(box_means(F.pad(counts, [patch - 1] * 4), patch), patch).flatten()


def share_prices(scores: Tensor, shares: Sequence[float]) -> Tensor:
    """Price each style so that, with `scores` (patches, styles) less the prices, each wins its share of the patches."""
    own = scores.unbind(1)
    offers, prices = list(own), [scores.new_zeros(())] * len(own)
    for style in list(range(len(own))) * 3:
        rivals = torch.stack(offers[:style] + offers[style + 1 :]).amax(0)
        prices[style] = quantile(own[style] - rivals, 1 - shares[style])
        offers[style] = own[style] - prices[style]
    return torch.stack(prices)


def admitted(wishes: Tensor, scores: Tensor, room: Tensor) -> Tensor:
    """Return which `wishes` are granted, when each position takes its best-scoring claimants while it has `room`."""
    order = scores.argsort(descending=True, stable=True)
    wanted, regrouped = wishes[order].sort(stable=True)
    queue_place = torch.arange(len(wishes), device=wishes.device) - torch.searchsorted(wanted, wanted)
    return torch.empty_like(wishes, dtype=torch.bool).scatter_(0, order[regrouped], queue_place < room[wanted])
