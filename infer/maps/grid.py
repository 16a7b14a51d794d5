"""Where patches lie on a map, and what they are matched to."""

from dataclasses import dataclass

import torch
from torch import Tensor

from reshuffle.infer.maps.layout import extend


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
        span = 2 * self.grid.stride  # between our patches, on the finer map
        ys, xs = (torch.arange(n, device=self.matches.device) * grid.stride for n in grid.shape)
        rows, columns = (ys // span).clamp_max(self.grid.shape[0] - 1), (xs // span).clamp_max(self.grid.shape[1] - 1)
        parents = self.matches.view(self.grid.shape)[rows][:, columns]  # grid.shape: the match of the patch before each
        below_parent, right_of_parent = (ys - rows * span)[:, None], xs - columns * span
        down = 2 * (parents // self.style_width) + below_parent
        across = 2 * (parents % self.style_width) + right_of_parent
        return (down * style_width + across).flatten()
