"""A painting's colours, as tables that move any colour to a near one of them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.layout import columns_at, to_rows

FINE_NODES, MANY = 64, 2**15  # so many pixels take the nearest colour of a finer cube, which is five times as fast
FIXED_POINT = 2**16  # up to 2^15 colours can be summed in 32 bits
REACH = {1: 1.0, 3: 1e-4, 30: 1e-10}  # radii, and their weights: the wider count only where nothing is near


@dataclass(frozen=True)
class Palette:
    moves: Tensor  # (3, nodes, nodes, nodes): from each colour of a cube, by red, green and blue

    @classmethod
    def of(cls, rows: Tensor, radius: float | Tensor, nodes: int, steps: int = 1) -> "Palette":
        """Mean shift: at each step, a colour moves to the mean of those `rows` that lie within about `radius`."""
        colours = _cube(nodes, rows.device)
        # In whole numbers: a GPU adds in any order, and floats would then round differently each time.
        counted = F.pad(rows.T, (0, 0, 0, 1), value=1.0).mul_(FIXED_POINT).round_().int()
        sums = counted.new_zeros(4, nodes**3).scatter_add_(1, _cell(rows.T, nodes).expand(4, -1), counted)
        cells = sums.float().div_(FIXED_POINT)
        apart = (colours[2, :nodes, None] - colours[2, :nodes]) / radius
        sums = torch.zeros_like(cells)
        for zoom, weight in REACH.items():
            sums.add_(_blurred(cells, apart / zoom), alpha=weight)
        ends = means = sums[:3] / sums[3].clamp_min(1e-30)
        for _ in range(steps - 1):
            ends = columns_at(means, _cell(ends, nodes))
        return cls((ends - colours).view(3, nodes, nodes, nodes))

    @classmethod
    def of_moves(cls, moves: Tensor) -> "Palette":
        """`moves` (N, 3) has a row for each colour of a cube, by red, green and blue."""
        nodes = round(len(moves) ** (1 / 3))
        return cls(moves.T.reshape(3, nodes, nodes, nodes))

    def move(self, image: Tensor) -> Tensor:
        """Return what must be added to `image` (1, 3, H, W) in [0, 1]."""
        if image[0, 0].numel() > MANY:
            return columns_at(self._fine, _cell(image[0].flatten(1), FINE_NODES)).view(image.shape)
        batches = image.shape[2] if image.is_cpu else 1  # a CPU shares out only whole batches among its threads
        places = to_rows(image.flip(1).mul_(2).sub_(1)).reshape(batches, 1, 1, -1, 3)
        moves = F.grid_sample(self.moves.expand(batches, -1, -1, -1, -1), places, "bilinear", "border", True)
        return moves.transpose(0, 1).reshape(image.shape)

    @cached_property
    def _fine(self) -> Tensor:
        """The moves (3, N) of a finer cube."""
        nodes, device = self.moves.shape[1], self.moves.device
        places = torch.linspace(0, nodes - 1, FINE_NODES, device=device)
        weights = (1 - (places - torch.arange(nodes, device=device)[:, None]).abs()).relu()  # linear interpolation
        return _along_each_axis(self.moves, weights)


@lru_cache(maxsize=4)
def _cube(nodes: int, device: torch.device) -> Tensor:
    """The colours (3, nodes^3), with blue changing fastest."""
    axis = torch.linspace(0, 1, nodes, device=device)
    return torch.cartesian_prod(axis, axis, axis).T.contiguous()


def _cell(colours: Tensor, nodes: int) -> Tensor:
    """Return the number of the cube's nearest colour to each of `colours` (3, N)."""
    red, green, blue = (colours * (nodes - 1)).round_().clamp_(0, nodes - 1)
    cells = blue.add_(green.add_(red, alpha=nodes), alpha=nodes)
    return cells.long().clamp_(0, nodes**3 - 1)  # NaN may become any number


def _along_each_axis(cubes: Tensor, matrix: Tensor) -> Tensor:
    """Multiply each of `cubes` by `matrix` (nodes, new nodes) along its three axes. Return them flat."""
    old, new = matrix.shape
    along_blue = cubes.reshape(-1, old) @ matrix
    along_green = matrix.T @ along_blue.view(-1, old, new)
    return (matrix.T @ along_green.view(len(cubes), old, -1)).flatten(1)


def _blurred(cells: Tensor, distances: Tensor) -> Tensor:
    """Blur (4, nodes^3) along the three axes. The tails are cut, as numbers near underflow are slow on a CPU."""
    kernel = (-distances.square() / 2).exp() * (distances.abs() < 6)
    return _along_each_axis(cells, kernel)
