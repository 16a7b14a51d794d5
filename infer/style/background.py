"""A painting's background texture: the strokes of its calmest parts, without any of its subject."""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.layout import take, to_rows
from reshuffle.infer.maps.pixels import blur, blur_within, brightness, local_mean, ramp, unpool
from reshuffle.infer.style.map import CELL, StyleMap
from reshuffle.models.kernels import pool, quantile

PIECE, MOST_PIECES = 10, 6000  # cells along a piece's side; and how many pieces there are to choose from
CALM_PARTS = 0.25, 0.02  # the quantile at which a picture is as busy as its background: a painting, and a drawing
MOST_CONTRAST = 0.065  # a busier background would drown what stands before it, and is laid more thinly
LEAST_BUSY = 0.004  # a contrast; bare paper has about as much
SUBJECT = 1.4, 2.2  # times the background's contrast: all background below the first, and all subject above the second
STROKE_SPAN = 4  # cells; what is broader is the background's colour, and no stroke
STRONGEST = 4.0  # times the background's contrast; a stronger mark would be known again, and is softened
SUBJECT_COST, UNUSABLE = 2.0, 100.0
VARIATION_COST, VARIATION_FLOOR = 0.7, 0.03  # a piece of several colours shows a thing, however calm
BEST_PART = 0.08  # of the pieces: these count as equally good, so that no one of them is seen again and again


def contrast_of(image: Tensor) -> Tensor:
    """Return, for each cell, the contrast around it of what is coarser than grain and finer than shapes."""
    half = pool(image, 2)
    contrast = pool(brightness((half - blur(half, CELL)).abs_()), CELL // 2)
    return local_mean(contrast) + LEAST_BUSY


def calm_contrast(contrasts: StyleMap, inked: Tensor) -> Tensor:
    """Return the background's contrast. That of a drawing is its bare paper's, however little of that is left."""
    ranked = take(contrasts.values.flatten(), contrasts.samples[-1]).sort().values
    painted, drawn = (ranked[int(part * len(ranked))] for part in CALM_PARTS)
    return painted.lerp(drawn, inked)


class BackgroundTexture(NamedTuple):
    """Square pieces of the style's map, which overlap."""

    strokes: Tensor  # (1, 3, H, W): the painting less its broad colour, and nothing where its subject is
    side: int  # of a piece, in px
    corners: Tensor  # (pieces,): where each begins, among the H * W
    colours: Tensor  # (pieces, 3)
    costs: Tensor  # (pieces,): how unlike the background each is
    labels: Tensor  # (pieces,): its region

    @classmethod
    def of(cls, pixels: Tensor, contrasts: StyleMap, calm: Tensor, allowed: Tensor) -> "BackgroundTexture":
        """`allowed` is 0 on the cells that no background may have: motifs, and strokes that were turned."""
        cells, busyness = pool(pixels, CELL), contrasts.values / calm
        bare = (1 - ramp(busyness, *SUBJECT)) * contrasts.inner.to(pixels.device) * allowed
        bare = -F.max_pool2d(-bare, 3, 1, 1)
        broad = blur_within(cells, bare + 1e-3, STROKE_SPAN)
        strokes = pixels - unpool(broad, CELL, pixels.shape[2:])
        softening = brightness(strokes.square()).div_((STRONGEST * calm) ** 2).add_(1).rsqrt_()
        strokes *= softening.mul_(unpool(bare * (MOST_CONTRAST / calm).clamp_max(1), CELL, pixels.shape[2:]))

        side, gap = min(PIECE, *contrasts.size), math.ceil(math.sqrt(math.prod(contrasts.size) / MOST_PIECES))
        unlike = SUBJECT_COST * (1 - bare) + busyness.log().clamp_min(0)
        means = F.avg_pool2d(torch.cat([cells, brightness(cells.square()), unlike], 1), side, gap)
        colours, squares, unlike = to_rows(means).split([3, 1, 1], 1)
        variation = (squares[:, 0] - colours.square().mean(1)).clamp_min(0).sqrt()
        costs = unlike[:, 0] + VARIATION_COST * variation / (calm + VARIATION_FLOOR)
        ys, xs = (gap * torch.arange(count, device=means.device) for count in means.shape[2:])
        corners = CELL * (ys[:, None] * pixels.shape[3] + xs).flatten()
        labels = contrasts.labels.to(pixels.device)[ys[:, None] + side // 2, xs + side // 2].flatten()
        costs = costs.maximum(quantile(costs, BEST_PART)) + UNUSABLE * (labels < 0)
        return cls(strokes, side * CELL, corners, colours, costs, labels)
