"""Voting: each position becomes the weighted mean of what the matched patches over it propose."""

from functools import lru_cache

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.patches import Field, Grid, confine, to_map, to_rows


def vote(field: Field, style: Tensor, trust: Tensor | None = None) -> Tensor:
    """Warp `style` (1, C, H, W) by `field`: Gu et al. 2018, section 4.2. `trust` (patches,) weighs the votes."""
    voters, offsets, weights = _ballots(field.grid, field.style_width, style.device)
    if trust is not None:
        weights = F.normalize(weights * trust[voters], p=1, eps=1e-30)
    sources = field.matches.int().index_select(0, voters.flatten()).view_as(offsets).add_(offsets)
    rows = F.embedding_bag(sources, to_rows(style), mode="sum", per_sample_weights=weights.to(style.dtype))
    return to_map(rows, field.grid.size)


@lru_cache(maxsize=3)  # one for each level
def _ballots(grid: Grid, style_width: int, device: torch.device) -> tuple[Tensor, Tensor, Tensor]:
    """For each position (H * W, K): the patches that cover it, its offset from their centres, and their weights."""
    radius, axes = grid.patch // 2, []
    for side, count in zip(grid.size, grid.shape, strict=True):
        positions = torch.arange(side, device=device, dtype=torch.int32)[:, None]
        slots = torch.arange(-(-grid.patch // grid.stride), device=device, dtype=torch.int32)
        cells = (positions + radius) // grid.stride - slots
        offsets = positions - cells * grid.stride
        covers = (offsets <= radius) & (grid.wrap | (cells >= 0) & (cells < count))
        axes.append((confine(cells, count, grid.wrap), offsets * covers, F.normalize(covers.float(), p=1)))

    down, across = [x[:, None, :, None] for x in axes[0]], [x[None, :, None, :] for x in axes[1]]
    tables = down[0] * grid.shape[1] + across[0], down[1] * style_width + across[1], down[2] * across[2]
    voters, offsets, weights = (table.flatten(2).flatten(0, 1) for table in tables)
    return voters, offsets, weights
