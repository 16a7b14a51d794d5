"""A painting's colours, as tables that move any colour to a near one of them."""

from dataclasses import dataclass
from functools import cached_property

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.layout import per_channel, to_map, to_rows

STEPS = 32  # along each side of the colour cube
FINE_STEPS, MANY = 64, 2**17  # so many pixels take the nearest colour of a finer cube, which is five times as fast
REACH = {1: 1.0, 3: 1e-4, 30: 1e-10}  # radii, and their weights: the wider count only where nothing is near


@dataclass(frozen=True)
class Palette:
    moves: Tensor  # (1, 3, STEPS, STEPS, STEPS): from each colour of the cube, by blue, green and red

    @classmethod
    def of(cls, rows: Tensor, radius: float | Tensor, steps: int = 1) -> "Palette":
        """Mean shift: at each step, a colour moves to the mean of those `rows` that lie within about `radius`."""
        axis = torch.linspace(0, 1, STEPS, device=rows.device)
        cells = rows.new_zeros(4, STEPS**3).index_add_(1, _cell(rows), F.pad(rows, (0, 1), value=1.0).T)
        sums = torch.zeros_like(cells)
        for zoom, weight in REACH.items():
            sums.add_(_blurred(cells, (axis[:, None] - axis) / (zoom * radius)), alpha=weight)
        ends = means = (sums[:3] / sums[3].clamp_min(1e-30)).T.contiguous()
        for _ in range(steps - 1):
            ends = means.index_select(0, _cell(ends))
        return cls.of_moves(ends - torch.cartesian_prod(axis, axis, axis))

    @classmethod
    def of_moves(cls, moves: Tensor) -> "Palette":
        """`moves` (N, 3) has a row for each colour of a cube, by red, green and blue."""
        steps = round(len(moves) ** (1 / 3))
        return cls(moves.view(1, steps, steps, steps, 3).permute(0, 4, 3, 2, 1).contiguous())

    def move(self, image: Tensor) -> Tensor:
        """Return what must be added to `image` (1, 3, H, W) in [0, 1]."""
        if image[0, 0].numel() > MANY:
            return to_map(
                self._fine.index_select(0, _cell(to_rows(image), FINE_STEPS)), (image.shape[2], image.shape[3])
            )
        batches = image.shape[2] if image.is_cpu else 1  # a CPU shares out only whole batches among its threads
        places = to_rows(image).mul(2).sub_(1).reshape(batches, 1, 1, -1, 3)
        moves = F.grid_sample(self.moves.expand(batches, -1, -1, -1, -1), places, "bilinear", "border", True)
        return to_map(moves.movedim(1, -1).contiguous(), (image.shape[2], image.shape[3]))

    @cached_property
    def _fine(self) -> Tensor:
        """The moves (N, 3) of a finer cube, by red, green and blue."""
        steps, device = self.moves.shape[2], self.moves.device
        places = torch.linspace(0, steps - 1, FINE_STEPS, device=device)
        weights = (1 - (places[:, None] - torch.arange(steps, device=device)).abs()).relu()  # linear interpolation
        cube = self.moves[0].permute(3, 2, 1, 0)
        cube = cube.reshape(steps**2, -1) @ torch.kron(
            weights.T.contiguous(), torch.eye(3, device=device)
        )  # along blue
        cube = weights @ cube.view(steps, steps, -1)  # along green
        return (weights @ cube.view(steps, -1)).view(-1, 3)


def _cell(colours: Tensor, steps: int = STEPS) -> Tensor:
    strides = per_channel((float(steps**2), float(steps), 1.0), colours.device).flatten()
    cells = (colours * (steps - 1)).round_().clamp_(0, steps - 1) @ strides
    return cells.int().clamp_(0, steps**3 - 1)  # NaN may become any number


def _blurred(cells: Tensor, distances: Tensor) -> Tensor:
    """Blur (4, STEPS^3) along the three axes. The tails are cut, as numbers near underflow are slow on a CPU."""
    kernel = (-distances.square() / 2).exp() * (distances.abs() < 6)
    for _ in range(3):
        cells = cells.view(4, STEPS, -1).mT @ kernel  # the blurred axis goes last
    return cells.view(4, -1)
