"""Voting: each position becomes the weighted mean of what the matched patches over it propose."""

import math
from collections.abc import Callable
from functools import lru_cache

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.grid import Field, Grid
from reshuffle.infer.maps.layout import KEPT_GRIDS, confine, to_map, to_rows

MOST_KEPT = 4 * 1024**2  # votes; the tables of more would take hundreds of megabytes after the call


def vote(field: Field, style: Tensor, trust: Tensor | None = None) -> Tensor:
    """Warp `style` (1, C, H, W) by `field`: Gu et al. 2018, section 4.2. `trust` (patches,) weighs the votes."""
    grid = field.grid
    is_small = math.prod(grid.size) * math.ceil(grid.patch / grid.stride) ** 2 <= MOST_KEPT
    voters, offsets, weights = (_kept_ballots if is_small else _ballots)(grid, field.style_width, style.device)
    if trust is not None:
        weights = F.normalize(weights * trust[voters], p=1, eps=1e-30)
    sources = field.matches.int().index_select(0, voters.flatten()).view_as(offsets).add_(offsets)
    rows = F.embedding_bag(sources, to_rows(style), mode="sum", per_sample_weights=weights.to(style.dtype))
    return to_map(rows, field.grid.size)


def _ballots(grid: Grid, style_width: int, device: torch.device) -> tuple[Tensor, Tensor, Tensor]:
    """For each position (H * W, K): the patches that cover it, its offset from their centres, and their weights."""
    (rows, dy, row_weights), (columns, dx, column_weights) = (_along(grid, axis, device) for axis in (0, 1))
    slots = rows.shape[1]
    slot_down = torch.arange(slots, device=device).repeat_interleave(slots).repeat(len(columns))

    def table(down: Tensor, across: Tensor, join: Callable[[Tensor, Tensor], Tensor]) -> Tensor:
        """Whole rows of the map at a time: broadcasting over so few slots would be several times slower."""
        return join(down.gather(1, slot_down.expand(len(down), -1)), across.repeat(1, slots).flatten()).view(
            -1, slots**2
        )

    return (
        table(rows * grid.shape[1], columns, Tensor.add_),
        table(dy * style_width, dx, Tensor.add_),
        table(row_weights, column_weights, Tensor.mul_),
    )


_kept_ballots = lru_cache(KEPT_GRIDS)(_ballots)


def _along(grid: Grid, axis: int, device: torch.device) -> tuple[Tensor, Tensor, Tensor]:
    """The same along one axis (side, k), where at most k patches overlap. Slots that no patch fills weigh nothing."""
    radius, count = grid.patch // 2, grid.shape[axis]
    positions = torch.arange(grid.size[axis], device=device, dtype=torch.int32)[:, None]
    slots = torch.arange(-(-grid.patch // grid.stride), device=device, dtype=torch.int32)
    patches = (positions + radius) // grid.stride - slots
    offsets = positions - patches * grid.stride
    covers = (offsets <= radius) & (grid.wrap | (patches >= 0) & (patches < count))
    weights = covers * torch.exp(-grid.taper * (offsets / max(1, radius)) ** 2)
    return confine(patches, count, grid.wrap), offsets * covers, F.normalize(weights, p=1)
