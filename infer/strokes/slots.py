"""Where a layer's strokes may lie: one slot in each cell of a grid."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from reshuffle.infer.maps.layout import rows_at
from reshuffle.infer.maps.noise import Noise
from reshuffle.infer.maps.pixels import coordinates
from reshuffle.models.kernels import on_cpu

NOISES = 12  # numbers for each slot
JITTER = 0.45  # cells


class Slots(NamedTuple):
    """Maps are (1, C, down, across). On a CPU, `only` leaves the empty slots out, and maps are then (1, C, 1, N)."""

    cell: float  # px of the plan
    shape: tuple[int, int]  # cells down and across
    homes: Tensor  # 2: the column and the row
    noise: Tensor
    rank: Tensor  # from 0 to 1; the higher lies on top. Below 0, the slot is empty.

    @classmethod
    def over(cls, size: Sequence[int], cell: float, noise: Noise) -> "Slots":
        """Fill a picture of this `size`."""
        down, across = (math.ceil(side / cell) for side in size)
        draws = noise.uniform(1, NOISES, down, across)
        ys, xs = (torch.arange(count, dtype=torch.float32, device=draws.device) for count in (down, across))
        return cls(cell, (down, across), coordinates(xs, ys), draws, draws[:, 5:6])

    @property
    def jitter(self) -> Tensor:
        """Where each stroke is begun, in cells from the middle of its own."""
        return (self.noise[:, :2] - 0.5).mul_(2 * JITTER)

    def places(self, offset: Tensor) -> Tensor:
        """Return x and y, in px, of what lies by this `offset` from the middle of each cell."""
        return (self.homes + offset).add_(0.5).mul_(self.cell)

    def only(self, wanted: Tensor) -> "Slots":
        """Empty all other slots. The first is never left out, so that no tensor is empty."""
        rank = self.rank.where(wanted, -1)
        if not on_cpu(wanted):
            return self._replace(rank=rank)
        wanted[..., 0, 0] = True
        kept = wanted.flatten().nonzero()[:, 0]
        maps = (rows_at(each, kept).T[None, :, None] for each in (self.homes, self.noise, rank))
        return Slots(self.cell, self.shape, *maps)
