"""Voting: each position becomes the weighted mean of what the matched patches over it propose."""

import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.grid import Field, patch_members
from reshuffle.infer.maps.layout import take, to_map, to_rows
from reshuffle.models.kernels import weighted_rows


def vote(field: Field, style: Tensor, trust: Tensor | None = None) -> Tensor:
    """Warp `style` (1, C, H, W) by `field`: Gu et al. 2018, section 4.2. `trust` (patches,) weighs the votes."""
    grid, (voters, weights) = field.grid, field.grid.votes()
    if trust is not None:
        weights = F.normalize(weights * take(trust, voters // grid.patch**2), p=1, eps=1e-30)
    sources = take(patch_members(field.matches.int(), grid.patch, field.style_width).flatten(), voters)
    return to_map(weighted_rows(to_rows(style), sources, weights), grid.size)
