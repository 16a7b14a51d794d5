"""Finding a photo's backdrop: the plain area, such as a sky or a wall, that can be reached from its upper borders."""

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.data.sizes import fit
from reshuffle.infer.maps.layout import extend
from reshuffle.infer.maps.pixels import blur, brightness, colour_errors, ramp
from reshuffle.models.kernels import box_means, on_cpu, rescale, running_min

SIDE = 192  # px: at this size, noise and grain are gone
FITTED_SIDE = 256  # px at most, at which it is fitted to the edges
OPEN_SIDES = 0.7  # the part of the left and right borders, from the top, that counts; below it are shoulders and floors
ROUNDS = 2  # of scans in all four directions; each lets a path turn a few more corners

# A path from the border pays a cost for each pixel, and the backdrop ends where the cheapest has paid 1.
NOISE, EDGE = 0.0048, 0.01  # changes of colour: one that is free to cross, and how much more costs 1
SLOPE = 0.15  # the weight of an even change of colour, beside a sudden one
NARROWEST = 7  # px; a narrower area is a gap between things
LEAST_PART = 0.03, 0.08  # of the photo: a backdrop does not count below the first, and counts wholly above the second
REACH = 0.03  # of the long side: how far the backdrop may grow when it is fitted to the photo's edges


def find_backdrop(photo: Tensor) -> Tensor:
    """Return a map (1, 1, h, w) that is 1 on the backdrop of `photo` (1, 3, H, W), and at most 256 px long."""
    size = photo.shape[2], photo.shape[3]
    small, tiny = (F.interpolate(photo, min(size, fit(size, side)), mode="bilinear") for side in (FITTED_SIDE, SIDE))
    rough = rescale(_flood(tiny), small.shape[2:])
    return rough if on_cpu(rough) and not rough.any() else _fitted(rough, small)


def _flood(photo: Tensor) -> Tensor:
    """Return the backdrop, which ends a little short of each edge."""
    costs = (_edges((photo + 0.05).sqrt()) - NOISE).clamp_min(0) / EDGE  # the root lifts edges in the dark
    height, width = costs.shape[2:]
    ys, xs = (torch.arange(side, device=photo.device) for side in (height, width))
    is_open = (ys[:, None] < round(OPEN_SIDES * height)).float() * (xs * (width - 1 - xs) == 0).float()
    start = 2 * (1 - is_open) * ys[:, None].clamp_max(1)
    reached = (2 - 2 * _geodesic_distance(start + costs, costs, ROUNDS)).clamp(0, 1)
    broad = reached * ramp(box_means(extend(reached, NARROWEST), 2 * NARROWEST + 1), 0.25, 0.5)
    return broad * ramp(broad.mean(), *LEAST_PART)


def _fitted(rough: Tensor, colours: Tensor) -> Tensor:
    """Grow it over the pixels whose colour is more like its own than like that of the thing beside it, so that things
    get no halo."""
    cell = 2 * max(1, round(REACH * max(colours.shape[2:]) / 2))
    behind, before = colour_errors(colours, rough, 1 - rough, cell)
    like = ramp(before / (before + 2 * behind + 1e-5), 0.3, 0.8) * ramp(blur(rough, cell), 0, 0.08)
    joined = (2 - _geodesic_distance(2 * (rough < 0.3).float(), 2 * (1 - like) ** 2, rounds=1)).clamp(0, 1)
    return rough.maximum(like * joined)


def _geodesic_distance(start: Tensor, costs: Tensor, rounds: int) -> Tensor:
    """Return the cost of the cheapest path to each pixel, where a path pays `start` at its first."""
    cheapest, own = start[0, 0], costs[0, 0]
    for _ in range(2 * rounds):  # down and up, then right and left
        cheapest, own = cheapest.T.contiguous(), own.T.contiguous()
        up_to = own.cumsum(1)
        cheapest = running_min(cheapest - up_to) + up_to
        before = up_to - own
        cheapest = running_min((cheapest + before).flip(1)).flip(1) - before
    return cheapest[None, None]


def _edges(colours: Tensor) -> Tensor:
    """How sharply the colour changes at each pixel."""
    wide = extend(colours, 1)
    above, below, left, right = wide[..., :-2, 1:-1], wide[..., 2:, 1:-1], wide[..., 1:-1, :-2], wide[..., 1:-1, 2:]
    bends = colours.sub(above + below + left + right, alpha=1 / 4).abs_()
    return brightness(bends.add_((above - below).abs_() + (left - right).abs_(), alpha=SLOPE))
