"""Where patches lie on a map, and what they are matched to."""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from reshuffle.infer.maps.layout import cells_of, confine, extend
from reshuffle.models.kernels import is_portable, table

MOST_KEPT = 4 * 1024**2  # votes; the tables of more would take hundreds of megabytes after the call


class Grid(nn.Module):
    """The square patches that cover a map of this `size`, centred on every `stride`-th position from the top left.

    With `wrap` the map is a torus, and its sides divide by the stride. A patch's vote at its edge weighs exp(-taper)
    of that at its centre. If it `keeps` the tables for voting, they are worked out once.
    """

    neighbours: Tensor  # (count, 4): the patch above, below, left and right of each; past the edge, itself
    voters: Tensor | None  # these two are what `votes` returns, if that is worth keeping
    weights: Tensor

    def __init__(
        self,
        size: tuple[int, int],
        patch: int,
        stride: int,
        wrap: bool,
        taper: float,
        keeps: bool,
        device: torch.device,
    ) -> None:
        super().__init__()
        self.size, self.patch, self.stride, self.wrap, self.taper = size, patch, stride, wrap, taper
        overhang = 0 if wrap else max(0, stride - 1 - patch // 2)  # or the far edges would be bare
        self.shape = cells_of([side + overhang for side in size], stride)
        self.count = math.prod(self.shape)
        around = extend(torch.arange(self.count, device=device).view(1, 1, *self.shape), 1, wrap)[0, 0]
        sides = torch.stack([around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]], 2)
        self.register_buffer("neighbours", sides.flatten(0, 1))
        is_kept = keeps and math.prod(size) * math.ceil(patch / stride) ** 2 <= MOST_KEPT and not is_portable()
        for name, values in zip(("voters", "weights"), self._votes() if is_kept else (None, None), strict=True):
            self.register_buffer(name, values)

    def pad(self, maps: Tensor) -> Tensor:
        """Pad so that an unpadded convolution at this stride visits exactly these patches."""
        radius = self.patch // 2
        bottom, right = ((n - 1) * self.stride + radius + 1 - x for n, x in zip(self.shape, self.size, strict=True))
        return extend(maps, (radius, right, radius, bottom), self.wrap)

    def at_centres(self, maps: Tensor) -> Tensor:
        """Return (1, C, down, across)."""
        centres = maps[..., :: self.stride, :: self.stride]
        return extend(centres, (0, self.shape[1] - centres.shape[3], 0, self.shape[0] - centres.shape[2]))

    def votes(self) -> tuple[Tensor, Tensor]:
        """For each position (H * W, K): the members of patches that lie on it, as numbers below count * patch^2; and
        their weights, which sum to 1."""
        return self._votes() if self.voters is None else (self.voters, self.weights)

    def _votes(self) -> tuple[Tensor, Tensor]:
        (rows, dy, down), (columns, dx, across) = self._along(0), self._along(1)
        slots, area = rows.shape[1], self.patch**2
        # Whole rows of the map at a time: broadcasting over so few slots would be several times slower.
        ys = (torch.arange(slots**2, device=rows.device) // slots).repeat(len(columns)).expand(len(rows), -1)
        voters = (rows * (self.shape[1] * area) + dy * self.patch).gather(1, ys)
        voters.add_((columns * area + dx).repeat(1, slots).flatten())
        return voters.view(-1, slots**2), down.gather(1, ys).mul_(across.repeat(1, slots).flatten()).view(-1, slots**2)

    def _along(self, axis: int) -> tuple[Tensor, Tensor, Tensor]:
        """For each position along one axis (side, k): the patches over it, its place in each, and their weights."""
        radius, count, device = self.patch // 2, self.shape[axis], self.neighbours.device
        positions = torch.arange(radius, radius + self.size[axis], device=device, dtype=torch.int32)[:, None]
        patches = positions // self.stride - torch.arange(-(-self.patch // self.stride), device=device).int()
        within = positions - patches * self.stride
        covers = (within < self.patch).float() * (self.wrap or (patches.clamp(0, count - 1) == patches).float())
        weights = covers * torch.exp(-self.taper * ((within - radius) / max(1, radius)) ** 2)
        return confine(patches, count, self.wrap), within.clamp_max(self.patch - 1), F.normalize(weights, p=1)


@table(8)  # one for each level of the two passes that a photo usually has
def patch_grid(
    size: tuple[int, int],
    device: torch.device,
    patch: int,
    stride: int = 1,
    wrap: bool = False,
    taper: float = 0,
    keeps: bool = True,
) -> Grid:
    return Grid(size, patch, stride, wrap, taper, keeps, device)


class Field(NamedTuple):
    """The nearest-neighbour field: for each patch of `grid`, the position of a style patch's centre."""

    grid: Grid
    matches: Tensor  # (grid.count,)
    style_width: int


def continued(matches: Tensor, shape: tuple[int, int], apart: int, step: int, width: int) -> Tensor:
    """From the `matches` (down, across, K) of one grid to candidates (count, K) for another, of this `shape`.

    On a map of this `width`, the first grid's patches lie so far `apart`, and the second's by `step`. A patch takes
    the matches of the one before it, moved by the distance between them.
    """
    ys, xs = (torch.arange(0, count * step, step, device=matches.device) for count in shape)
    rows, columns = (ys // apart).clamp_max(matches.shape[0] - 1), (xs // apart).clamp_max(matches.shape[1] - 1)
    before = matches.flatten(0, 1).index_select(0, (rows[:, None] * matches.shape[1] + columns).flatten())
    return before + ((ys - rows * apart)[:, None] * width + (xs - columns * apart)).view(-1, 1)


def patch_members(centres: Tensor, patch: int, width: int) -> Tensor:
    """Return (N, patch^2): the positions in the patches at these `centres`, on a map of this `width`."""
    span = torch.arange(-(patch // 2), patch // 2 + 1, device=centres.device, dtype=centres.dtype)
    return centres[:, None] + (span[:, None] * width + span).flatten()
