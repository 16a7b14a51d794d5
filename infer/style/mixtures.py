"""What a painter could have mixed from a painting's colours, for flesh: their convex hull."""

import math
from functools import cached_property

import torch
from torch import Tensor

from reshuffle.infer.maps.pixels import LUMA, ramp
from reshuffle.infer.style.palette import Palette
from reshuffle.models.moments import Moments

EXTREME = 0.01  # the part of a painting that lies beyond its darks, and beyond its highlights
NODES = 9  # along each side of the colour cube
PAINTS, ROUNDS = 40, 12  # the most extreme colours, in so many directions; and how often one is stirred in
# How much an error in skin counts: in lightness most; between red and green next, since greenish skin looks ill;
# and least between yellow and blue, so that a painter who has no pink takes ochre.
ERROR_AXES = [[2.2 * each for each in LUMA], [1.8, -1.8, 0], [0.3, 0.3, -0.6]]
FLESH, FLESH_RADIUS = (0.88, 0.68, 0.54), 0.22  # usual flesh, and the error within which a colour passes for it
COLD = -0.02, 0.04  # blue less red, in the nearest mixture to that: it is warm below the first, and cold above
YELLOW, YELLOW_PER_RED = 0.13, 1.2  # how yellow skin may be, without any red and for its red
UNSALLOW = 0.2, -0.14, 0.35  # what is added for each part of yellow above that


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

    @cached_property
    def nearest(self) -> Palette:
        """Where nothing like flesh can be mixed, it leads to the painting's usual colour at each lightness."""
        nodes, mixed = self._nodes[:-1], self._mixed[:-1]
        return Palette.of_moves(_unsallowed(mixed, nodes).lerp(self._shades(nodes), self.coldness) - nodes)

    @cached_property
    def coldness(self) -> Tensor:
        """1 if nothing like flesh can be mixed."""
        red, _, blue = self._mixed[-1]
        return ramp(blue - red, *COLD)

    @cached_property
    def flesh(self) -> Tensor:
        """The painter's own (3,): the mean of the warm colours that pass for flesh, in any light."""
        colours, usual = self.colours[::2], self._nodes[-1]
        errors = (colours - usual) @ colours.new_tensor(ERROR_AXES).T * colours.new_tensor([0.4, 1, 1])
        warmth = (colours[:, 0] - colours[:, 2]).clamp_min(0)
        weights = (-errors.square().sum(1) / FLESH_RADIUS**2).clamp_min(-30).exp() * warmth**2
        return (weights @ colours + 0.01 * usual) / (weights.sum() + 0.01)

    @cached_property
    def _nodes(self) -> Tensor:
        """The colours of the cube, and last the usual flesh."""
        steps = torch.linspace(0, 1, NODES, device=self.colours.device)
        return torch.cat([torch.cartesian_prod(steps, steps, steps), steps.new_tensor([FLESH]) * self.lightest])

    @cached_property
    def _mixed(self) -> Tensor:
        """The nearest mixture to each node, by Frank-Wolfe steps: each stirs in the paint that helps most."""
        axes = self.colours.new_tensor(ERROR_AXES).T
        paints = self.colours.index_select(0, (_directions().to(axes.device) @ self.colours.T).max(1).indices)
        paints = torch.cat([paints @ axes, paints], 1)  # as errors are judged, and in RGB
        wanted, mixed = self._nodes @ axes, paints.mean(0).repeat(len(self._nodes), 1)
        for _ in range(ROUNDS):
            lacking = wanted - mixed[:, :3]
            towards = paints.index_select(0, (lacking @ paints[:, :3].T).max(1).indices) - mixed
            amount = torch.linalg.vecdot(lacking, towards[:, :3]) / (towards[:, :3].square().sum(1) + 1e-9)
            mixed.addcmul_(towards, amount.clamp(0, 1)[:, None])
        return mixed[:, 3:]

    def _shades(self, colours: Tensor) -> Tensor:
        moments, luma = Moments.of(self.colours[::4]), colours.new_tensor(LUMA)
        lightening = moments.covariance @ luma / (luma @ moments.covariance @ luma + 1e-6)
        return (moments.mean + ((colours - moments.mean) @ luma)[:, None] * lightening).clamp(0, 1)


def _unsallowed(mixed: Tensor, wanted: Tensor) -> Tensor:
    """From a palette with yellow and no red, skin comes out mustard. Make that paler, and a touch warmer."""
    red, green, blue = mixed.T
    redness, yellowness = red - green, (red + green) / 2 - blue
    lacking = (wanted[:, 0] - wanted[:, 1] - redness).clamp_min(0)
    excess = (yellowness - YELLOW - YELLOW_PER_RED * redness.clamp_min(0)).clamp_min(0).minimum(2 * lacking)
    return mixed + excess[:, None] * mixed.new_tensor(UNSALLOW)


def _directions() -> Tensor:
    """Spread evenly over a sphere, on a spiral that turns by the golden angle."""
    heights = torch.linspace(-1, 1, PAINTS)
    angles, radii = torch.arange(PAINTS) * math.pi * (3 - 5**0.5), (1 - heights**2).clamp_min(0).sqrt()
    return torch.stack([radii * angles.cos(), radii * angles.sin(), heights], 1)
