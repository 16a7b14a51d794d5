"""Colour lookup tables that move any colour to a near one of a painting's."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.models.kernels import columns_at, grid_sample, table

FINE_NODES = 64  # so fine a table needs no interpolation, which makes it several times as fast
FIXED_POINT = 2**16  # up to 2^15 colours can be summed in 32 bits
REACH = {1: 1.0, 3: 1e-4, 30: 1e-10}  # radii, and their weights: the wider count only where nothing is near


class ColourTable(NamedTuple):
    moves: Tensor  # (3, nodes, nodes, nodes): from each colour of a cube, by red, green and blue

    @classmethod
    def mean_shift(cls, rows: Tensor, radius: float | Tensor, nodes: int, steps: int = 1) -> "ColourTable":
        """At each step, a colour moves to the mean of those `rows` that lie within about `radius`."""
        colours = colour_cube(nodes, rows.device)
        # In whole numbers: a GPU adds in any order, and floats would then round differently each time.
        counted = F.pad(rows.T, (0, 0, 0, 1), value=1.0).mul_(FIXED_POINT).round_().int()
        sums = counted.new_zeros(4, nodes**3).scatter_add_(1, _cell(rows.T, nodes).expand(4, -1), counted)
        cells = sums.float().div_(FIXED_POINT)
        apart = (colours[2, :nodes, None] - colours[2, :nodes]) / radius
        sums = torch.zeros_like(cells)
        for zoom, weight in REACH.items():  # the tails are cut, as numbers near underflow are slow on a CPU
            kernel = (-(apart / zoom).square() / 2).exp() * (apart.abs() < 6 * zoom)
            sums.add_(_along_each_axis(cells, kernel), alpha=weight)
        ends = means = sums[:3] / sums[3].clamp_min(1e-30)
        for _ in range(steps - 1):
            ends = columns_at(means, _cell(ends, nodes))
        return cls((ends - colours).view(3, nodes, nodes, nodes))

    def refined(self) -> "ColourTable":
        nodes, device = self.moves.shape[1], self.moves.device
        places = torch.linspace(0, nodes - 1, FINE_NODES, device=device)
        weights = (1 - (places - torch.arange(nodes, device=device)[:, None]).abs()).relu()  # linear interpolation
        return ColourTable(_along_each_axis(self.moves, weights).view(3, *[FINE_NODES] * 3))

    def move(self, image: Tensor) -> Tensor:
        """Return what must be added to `image` (1, 3, H, W) in [0, 1]."""
        nodes = self.moves.shape[1]
        if nodes == FINE_NODES:
            return columns_at(self.moves.flatten(1), _cell(image[0].flatten(1), nodes)).view(image.shape)
        # The cube's slices lie below one another, and the two around each red are sampled.
        red, green, blue = (image.clamp(0, 1) * (nodes - 1)).split(1, 1)
        below = red.floor().clamp_max_(nodes - 2)
        xs, ys = (blue + 0.5) * (2 / nodes) - 1, (green.add(below, alpha=nodes) + 0.5) * (2 / nodes**2) - 1
        slices = self.moves.flatten(1, 2)[None]
        first, second = (grid_sample(slices, torch.cat([xs, each], 1)) for each in (ys, ys + 2 / nodes))
        return first.lerp(second, red - below)


@table(4)
def colour_cube(nodes: int, device: torch.device) -> Tensor:
    """The colours (3, nodes^3), with blue changing fastest."""
    axis = torch.linspace(0, 1, nodes, device=device)
    return torch.cartesian_prod(axis, axis, axis).T.contiguous()


def _cell(colours: Tensor, nodes: int) -> Tensor:
    """Return the number of the cube's nearest colour to each of `colours` (3, N)."""
    red, green, blue = (colours * (nodes - 1)).round_().clamp_(0, nodes - 1)
    cells = blue.add(green, alpha=nodes).add_(red, alpha=nodes**2)
    return cells.long().clamp_(0, nodes**3 - 1)  # NaN may become any number


def _along_each_axis(cubes: Tensor, matrix: Tensor) -> Tensor:
    """Multiply each of `cubes` by `matrix` (nodes, new nodes) along its three axes. Return them flat."""
    old, new = matrix.shape
    along_blue = cubes.reshape(-1, old) @ matrix
    along_green = matrix.T @ along_blue.view(-1, old, new)
    return (matrix.T @ along_green.view(len(cubes), old, -1)).flatten(1)
