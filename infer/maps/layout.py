"""Maps as rows, and maps with margins."""

from collections.abc import Sequence

import torch
from torch import Tensor

from reshuffle.models.kernels import columns_at, on_cpu, pad, table

RIM = 0.03  # of a picture's sides: where frames, bare canvas and scanner shadows lie


def to_rows(maps: Tensor) -> Tensor:
    """(1, C, H, W) to (H * W, C); free in the channels-last layout."""
    return maps.permute(0, 2, 3, 1).flatten(0, 2)  # not maps[0], whose gradient would leave that layout


def to_map(rows: Tensor, size: Sequence[int]) -> Tensor:
    return rows.view(1, *size, -1).permute(0, 3, 1, 2)


def rows_at(maps: Tensor, positions: Tensor) -> Tensor:
    """Return (N, C): the rows at these positions."""
    rows = to_rows(maps)
    return rows.index_select(0, positions) if rows.is_contiguous() else columns_at(maps[0].flatten(1), positions).T


def in_blocks(maps: Tensor, side: int) -> Tensor:
    """Return a row for each square of this `side`: (squares, C * side * side)."""
    _, channels, height, width = maps.shape
    return (
        maps.reshape(channels, height // side, side, width // side, side)
        .permute(1, 3, 0, 2, 4)
        .flatten(2)
        .flatten(0, 1)
    )


def cells_of(size: Sequence[int], cell: int) -> tuple[int, int]:
    """How many cells of this side cover a map, down and across."""
    return -(-size[0] // cell), -(-size[1] // cell)


@table(256)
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
    left, right, top, bottom = margins = (margin,) * 4 if isinstance(margin, int) else margin
    if not any(margins):
        return maps
    if not wrap and maps.is_floating_point():
        return pad(maps, margins)
    height, width = maps.shape[2:]
    ys = confine(torch.arange(-top, height + bottom, device=maps.device), height, wrap)
    xs = confine(torch.arange(-left, width + right, device=maps.device), width, wrap)
    return to_map(to_rows(maps).index_select(0, (ys[:, None] * width + xs).flatten()), (len(ys), len(xs)))


def confine(index: Tensor, length: int, wrap: bool) -> Tensor:
    return index % length if wrap else index.clamp(0, length - 1)


def inside_rim(maps: Tensor) -> tuple[slice, ...]:
    height, width = maps.shape[2:]
    rim = min(round(RIM * max(height, width)), min(height, width) // 8)
    return slice(None), slice(None), slice(rim, height - rim), slice(rim, width - rim)


def without_rim(usable: Tensor) -> Tensor:
    inner = torch.zeros_like(usable)
    inner[inside_rim(usable)] = usable[inside_rim(usable)]
    return inner if on_cpu(inner) and inner.count_nonzero() else inner.logical_or_(usable & ~inner.any())
