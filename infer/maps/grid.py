"""Where patches lie on a map, and what they are matched to."""

from dataclasses import dataclass
from functools import lru_cache

import torch
from torch import Tensor

from reshuffle.infer.maps.layout import KEPT_GRIDS, extend, take


@dataclass(frozen=True)
class Grid:
    """The square patches that cover a map, centred on every `stride`-th position from the top left corner."""

    size: tuple[int, int]  # of the map
    patch: int  # odd
    stride: int = 1
    wrap: bool = False  # the map is a torus, and its sides divide by the stride
    taper: float = 0  # a patch's vote at its edge weighs exp(-taper) of that at its centre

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

    def at_centres(self, maps: Tensor) -> Tensor:
        """Return (1, C, down, across)."""
        centres = maps[..., :: self.stride, :: self.stride]
        if centres.shape[2:] == self.shape:
            return centres
        return extend(centres, (0, self.shape[1] - centres.shape[3], 0, self.shape[0] - centres.shape[2]))


@dataclass(frozen=True)
class Field:
    """The nearest-neighbour field: for each patch of `grid`, the position of a style patch's centre."""

    grid: Grid
    matches: Tensor  # (grid.count,)
    style_width: int

    def doubled(self, grid: Grid) -> tuple[Tensor, Tensor]:
        """Return where these matches lead for the patches of `grid`, on maps of twice the resolution: down, across."""
        parents, below, right_of = _parents(self.grid, grid, self.matches.device)
        matches = take(self.matches, parents)
        return below.add(matches // self.style_width, alpha=2), right_of.add(matches % self.style_width, alpha=2)


@lru_cache(KEPT_GRIDS)
def _parents(coarse: Grid, fine: Grid, device: torch.device) -> tuple[Tensor, Tensor, Tensor]:
    """For each patch of `fine`: the patch of `coarse` before it, and how far below and right of that it lies."""
    span = 2 * coarse.stride  # between the coarse patches, on the finer map
    ys, xs = torch.meshgrid(*(torch.arange(n, device=device) * fine.stride for n in fine.shape), indexing="ij")
    rows, columns = (ys // span).clamp_max(coarse.shape[0] - 1), (xs // span).clamp_max(coarse.shape[1] - 1)
    return (rows * coarse.shape[1] + columns).flatten(), (ys - rows * span).flatten(), (xs - columns * span).flatten()


@lru_cache(KEPT_GRIDS)
def neighbours(grid: Grid, step: int, width: int, device: torch.device) -> tuple[Tensor, Tensor]:
    """Return the patch above, below, left and right of each (count, 4); past the edge, itself.

    Also what leads from those four's matches to the ones that continue them, `step` away on a map of this `width`.
    """
    around = extend(torch.arange(grid.count, device=device).view(1, 1, *grid.shape), 1, grid.wrap)[0, 0]
    sides = torch.stack([around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]], 2)
    return sides.flatten(0, 1), torch.tensor([width, -width, 1, -1], device=device) * step


@lru_cache(KEPT_GRIDS)
def lenders(grid: Grid, gap: int, step: int, width: int, device: torch.device) -> tuple[Tensor, Tensor, Tensor]:
    """Return every `gap`-th patch, down and across; which of those lies before each patch; and the way from there."""
    numbers = torch.arange(grid.count, device=device)
    ys, xs, few = numbers // grid.shape[1], numbers % grid.shape[1], numbers.view(grid.shape)[::gap, ::gap]
    return few.flatten(), ys // gap * few.shape[1] + xs // gap, (ys % gap * width + xs % gap)[:, None] * step
