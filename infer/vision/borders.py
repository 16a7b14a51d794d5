"""Moving the borders between regions onto a picture's own edges, with a dense CRF (Krähenbühl and Koltun 2011).

DINOv2 sees a thing some way beyond its outline. Here each pixel sides with those of its colour for far around, so
the rim of wall that looked like hair is outvoted by the rest of the wall.
"""

import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from reshuffle.data.sizes import fit, thumbnail
from reshuffle.infer.maps.edges import domain_transform
from reshuffle.infer.maps.images import to_tensor
from reshuffle.infer.maps.layout import to_map, to_rows
from reshuffle.infer.maps.pixels import blur, brightness
from reshuffle.models.device import CPU
from reshuffle.models.kernels import rescale

SIDE, FINE_SIDE = 112, 336  # px: at which pixels choose, and to which their choices are then enlarged
GAP = 3  # between the pixels that vote
REACH = 0.2  # of the long side
LIGHT, HUE, GRAIN = 0.07, 0.035, 0.07  # differences of colour that count as much
AGREEMENT, ROUNDS = 6.0, 3  # the weight of the votes, beside a pixel's own logarithm of chance
FLOOR = 0.02  # so that no region is ruled out
SPREAD, SPREAD_CONTRAST = 0.3, 0.12  # how far regions run through what is smooth: a part of the side; and in RGB
EDGE_CELL, EDGE_CONTRAST = 3, 0.1  # px of the finer size; and in RGB


def along_edges(shares: Tensor, picture: Image.Image) -> Tensor:
    """Enlarge `shares` (1, regions, h, w), which add up to 1, along the edges of `picture` (RGB)."""
    fine = rescale(to_tensor(thumbnail(picture, FINE_SIDE), CPU), fit(picture.size, FINE_SIDE)[::-1])
    size = fit(picture.size, SIDE)[::-1]
    descriptors, own = _looks(fine, size), (rescale(shares, size) + FLOOR).log()
    start = min(GAP // 2, min(size) - 1)
    voters, chosen = (to_rows(each[..., start::GAP, start::GAP]) for each in (descriptors, own))
    votes = chosen.softmax(1)
    for _ in range(ROUNDS):
        votes = (chosen + AGREEMENT * _polled(voters, voters, votes)).softmax(1)
    decided = (to_rows(own) + AGREEMENT * _polled(to_rows(descriptors), voters, votes)).softmax(1)
    spread = domain_transform(to_map(decided, size), SPREAD * SIDE, SPREAD_CONTRAST, guide=rescale(fine, size))
    return _enlarged(spread.square(), fine)


def _looks(colours: Tensor, size: tuple[int, int]) -> Tensor:
    """Return (1, 7, *size): each pixel's place, colour and grain, in units within which pixels are alike."""
    light = brightness(colours)
    grain = rescale((light - blur(light, 2)).abs_(), size).sqrt()
    ys, xs = torch.meshgrid([torch.arange(side) / (REACH * max(size)) for side in size], indexing="ij")
    colours, light = rescale(colours, size), rescale(light, size)
    return torch.cat([torch.stack([ys, xs])[None], light.sqrt() / LIGHT, (colours - light) / HUE, grain / GRAIN], 1)


def _polled(askers: Tensor, voters: Tensor, votes: Tensor) -> Tensor:
    """Return, for each asker, the mean of the votes under a Gaussian of how unlike it their voters are."""
    halves = -voters.square().sum(1) / 2
    weights = (torch.addmm(halves, some, voters.T) for some in askers.split(1024))
    return torch.cat([each.sub_(each.amax(1, keepdim=True)).clamp_min_(-30).softmax(1) @ votes for each in weights])


def _enlarged(shares: Tensor, colours: Tensor) -> Tensor:
    """Near a border, a pixel goes to the region whose colour beside it is most like its own."""
    size, small = colours.shape[2:], rescale(colours, shares.shape[2:])
    near = F.avg_pool2d(shares, EDGE_CELL, 1, EDGE_CELL // 2)
    unlike = torch.tensor(EDGE_CONTRAST**2)
    for channel in range(3):
        mean = F.avg_pool2d(shares * small[:, [channel]], EDGE_CELL, 1, EDGE_CELL // 2) / (near + 1e-6)
        unlike = F.interpolate(mean, size, mode="bilinear").sub_(colours[:, [channel]]).square_().add_(unlike)
    return F.normalize(F.interpolate(shares + near, size, mode="bilinear").div_(unlike.square_()), p=1)
