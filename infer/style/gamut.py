"""What a painter could have mixed from a painting's colours: their convex hull."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from reshuffle.infer.maps.pixels import LUMA
from reshuffle.infer.style.lut import ColourTable, colour_cube
from reshuffle.models.moments import Moments

INK = 0.05  # the part of a painting that is taken for its ink
NODES = 9  # along each side of the colour cube
PAINTS, ROUNDS = 40, 12  # the most extreme colours, in so many directions; and how often one is stirred in
# How much an error in skin counts: in lightness most; between red and green next, since greenish skin looks ill;
# and least between yellow and blue, so that a painter who has no pink takes ochre.
ERROR_AXES = [[2.2 * each for each in LUMA], [1.8, -1.8, 0], [0.3, 0.3, -0.6]]


class Gamut(NamedTuple):
    nearest: ColourTable
    ink: Tensor  # (1, 3, 1, 1): the mean of the darkest colours
    black: Tensor  # (3, 1, 1): with the next, the usual colour as a line in the luminance
    slope: Tensor

    @classmethod
    def of(cls, colours: Tensor) -> "Gamut":
        """`colours` (N, 3) are a fair sample of the painting's."""
        moments, luma = Moments.of(colours[::4]), colours.new_tensor(LUMA)
        darkest = (colours @ luma).topk(math.ceil(INK * len(colours)), largest=False).indices
        slope = moments.covariance @ luma / (luma @ moments.covariance @ luma + 1e-6)
        black, ink = moments.mean - (moments.mean @ luma) * slope, colours.index_select(0, darkest).mean(0)
        return cls(_nearest_mixtures(colours), ink.view(1, 3, 1, 1), black.view(3, 1, 1), slope.view(3, 1, 1))

    def shades(self, light: Tensor) -> Tensor:
        """Return the painting's usual colour (1, 3, H, W) at each of these luminances (1, 1, H, W)."""
        return self.black.addcmul(self.slope, light).clamp_(0, 1)


def _nearest_mixtures(colours: Tensor) -> ColourTable:
    """By Frank-Wolfe steps: each stirs in the paint that helps most."""
    heights = torch.linspace(-1, 1, PAINTS)  # the directions lie on a spiral that turns by the golden angle
    angles, radii = torch.arange(PAINTS) * math.pi * (3 - 5**0.5), (1 - heights**2).clamp_min(0).sqrt()
    directions = torch.stack([radii * angles.cos(), radii * angles.sin(), heights], 1).to(colours.device)
    nodes, axes = colour_cube(NODES, colours.device).T, colours.new_tensor(ERROR_AXES).T
    paints = colours.index_select(0, (directions @ colours.T).max(1).indices)
    paints = torch.cat([paints @ axes, paints], 1)  # as errors are judged, and in RGB
    wanted, mixed = nodes @ axes, paints.mean(0).repeat(len(nodes), 1)
    for _ in range(ROUNDS):
        lacking = wanted - mixed[:, :3]
        towards = paints.index_select(0, (lacking @ paints[:, :3].T).max(1).indices) - mixed
        amount = torch.linalg.vecdot(lacking, towards[:, :3]) / (towards[:, :3].square().sum(1) + 1e-9)
        mixed.addcmul_(towards, amount.clamp(0, 1)[:, None])
    return ColourTable((mixed[:, 3:] - nodes).T.reshape(3, NODES, NODES, NODES))
