"""From a coarse outline to a mask of any size, whose edge is the photo's own.

Around each place on the edge, the colours on its two sides are measured. Where they differ, a pixel's own colour says
how much of it is the thing's, hair by hair. Where they do not, the outline decides, as a smooth curve.
"""

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from reshuffle.data.sizes import fit, thumbnail
from reshuffle.infer.maps.images import to_tensor
from reshuffle.infer.maps.layout import to_map, to_rows
from reshuffle.infer.maps.pixels import blur, ramp
from reshuffle.models.device import CPU
from reshuffle.models.kernels import pool

SIDE = 512  # px at which the colours are measured; the lengths here are in those
CELL = 4  # in which the two sides' colours count as the same
INWARD, OUTWARD = (1.5, 3.5), (2.0, 5.0)  # from the outline: so far the colours decide alone, and so far at all
DEPTH = 6  # to which distances are measured
SOFTNESS = 0.8  # the width of an edge that the colours do not show
NOISE = 0.015**2  # a variance of colour
APART = 2.0, 5.0  # standard deviations between the two sides: they say nothing, and they can be trusted
MIXED = 0.2, 0.8  # of the way from the background's colour to the thing's; what lies outside this is pure
AT_ONCE = 2**19  # pixels


def matte(outline: Tensor, photo: Image.Image) -> Image.Image:
    """Return a mask in mode L for `photo` (RGB), of its size."""
    small = to_tensor(thumbnail(photo, SIDE), CPU)
    distance = _distance(outline, photo.size, small.shape[2:])
    rules = _rules(small, distance)
    sides = torch.where((distance < INWARD[1] + 1) & (-distance < OUTWARD[1] + 1), 128, 255 * (distance > 0)).byte()
    mask = np.array(Image.fromarray(sides[0, 0].numpy()).resize(photo.size, Image.Resampling.NEAREST))
    levels, colours = torch.from_numpy(mask).view(-1), torch.from_numpy(np.array(photo)).view(-1, 3)
    softness = max(SOFTNESS, max(small.shape[2:]) / max(photo.size))
    for places in torch.from_numpy(np.flatnonzero(mask == 128)).split(AT_ONCE):
        where = torch.stack([(places % photo.width + 0.5) / photo.width, (places // photo.width + 0.5) / photo.height])
        depth, (*slopes, offset, trust) = _sampled(distance, where)[0], _sampled(rules, where)
        along = (torch.stack(slopes, 1) * colours[places]).sum(1) / 255 + offset
        by_colour = ramp(along, *MIXED).clamp(ramp(depth, *INWARD), 1 - ramp(-depth, *OUTWARD))
        levels[places] = (255 * ramp(depth, -softness, softness).lerp(by_colour, trust)).round().byte()
    return Image.fromarray(mask)


def _distance(outline: Tensor, photo: tuple[int, int], size: tuple[int, ...]) -> Tensor:
    """Return how far each place lies within the outline, to a fraction of a pixel: how many erosions it survives."""
    logits = F.interpolate(outline, fit(photo, SIDE)[::-1], mode="bicubic", antialias=True)
    rise = _eroded(-logits, True).neg_() - _eroded(logits, True)  # over two pixels
    inside = ramp(logits / rise.clamp_min(1e-3), -0.25, 0.25)
    sides, distance = torch.cat([inside, 1 - inside]), inside - 0.5
    for step in range(DEPTH):
        sides = _eroded(sides, corners=step % 2 == 1)  # by turns, which is nearly round
        distance += sides[:1] - sides[1:]
    return F.interpolate(distance, size, mode="bilinear", antialias=True)


def _eroded(maps: Tensor, corners: bool) -> Tensor:
    """The least of each pixel and its four neighbours, or its eight."""
    padded = F.pad(maps, (1, 1, 1, 1), mode="replicate")
    across = padded[..., :-2].minimum(padded[..., 1:-1]).minimum(padded[..., 2:])
    beside = across if corners else padded[..., 1:-1]
    return across[:, :, 1:-1].minimum(beside[:, :, :-2]).minimum(beside[:, :, 2:])


def _rules(colours: Tensor, distance: Tensor) -> Tensor:
    """Return (1, 5, h, w): Fisher's discriminant between the two sides, and how far to trust it.

    Its three slopes and its offset take the background's colour to 0, and the thing's to 1.
    """
    terms = torch.cat([colours, (colours[:, :, None] * colours[:, None]).flatten(1, 2), torch.ones_like(distance)], 1)
    (thing, spread), (background, other) = (_moments(terms, ramp(side * distance, 0.5, 3)) for side in (1, -1))
    step = thing - background
    slopes = torch.linalg.solve((spread + other) / 2 + NOISE * torch.eye(3), step)
    apart = (slopes * step).sum(1, keepdim=True).clamp_min(1e-6)
    slopes = slopes / apart.clamp_min(1)
    rows = torch.cat([slopes, -(slopes * background).sum(1, keepdim=True), ramp(apart.sqrt(), *APART)], 1)
    return to_map(rows, (-(-colours.shape[2] // CELL), -(-colours.shape[3] // CELL)))


def _moments(terms: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """Return the mean (N, 3) and the covariance (N, 3, 3) of the colours on one side, near each cell."""
    sums = pool(terms * weights, CELL)
    rows = to_rows(F.avg_pool2d(F.avg_pool2d(sums, 3, 1, 1), 3, 1, 1) + 0.01 * blur(sums, CELL))
    mean, squares = (rows[:, :12] / (rows[:, 12:] + 1e-9)).split([3, 9], 1)
    return mean, squares.view(-1, 3, 3) - mean[:, :, None] * mean[:, None]


def _sampled(maps: Tensor, where: Tensor) -> Tensor:
    """Return (C, N): the maps at these places (2, N), from 0 to 1."""
    return F.grid_sample(maps, 2 * where.T[None, None] - 1, padding_mode="border", align_corners=False)[0, :, 0]
