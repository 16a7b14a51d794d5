"""What a painter could have mixed from a painting's colours: their convex hull."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reshuffle.infer.maps.layout import to_rows
from reshuffle.infer.maps.pixels import LUMA, ramp
from reshuffle.infer.style.map import StyleMap
from reshuffle.infer.style.palette import Palette
from reshuffle.models.moments import sample

SAMPLES = 2**15  # so many that a pigment which the painter hardly used is among them
DARKEST, LIGHTEST = 0.01, 0.99  # quantiles
FLESH, FLESH_RADIUS = (0.88, 0.68, 0.54), 0.22
COLD = -0.02, 0.04  # blue less red, in the nearest mixture to that: it passes for flesh below the first
YELLOW, YELLOW_PER_RED = 0.13, 1.2  # how yellow skin may be, without any red and for its red
UNSALLOW = 0.2, -0.14, 0.35  # what is added for each part of yellow above that
NODES = 11  # along each side of the colour cube
DIRECTIONS, ROUNDS = 48, 16
# How much an error in skin counts: in lightness most; between red and green next, since greenish skin looks ill;
# and least between yellow and blue, so that a painter who has no pink takes ochre.
ERROR_AXES = [[2.2 * each for each in LUMA], [1.8, -1.8, 0], [0.3, 0.3, -0.6]]


@dataclass(frozen=True)
class Mixtures:
    darkest: Tensor  # a luminance
    lightest: Tensor  # that of its paper, or of its highlights
    nearest: Palette
    coldness: Tensor  # 1 if nothing like flesh can be mixed
    flesh: Tensor  # (3,): the painter's own, as the mean of the warm colours that are most like flesh

    @classmethod
    def of(cls, pixels: StyleMap) -> "Mixtures":
        colours = to_rows(pixels.values).index_select(0, sample(pixels.budget, SAMPLES))
        ranked = (colours[::8] @ colours.new_tensor(LUMA)).sort().values
        darkest, lightest = (ranked[int(quantile * len(ranked))] for quantile in (DARKEST, LIGHTEST))
        paints = colours.index_select(0, (_directions().to(colours.device) @ colours.T).argmax(1))
        steps = torch.linspace(0, 1, NODES, device=paints.device)
        nodes = torch.cartesian_prod(steps, steps, steps)
        usual_flesh = nodes.new_tensor([FLESH]) * lightest
        mixed = _nearest_mixtures(torch.cat([nodes, usual_flesh]), paints)
        coldness = ramp(mixed[-1, 2] - mixed[-1, 0], *COLD)
        nearest = Palette.of_moves(_unsallowed(mixed[:-1], nodes).lerp(_shades(nodes, pixels), coldness) - nodes)
        return cls(darkest, lightest, nearest, coldness, _own_flesh(colours[::4], usual_flesh))

    def within_range(self, values: Tensor | float) -> Tensor:
        """Lay black and white on the painting's darkest and lightest."""
        return self.darkest + (self.lightest - self.darkest) * values


def _unsallowed(mixed: Tensor, wanted: Tensor) -> Tensor:
    """From a palette with yellow and no red, skin comes out mustard. Make that paler, and a touch warmer."""
    red, green, blue = mixed.T
    redness, yellowness = red - green, (red + green) / 2 - blue
    lacking = (wanted[:, 0] - wanted[:, 1] - redness).clamp_min(0)
    excess = (yellowness - YELLOW - YELLOW_PER_RED * redness.clamp_min(0)).clamp_min(0).minimum(2 * lacking)
    return mixed + excess[:, None] * mixed.new_tensor(UNSALLOW)


def _own_flesh(colours: Tensor, usual: Tensor) -> Tensor:
    errors = ((colours - usual) @ colours.new_tensor(ERROR_AXES).T) * colours.new_tensor([0.4, 1, 1])
    warmth = (colours[:, 0] - colours[:, 2]).clamp_min(0)
    weights = (-errors.square().sum(1) / FLESH_RADIUS**2).clamp_min(-30).exp() * warmth**2
    return (weights @ colours + 1e-2 * usual[0]) / (weights.sum() + 1e-2)


def _shades(colours: Tensor, pixels: StyleMap) -> Tensor:
    """Return the painting's usual colour at the lightness of each. Where no flesh can be mixed, that suits it best."""
    moments, luma = pixels.moments[0], colours.new_tensor(LUMA)
    lightening = moments.covariance @ luma / (luma @ moments.covariance @ luma + 1e-6)
    return (moments.mean + ((colours - moments.mean) @ luma)[:, None] * lightening).clamp(0, 1)


def _nearest_mixtures(colours: Tensor, paints: Tensor) -> Tensor:
    """Frank-Wolfe steps: each of `colours` (N, 3) is approached by stirring in the one of `paints` that helps most."""
    axes = paints.new_tensor(ERROR_AXES).T
    paints = torch.cat([paints @ axes, paints], 1)  # as errors are judged, and in RGB
    wanted, mixed = colours @ axes, paints.mean(0).repeat(len(colours), 1)
    for _ in range(ROUNDS):
        lacking = wanted - mixed[:, :3]
        towards = paints.index_select(0, (lacking @ paints[:, :3].T).argmax(1)) - mixed
        amount = torch.linalg.vecdot(lacking, towards[:, :3]) / (towards[:, :3].square().sum(1) + 1e-9)
        mixed.addcmul_(towards, amount.clamp(0, 1)[:, None])
    return mixed[:, 3:]


def _directions() -> Tensor:
    """Spread evenly over a sphere, on a spiral that turns by the golden angle."""
    heights = torch.linspace(-1, 1, DIRECTIONS)
    angles, radii = torch.arange(DIRECTIONS) * math.pi * (3 - 5**0.5), (1 - heights**2).clamp_min(0).sqrt()
    return torch.stack([radii * angles.cos(), radii * angles.sin(), heights], 1)
