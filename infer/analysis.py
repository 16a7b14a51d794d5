"""Where the people and animals of a picture are. Tensors in and tensors out, on any device."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from reshuffle.infer.maps.pixels import blur_within, brightness, pool, ramp, rescale
from reshuffle.models.checkpoint import Networks
from reshuffle.models.figures import FigureMaps

SIDE, SMALL_SIDE = 320, 224  # px: the network sees the area of this square; or of that, in a smaller picture
SMALL = 288  # px on the long side
CELL = 32  # px; the network's sides are multiples of this
MOST_STRETCH = 6  # a narrower picture is squeezed to this shape
SURE, SURE_SPAN = (0.8, 0.9), 5  # a figure is nowhere, or somewhere, so likely over that many cells
SURE_STEPS = 5  # of two coarse cells each, over which that spreads through a figure
LARGE, PLAIN = (0.33, 0.43), (0.92, 0.97)  # a figure so large shows a head or skin so plainly, and a texture does not
SURROUNDED, HOLE = (0.4, 0.65), 1.6  # where so much around is figure, a doubtful hole gains so many logits
PROMINENT = 0.02, 0.04  # of the picture
FAINT = 0.08  # a smaller chance is 0
EDGE_CELL, EDGE_NOISE, EDGE_PULL = 6, 0.04**2, 4.0  # px; a variance of colour; and the most logits that colour adds


class FigureFinder(nn.Module):
    def __init__(self, networks: Networks) -> None:
        super().__init__()
        assert networks.figures is not None
        self.network, self.device = networks.figures, networks.encoder.device

    def logits(self, picture: Tensor, side: int | None = None) -> Tensor:
        """From RGB (1, 3, H, W) in [0, 1] to the logits of `FigureMaps` (1, 6, h, w), whatever its size."""
        height, width = picture.shape[2:]
        side = side or (SMALL_SIDE if max(height, width) <= SMALL else SIDE)
        stretch = math.sqrt(min(max(width / height, 1 / MOST_STRETCH), MOST_STRETCH))
        seen = rescale(picture, tuple(CELL * round(each / CELL) for each in (side / stretch, side * stretch)))
        logits = self.network(seen).contiguous()
        chances = FigureMaps(*logits.sigmoid().split(1, 1))
        around = F.avg_pool2d(pool(chances.figures, 4), 5, 1, 2, count_include_pad=False)
        logits[:, :1] += rescale(ramp(around, *SURROUNDED), logits.shape[2:]) * HOLE
        return logits.sub(rescale(1 - _joined_to_sure(chances), logits.shape[2:]), alpha=20)

    def forward(self, picture: Tensor) -> FigureMaps:
        """Return maps of half the picture's size. The figures' edge follows the picture's own."""
        half = pool(picture, 2)
        logits = self.logits(picture)
        figures = ramp(_along_edges(rescale(logits[:, :1], half.shape[2:]), half), FAINT, 1 - FAINT)
        parts = rescale(ramp(logits[:, 1:].sigmoid(), FAINT, 1 - FAINT), half.shape[2:]) * figures
        return FigureMaps(figures, *parts.split(1, 1))


def prominence(maps: FigureMaps) -> Tensor:
    """1 if the picture is of its figures; 0 if it has none, or only small bystanders."""
    return ramp(maps.figures.mean(), *PROMINENT)


def _joined_to_sure(chances: FigureMaps) -> Tensor:
    """Return a coarse map that is 1 around each figure of which some part is sure. The rest are mostly mistakes."""
    core = F.max_pool2d(F.avg_pool2d(chances.figures, SURE_SPAN, 1, SURE_SPAN // 2, count_include_pad=False), 4)
    headless = ramp(chances.figures.mean(), *LARGE) * (1 - ramp(chances.heads.maximum(chances.skin).amax(), *PLAIN))
    sure, possible = ramp(core, *SURE) * (1 - headless), core > 0.5
    for _ in range(SURE_STEPS):
        sure = F.max_pool2d(sure, 5, 1, 2) * possible
    return F.max_pool2d(sure, 5, 1, 2)


def _along_edges(logits: Tensor, colours: Tensor) -> Tensor:
    """Where the network is unsure, a pixel goes to the side whose colour nearby is more like its own."""
    inside = logits.sigmoid()
    from_figure, from_ground = (
        brightness(blur_within(colours, side**4, EDGE_CELL).sub_(colours).square_()) for side in (inside, 1 - inside)
    )
    vote = (from_ground - from_figure) / (from_ground + from_figure + EDGE_NOISE)
    return torch.sigmoid(1.5 * logits + EDGE_PULL * vote * ramp(inside * (1 - inside), 0.02, 0.1))
