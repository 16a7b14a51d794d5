"""Smoothing that stops at edges."""

import torch
import torch.nn.functional as F
from torch import Tensor


def domain_transform(
    image: Tensor, spatial: float, tonal: float, passes: int = 2, guide: Tensor | None = None
) -> Tensor:
    """Smooth without crossing edges: the normalised convolution of Gastal and Oliveira 2011.

    Along each row, then each column, it is a box filter in a coordinate that stretches where the colour changes:
    that of the `guide`, if there is one.
    """
    edges = (image if guide is None else guide)[0]
    views = edges, edges.mT
    coordinates = [(1 + spatial / tonal * x.diff(prepend=x[..., :1]).abs().sum(0)).cumsum(1) for x in views]
    result = image[0]
    for step in range(passes):
        radius = spatial * 3 * 2 ** (passes - step - 1) / (4**passes - 1) ** 0.5
        for coordinate in coordinates:
            low, high = (torch.searchsorted(coordinate, coordinate + reach) for reach in (-radius, radius))
            sums = F.pad(result, (1, 0)).cumsum(2)
            totals = sums.gather(2, high.expand(len(sums), -1, -1)) - sums.gather(2, low.expand(len(sums), -1, -1))
            result = (totals / (high - low)).mT
    return result[None]
