"""What a painter could have mixed from a painting's colours: their convex hull."""

import math
from functools import cached_property

import torch
from torch import Tensor

from reshuffle.infer.maps.pixels import LUMA
from reshuffle.infer.style.palette import Palette
from reshuffle.models.moments import Moments

EXTREME = 0.01  # the part of a painting that lies beyond its darks, and beyond its highlights
INK = 0.05  # the part of it that is taken for its ink
NODES = 9  # along each side of the colour cube
PAINTS, ROUNDS = 40, 12  # the most extreme colours, in so many directions; and how often one is stirred in
# How much an error in skin counts: in lightness most; between red and green next, since greenish skin looks ill;
# and least between yellow and blue, so that a painter who has no pink takes ochre.
ERROR_AXES = [[2.2 * each for each in LUMA], [1.8, -1.8, 0], [0.3, 0.3, -0.6]]


class Mixtures:
    def __init__(self, colours: Tensor) -> None:
        """`colours` (N, 3) are a fair sample of the painting's."""
        self.colours = colours
        lights = colours[::4] @ colours.new_tensor(LUMA)
        few = math.ceil(EXTREME * len(lights))
        self.darkest, self.lightest = (lights.topk(few, largest=end).values[-1] for end in (False, True))

    def within_range(self, values: Tensor | float) -> Tensor:
        """Lay black and white on the luminance of the painting's darks, and on that of its paper or its highlights."""
        return self.darkest + (self.lightest - self.darkest) * values

    def shades(self, light: Tensor) -> Tensor:
        """Return the painting's usual colour (1, 3, H, W) at each of these luminances (1, 1, H, W)."""
        black, slope = self._shading
        return black.addcmul(slope, light).clamp_(0, 1)

    @cached_property
    def ink(self) -> Tensor:
        """The mean (1, 3, 1, 1) of its darkest colours."""
        lights = self.colours @ self.colours.new_tensor(LUMA)
        darkest = lights.topk(math.ceil(INK * len(lights)), largest=False).indices
        return self.colours.index_select(0, darkest).mean(0).view(1, 3, 1, 1)

    @cached_property
    def nearest(self) -> Palette:
        """Leads to the nearest mixture, by Frank-Wolfe steps: each stirs in the paint that helps most."""
        steps = torch.linspace(0, 1, NODES, device=self.colours.device)
        nodes = torch.cartesian_prod(steps, steps, steps)
        axes = self.colours.new_tensor(ERROR_AXES).T
        paints = self.colours.index_select(0, (_directions().to(axes.device) @ self.colours.T).max(1).indices)
        paints = torch.cat([paints @ axes, paints], 1)  # as errors are judged, and in RGB
        wanted, mixed = nodes @ axes, paints.mean(0).repeat(len(nodes), 1)
        for _ in range(ROUNDS):
            lacking = wanted - mixed[:, :3]
            towards = paints.index_select(0, (lacking @ paints[:, :3].T).max(1).indices) - mixed
            amount = torch.linalg.vecdot(lacking, towards[:, :3]) / (towards[:, :3].square().sum(1) + 1e-9)
            mixed.addcmul_(towards, amount.clamp(0, 1)[:, None])
        return Palette.of_moves(mixed[:, 3:] - nodes)

    @cached_property
    def _shading(self) -> tuple[Tensor, Tensor]:
        moments, luma = Moments.of(self.colours[::4]), self.colours.new_tensor(LUMA)
        slope = moments.covariance @ luma / (luma @ moments.covariance @ luma + 1e-6)
        return (moments.mean - (moments.mean @ luma) * slope).view(3, 1, 1), slope.view(3, 1, 1)


def _directions() -> Tensor:
    """Spread evenly over a sphere, on a spiral that turns by the golden angle."""
    heights = torch.linspace(-1, 1, PAINTS)
    angles, radii = torch.arange(PAINTS) * math.pi * (3 - 5**0.5), (1 - heights**2).clamp_min(0).sqrt()
    return torch.stack([radii * angles.cos(), radii * angles.sin(), heights], 1)
