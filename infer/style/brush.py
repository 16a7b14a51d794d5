"""The painter's brush: calm pieces of the painting in which the strokes run one way, each turned to lie level."""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.layout import rows_at, take
from reshuffle.infer.maps.orientation import directions, structure_tensor
from reshuffle.infer.maps.pixels import blur, brightness, sample_at
from reshuffle.infer.style.lut import colour_cube
from reshuffle.infer.style.map import StyleMap
from reshuffle.models.kernels import pool, quantile, rescale, tanh_
from reshuffle.models.moments import sample

PIECES, CANDIDATES = (24, 96), 2048  # the least and the most; a small painting has few that differ
PIECE = 32, 80  # px across the strokes, and along them
NODES, CHOICES = 6, 8  # along each side of the colour cube; and the pieces that each of its colours may draw
CALM = 0.4  # the quantile of contrast that is wanted: a busier piece shows a thing, and a calmer one no brush
STROKE_SPAN = 6  # px; what is broader is a piece's colour, and no mark of the brush
LIMIT = 2.2  # times the usual contrast; a stronger mark would be a scar
STEP = 2  # px along the strokes between a piece's samples; each is mixed with the next, so what lies across them fades
HUE = 0.5  # of a mark's own colour, beside its light and dark


class Brush(NamedTuple):
    marks: Tensor  # (1, 3, pieces * 32, 40): the pieces without their colours, one below the other, at unit contrast
    colours: Tensor  # (3, pieces)
    choices: Tensor  # (NODES^3 * CHOICES,): for each colour of a cube, the pieces that are most like it
    contrast: Tensor  # of the marks, in the painting

    @classmethod
    def of(cls, pixels: StyleMap, allowed: Tensor) -> "Brush":
        """`allowed` (1, 1, h, w) has a cell for every 8 px. It is 0 on faces and the like."""
        half, count = pool(pixels.values, 2), min(max(math.prod(pixels.size) // math.prod(PIECE), PIECES[0]), PIECES[1])
        tensor = blur(pool(structure_tensor(brightness(half)), 4), 3)
        inner = pool(pixels.weights, 8)
        clear = -F.max_pool2d(-(inner > 0).float() * allowed, 5, 1, 2)
        places = sample((inner * (clear + 1e-3)).flatten(), CANDIDATES)
        rows = rows_at(tensor, places)
        energy, lean = rows[:, 2] + 1e-6, rows[:, :2].norm(dim=1)
        novelty = (energy / quantile(energy, CALM)).log().abs()
        fitness = ((lean / energy) ** 2 + 0.01) * (-novelty).exp()
        chosen = take(places, sample(fitness.repeat(count // len(fitness) + 1), count) % len(fitness))

        pieces = _cut(pixels.values, chosen, rows_at(directions(tensor), chosen), tensor.shape[3])
        broad = F.avg_pool2d(pieces, (STROKE_SPAN, STROKE_SPAN // STEP), ceil_mode=True)
        marks, steps = pieces - rescale(broad, pieces.shape[2:]), torch.arange(PIECE[1] // STEP, device=half.device)
        marks = marks.lerp(brightness(marks), 1 - HUE) @ (0.4 - 0.1 * (steps[:, None] - steps).square()).relu()
        each = marks.view(3, count, -1)
        contrasts = each.square().mean((0, 2), keepdim=True).sqrt() + 1e-3
        usual = quantile(contrasts.flatten(), 0.5)
        marks = tanh_(each / (contrasts * usual).sqrt() / LIMIT).mul_(LIMIT).view_as(marks)

        colours = pieces.view(3, count, -1).mean(2)
        unlike = (colour_cube(NODES, colours.device).T[:, None] - colours.T).square().sum(2)
        return cls(marks, colours, unlike.topk(CHOICES, largest=False).indices.flatten(), usual)

    def marks_at(self, places: Tensor) -> Tensor:
        """`places` (1, 2, h, w) are x and y in px, on the pieces one below the other."""
        return sample_at(self.marks, places, (self.marks.shape[2], PIECE[1]))

    def pieces_for(self, colours: Tensor, draws: Tensor) -> Tensor:
        """Return a piece for each place of `colours` (1, 3, h, w), as a list. `draws` are from 0 to 1."""
        red, green, blue = (colours * (NODES - 1)).round_().clamp_(0, NODES - 1)[0].flatten(1)
        numbers = ((red * NODES + green) * NODES + blue + draws.flatten()) * CHOICES
        return take(self.choices, numbers.long().clamp_(0, len(self.choices) - 1))


def _cut(image: Tensor, cells: Tensor, along: Tensor, width: int) -> Tensor:
    """Return the pieces around these `cells` of a map of this `width`, each turned so that its `along` is level."""
    across, length = (torch.arange(side, device=image.device) - (side - 1) / 2 for side in PIECE)
    (cos, sin), length = along.T[..., None, None], length[::STEP] + (STEP - 1) / 2
    xs = (8 * (cells % width) + 4)[:, None, None] + length * cos - across[:, None] * sin
    ys = (8 * (cells // width) + 4)[:, None, None] + length * sin + across[:, None] * cos
    return sample_at(image, torch.stack([xs, ys]).flatten(1, 2)[None], image.shape[2:], "bicubic")
