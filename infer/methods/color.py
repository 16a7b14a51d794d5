"""Colour only: one smooth table for each region, from the photo's colours to those that the matches put there."""

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.content import Content
from reshuffle.infer.maps.layout import to_rows
from reshuffle.infer.maps.pixels import blur
from reshuffle.infer.options.declared import Options
from reshuffle.infer.style.map import StyleMap
from reshuffle.models.moments import sample

NODES = 17  # along each side of the colour cube
STROKES = 6  # px over which they are averaged away
MATCHED_REACH, SPREAD_REACH = 0.18, 0.13  # in RGB: how far one colour's move carries to others
NOISE = 0.05**2  # a variance; fainter differences are not stretched, or JPEG's blocks would show
EVIDENCE = 0.002  # of the pixels; colours with fewer near them follow the overall map
ROTATIONS, ROUNDS, PULL = 12, 2, 0.7  # of sliced optimal transport
OUTLYING = 0.1  # in RGB; longer moves count less
LEAST_SLOPE, MOST_SLOPE = 0.12, 3  # of the result over the photo
ALREADY = 0.012, 0.03  # a sliced distance: within the first, the photo has the style's colours, and is left alone


def fit_tables(content: Content, painted: Tensor, style: StyleMap, options: Options) -> dict[int, Tensor]:
    """Return each region's table (1, 3, NODES, NODES, NODES) on the CPU, by blue, green and red."""
    tables = {}
    for label, places in content.samples.items():
        pictures = content.image, blur(content.image, STROKES), blur(painted, STROKES)
        own, soft, matched = (to_rows(each)[places[0]].cpu() for each in pictures)
        wanted = to_rows(style.values)[sample(style.region_budget(label).flatten())].cpu()
        wanted = wanted[torch.arange(len(own)) * len(wanted) // len(own)]
        table = _rising(_nodes() + _smoothed(soft, matched - soft, MATCHED_REACH, torch.ones(len(own))))
        random = torch.Generator().manual_seed(options.seed)
        for _ in range(ROUNDS):  # the matches are averaged, and so their colours are duller than the style's
            now = _looked_up(table, own)
            moves = _transported(now, wanted, random) - now
            weights = (moves.norm(dim=1) + OUTLYING).reciprocal()  # black must not follow the few pixels that go far
            table = _rising(table + PULL * _smoothed(own, moves, SPREAD_REACH, weights / weights.mean()))
        distance = (_transported(own, wanted, random, 1) - own).square().mean().sqrt()
        need = ((distance - ALREADY[0]) / (ALREADY[1] - ALREADY[0])).clamp(0, 1)
        tables[label] = _as_cube(_nodes().lerp(_gentle(table.clamp(0, 1)), need * options.strength))
    return tables


def _nodes() -> Tensor:
    """Their colours (NODES^3, 3); red changes fastest."""
    return torch.cartesian_prod(*[torch.linspace(0, 1, NODES)] * 3).flip(1)


def _as_cube(table: Tensor) -> Tensor:
    return table.T.reshape(1, 3, NODES, NODES, NODES)


def _looked_up(table: Tensor, colours: Tensor) -> Tensor:
    places = 2 * colours.view(1, 1, 1, -1, 3) - 1
    return F.grid_sample(_as_cube(table.clamp(0, 1)), places, align_corners=True).view(3, -1).T


def _rising(table: Tensor) -> Tensor:
    """Let no colour darken as white is added to it, or shading would turn inside out."""
    light = (table - LEAST_SLOPE * _nodes()).mean(1).view(NODES, NODES, NODES)
    highest, lowest = light.clone(), light.clone()
    for _ in range(NODES - 1):
        highest[1:, 1:, 1:] = highest[1:, 1:, 1:].maximum(highest[:-1, :-1, :-1])
        lowest[:-1, :-1, :-1] = lowest[:-1, :-1, :-1].minimum(lowest[1:, 1:, 1:])
    return table + ((highest + lowest) / 2 - light).view(-1, 1)


def _gentle(table: Tensor) -> Tensor:
    """Limit every slope, so that no noise grows to blotches and no gradient to bands."""
    bounds = torch.cat([_as_cube(table), -_as_cube(table)])
    for _ in range(NODES // MOST_SLOPE + 1):
        bounds = bounds.maximum(F.max_pool3d(bounds, 3, 1, 1) - MOST_SLOPE / (NODES - 1))
    return ((bounds[0] - bounds[1]) / 2).view(3, -1).T


def _smoothed(colours: Tensor, moves: Tensor, reach: float, weights: Tensor) -> Tensor:
    """Return each node's move: one affine map of all the `moves`, and a local one of what that leaves."""
    everywhere = _affine(_sums(colours, moves, weights).mean(0, keepdim=True))
    left = moves - (F.pad(colours, (0, 1), value=1.0)[:, None] @ everywhere)[:, 0]
    distances = (colours.T[:, None] - torch.linspace(0, 1, NODES)[:, None]) / reach  # (3, NODES, N)
    red, green, blue = (-distances.square() / 2).clamp_min(-20).exp()
    near = (blue[:, None] * green).flatten(0, 1) @ (
        red.T[..., None, None] * _sums(colours, left, weights)[:, None]
    ).flatten(1)
    local = _affine(near.view(-1, 4, 7) / len(colours), EVIDENCE)
    return (F.pad(_nodes(), (0, 1), value=1.0)[:, None] @ (everywhere + local))[:, 0]


def _sums(colours: Tensor, moves: Tensor, weights: Tensor) -> Tensor:
    """Each sample's terms (N, 4, 7) in the normal equations of an affine map."""
    inputs = F.pad(colours, (0, 1), value=1.0)
    return (weights[:, None] * inputs)[..., None] * torch.cat([inputs, moves], 1)[:, None]


def _affine(sums: Tensor, doubt: float = 0) -> Tensor:
    """Solve them, for (..., 4, 3). A map whose weight is small beside the `doubt` fades away."""
    weight = sums[:, 3:, 3:4] + 1e-12
    ridge = torch.diag(torch.tensor([NOISE] * 3 + [1e-6]))
    return torch.linalg.solve(sums[..., :4] / weight + ridge, sums[..., 4:] / weight) * (weight / (weight + doubt))


def _transported(colours: Tensor, wanted: Tensor, random: torch.Generator, rotations: int = ROTATIONS) -> Tensor:
    """Give `colours` the distribution of as many `wanted` ones, along random axes in turn (Pitié et al. 2007)."""
    for axes in torch.linalg.qr(torch.randn(rotations, 3, 3, generator=random)).Q:
        order = (axes @ colours.T).argsort(stable=True)
        colours = torch.empty(order.shape).scatter_(1, order, (axes @ wanted.T).sort().values).T @ axes
    return colours
