"""The analysis of a photo: where its people and animals are, and its backdrop. Tensors in and tensors out."""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from reshuffle.infer.content import photo_at
from reshuffle.infer.maps.backdrop import find_backdrop
from reshuffle.infer.maps.pixels import colour_errors, local_mean, ramp
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.sizes import Sizes
from reshuffle.models.figures import FigureMaps, FigureNetwork
from reshuffle.models.kernels import on_cpu, pool, rescale

SIDE, SMALL_SIDE = 320, 224  # px: the network sees the area of this square; or of that, in a smaller picture
SMALL = 288  # px on the long side
CELL = 32  # px; the network's sides are multiples of this
MOST_STRETCH = 6  # a narrower picture is squeezed to this shape
SURE, SURE_SPAN = (0.8, 0.9), 5  # a figure is nowhere, or somewhere, so likely over that many cells
SURE_STEPS = 5  # of two coarse cells each, over which that spreads through a figure
LARGE, PLAIN = (0.33, 0.43), (0.92, 0.97)  # a figure so large shows a head or skin so plainly, and a texture does not
SURROUNDED, HOLE = (0.4, 0.65), 1.6  # where so much around is figure, a doubtful hole gains so many logits
PROMINENT = 0.02, 0.04  # of the picture
FAINT = 0.08  # a smaller probability is 0
EDGE_CELL, EDGE_NOISE, EDGE_PULL = 6, 0.04**2, 4.0  # px; a variance of colour; and the most logits that colour adds
ABSENT = -4.0  # a logit that no colour can lift to `FAINT`


class PhotoMaps(NamedTuple):
    """A map is None if the options have no use for it. On a CPU, figures that would be all zeros are None too."""

    figures: FigureMaps | None = None  # of half the size `Sizes.analysed`
    backdrop: Tensor | None = None  # (1, 1, h, w): 1 on the plain area behind everything


class Analysis(nn.Module):
    def __init__(self, network: FigureNetwork, options: Options, sizes: Sizes) -> None:
        super().__init__()
        self.network, self.options, self.sizes = network, options, sizes

    def forward(self, photo: Tensor) -> PhotoMaps:
        """`photo` (1, C, H, W) is RGB or RGBA of any size, in bytes or in floats from 0 to 1."""
        if not self.options.finds_figures and not self.options.ground_match:
            return PhotoMaps()
        image, visible = photo_at(photo, self.sizes.analysed, self.sizes)
        half, figures, backdrop = pool(image, 2), None, None
        if self.options.finds_figures:
            figures = figure_maps(figure_logits(self.network, image), half)
        if self.options.ground_match:
            backdrop = find_backdrop(half if max(half.shape[2:]) < SIDE else pool(half, 2))
        if visible is not None:  # what is cut out is no figure, and stands before nothing
            figures = figures and FigureMaps(*(each * pool(visible.float(), 2) for each in figures))
            backdrop = None if backdrop is None else backdrop * rescale(visible.float(), backdrop.shape[2:])
        return PhotoMaps(figures, backdrop)


def figure_logits(network: FigureNetwork, image: Tensor, side: int | None = None) -> Tensor:
    """From RGB (1, 3, H, W) in [0, 1] to the logits of `FigureMaps` (1, 6, h, w), whatever its size."""
    height, width = image.shape[2:]
    side = side or (SMALL_SIDE if max(height, width) <= SMALL else SIDE)
    stretch = math.sqrt(min(max(width / height, 1 / MOST_STRETCH), MOST_STRETCH))
    seen = rescale(image, tuple(CELL * round(each / CELL) for each in (side / stretch, side * stretch)))
    logits = network(seen).contiguous()
    found, size = FigureMaps(*logits.sigmoid().split(1, 1)), logits.shape[2:]
    filled = logits[:, :1].add(rescale(ramp(local_mean(pool(found.figures, 4), 5), *SURROUNDED), size), alpha=HOLE)
    return torch.cat([filled, logits[:, 1:]], 1).sub(rescale(1 - _joined_to_sure(found), size), alpha=20)


def figure_maps(logits: Tensor, colours: Tensor) -> FigureMaps | None:
    """Return maps of the size of `colours`. Where the network is unsure, a pixel goes to the side it looks like."""
    if on_cpu(logits) and logits[:, 0].max() < ABSENT:
        return None
    outline = rescale(logits[:, :1], colours.shape[2:])
    inside = outline.sigmoid()
    from_figure, from_rest = colour_errors(colours, inside**4, (1 - inside) ** 4, EDGE_CELL)
    pull = (from_rest - from_figure) / (from_rest + from_figure + EDGE_NOISE) * ramp(inside * (1 - inside), 0.02, 0.1)
    figures = ramp(torch.sigmoid(1.5 * outline + EDGE_PULL * pull), FAINT, 1 - FAINT)
    parts = rescale(ramp(logits[:, 1:].sigmoid(), FAINT, 1 - FAINT), colours.shape[2:]) * figures
    return FigureMaps(figures, *parts.split(1, 1))


def prominence(maps: FigureMaps) -> Tensor:
    """1 if the picture is of its figures; 0 if it has none, or only small bystanders."""
    return ramp(maps.figures.mean(), *PROMINENT)


def _joined_to_sure(found: FigureMaps) -> Tensor:
    """Return a coarse map that is 1 around each figure of which some part is sure. The rest are mostly mistakes."""
    core = F.max_pool2d(local_mean(found.figures, SURE_SPAN), 4)
    headless = ramp(found.figures.mean(), *LARGE) * (1 - ramp(found.heads.maximum(found.skin).max(), *PLAIN))
    sure, possible = ramp(core, *SURE) * (1 - headless), (core > 0.5).float()
    for _ in range(SURE_STEPS):
        sure = F.max_pool2d(sure, 5, 1, 2) * possible
    return F.max_pool2d(sure, 5, 1, 2)
