"""Where patches lie on a map. Maps are (1, C, H, W); a position is the flat index y * W + x."""

from dataclasses import dataclass

import torch
from torch import Tensor


def to_rows(maps: Tensor) -> Tensor:
    """(1, C, H, W) to (H * W, C); free in the channels-last layout."""
    return maps[0].permute(1, 2, 0).flatten(0, 1)


def to_map(rows: Tensor, size: tuple[int, int]) -> Tensor:
    return rows.view(1, *size, -1).permute(0, 3, 1, 2)


def extend(maps: Tensor, margin: int | tuple[int, int, int, int], wrap: bool = False) -> Tensor:
    """Pad all round, or (left, right, top, bottom), repeating the border or, with `wrap`, the opposite side."""
    left, right, top, bottom = (margin,) * 4 if isinstance(margin, int) else margin
    height, width = maps.shape[2:]
    ys = confine(torch.arange(-top, height + bottom, device=maps.device), height, wrap)
    xs = confine(torch.arange(-left, width + right, device=maps.device), width, wrap)
    return to_map(to_rows(maps).index_select(0, (ys[:, None] * width + xs).flatten()), (len(ys), len(xs)))


def confine(index: Tensor, length: int, wrap: bool) -> Tensor:
    return index % length if wrap else index.clamp(0, length - 1)


@dataclass(frozen=True)
class Grid:
    """The square patches that cover a map, centred on every `stride`-th position from the top left corner."""

    size: tuple[int, int]  # of the map
    patch: int  # odd
    stride: int = 1
    wrap: bool = False  # the map is a torus, and its sides divide by the stride

    @property
    def shape(self) -> tuple[int, int]:
        """Patches down and across. The last may be centred past the edge, if the edge would otherwise be bare."""
        overhang = 0 if self.wrap else max(0, self.stride - 1 - self.patch // 2)
        down, across = (-(-(side + overhang) // self.stride) for side in self.size)
        return down, across

    @property
    def count(self) -> int:
        return self.shape[0] * self.shape[1]

    def pad(self, maps: Tensor) -> Tensor:
        """Pad so that an unpadded convolution at this stride visits exactly these patches."""
        radius = self.patch // 2
        bottom, right = (
            (n - 1) * self.stride + radius + 1 - side for n, side in zip(self.shape, self.size, strict=True)
        )
        return extend(maps, (radius, right, radius, bottom), self.wrap)

    def neighbours(self, device: torch.device) -> Tensor:
        """Return (count, 4): the patch above, below, left and right of each. Past the edge, itself."""
        numbers = torch.arange(self.count, device=device).view(1, 1, *self.shape)
        around = extend(numbers, 1, self.wrap)[0, 0]
        return torch.stack([around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]], 2).flatten(0, 1)


@dataclass(frozen=True)
class Field:
    """The nearest-neighbour field: for each patch of `grid`, the position of a style patch's centre."""

    grid: Grid
    matches: Tensor  # (grid.count,)
    style_width: int

    def doubled(self, grid: Grid, style_width: int) -> Tensor:
        """Return where these matches lead for the patches of `grid`, on maps of twice the resolution."""
        span = 2 * self.grid.stride
        ys, xs = (torch.arange(n, device=self.matches.device) * grid.stride for n in grid.shape)
        rows, columns = (ys // span).clamp_max(self.grid.shape[0] - 1), (xs // span).clamp_max(self.grid.shape[1] - 1)
        parents = self.matches.view(self.grid.shape)[rows][:, columns]
        down = 2 * (parents // self.style_width) + (ys - rows * span)[:, None]
        return (down * style_width + 2 * (parents % self.style_width) + xs - columns * span).flatten()
