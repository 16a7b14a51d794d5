"""How much each style patch has been used, and the ways to keep that even: Gu et al. 2018, eq. 10 and 11."""

import torch
import torch.nn.functional as F
from torch import Tensor


def usage_map(matches: Tensor, size: tuple[int, int], patch: int) -> Tensor:
    """Return eq. 10's Gamma(Psi) / R^2 for the patch centred at each position of the style (H * W,).

    Counting the matched patches over each position is one box filter, and eq. 11's mean over a patch is another.
    """
    counts = torch.zeros(size[0] * size[1], device=matches.device)
    counts.index_add_(0, matches, counts.new_ones(len(matches)))
    return _box(_box(counts.view(size), patch), patch).flatten() / patch**4


def _box(x: Tensor, patch: int) -> Tensor:
    """Sum over each patch, from running sums. Counts are whole numbers, so this is exact."""
    radius = patch // 2
    sums = F.pad(x, (radius + 1, radius, 0, 0)).cumsum(1)
    sums = F.pad(sums[:, patch:] - sums[:, :-patch], (0, 0, radius + 1, radius)).cumsum(0)
    return sums[patch:] - sums[:-patch]


def share_prices(scores: Tensor, shares: Tensor) -> Tensor:
    """Price each style so that, with `scores` (patches, styles) less the prices, each wins its share of the patches."""
    count, styles = scores.shape
    prices = torch.zeros_like(shares)
    ranks = ((1 - shares) * count).long().clamp_max(count - 1)
    for style in list(range(styles)) * 3:
        rivals = scores - prices
        rivals[:, style] = -torch.inf
        prices[style] = (scores[:, style] - rivals.amax(1)).sort()[0].gather(0, ranks[style, None])[0]
    return prices


def admitted(wishes: Tensor, scores: Tensor, room: Tensor) -> Tensor:
    """Return which `wishes` are granted, when each position takes its best-scoring claimants while it has `room`."""
    order = scores.argsort(descending=True, stable=True)
    wanted, regrouped = wishes[order].sort(stable=True)
    queue_place = torch.arange(len(wishes), device=wishes.device) - torch.searchsorted(wanted, wanted)
    return torch.empty_like(wishes, dtype=torch.bool).scatter_(0, order[regrouped], queue_place < room[wanted])
