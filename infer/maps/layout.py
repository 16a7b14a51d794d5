"""Maps as rows, and maps with margins."""

from collections.abc import Sequence
from functools import lru_cache

import torch
from torch import Tensor

from reshuffle.models.layers import pad

KEPT_GRIDS = 6  # whose tables are cached: one for each level of the two passes that a photo usually has


def to_rows(maps: Tensor) -> Tensor:
    """(1, C, H, W) to (H * W, C); free in the channels-last layout."""
    return maps.permute(0, 2, 3, 1).flatten(0, 2)  # not maps[0], whose gradient would leave that layout


def rows_at(maps: Tensor, positions: Tensor) -> Tensor:
    """Return (N, C): the rows at these positions."""
    rows = to_rows(maps)
    if rows.is_contiguous():
        return rows.index_select(0, positions)
    return columns_at(rows.T, positions).T


def columns_at(planes: Tensor, positions: Tensor) -> Tensor:
    """`planes[:, positions]` for flat planes (C, N), of which `index_select` is slow to pick columns."""
    return planes.gather(1, positions.expand(len(planes), -1))


def to_map(rows: Tensor, size: tuple[int, int]) -> Tensor:
    return rows.view(1, *size, -1).permute(0, 3, 1, 2)


@lru_cache(maxsize=16)
def per_channel(values: tuple[float, ...], device: torch.device) -> Tensor:
    """Return constants as (C, 1, 1). They are sent to a device once."""
    return torch.tensor(values, device=device).view(-1, 1, 1)


def take(values: Tensor, index: Tensor) -> Tensor:
    """`values[index]` for a list of values: faster than that on a CPU, and MPS lacks `Tensor.take`."""
    return values.index_select(0, index.flatten()).view(index.shape)


def joined(parts: Sequence[Tensor], dim: int = 0) -> Tensor:
    """`torch.cat`, which does not copy a single part."""
    return torch.cat(tuple(parts), dim) if len(parts) > 1 else parts[0]


def extend(maps: Tensor, margin: int | tuple[int, int, int, int], wrap: bool = False) -> Tensor:
    """Pad all round, or (left, right, top, bottom), repeating the border or, with `wrap`, the opposite side."""
    left, right, top, bottom = (margin,) * 4 if isinstance(margin, int) else margin
    if not wrap and maps.is_floating_point():
        return pad(maps, (left, right, top, bottom))
    height, width = maps.shape[2:]
    ys = confine(torch.arange(-top, height + bottom, device=maps.device), height, wrap)
    xs = confine(torch.arange(-left, width + right, device=maps.device), width, wrap)
    return to_map(to_rows(maps).index_select(0, (ys[:, None] * width + xs).flatten()), (len(ys), len(xs)))


def confine(index: Tensor, length: int, wrap: bool) -> Tensor:
    return index % length if wrap else index.clamp(0, length - 1)
