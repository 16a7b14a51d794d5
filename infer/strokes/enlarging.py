"""A picture at several times its size, made sharp at close range: with small strokes, or with the tooth of paper."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.layout import extend
from reshuffle.infer.maps.noise import Noise
from reshuffle.infer.maps.orientation import structure_tensor
from reshuffle.infer.maps.pixels import blur, brightness, finest_band, gaussian, pixel_places, sample_at
from reshuffle.infer.strokes.draw import Strokes
from reshuffle.infer.strokes.plan import Paint, dip, shape_strokes
from reshuffle.infer.strokes.slots import Slots
from reshuffle.infer.style.brush import Brush
from reshuffle.models.kernels import rescale

CELL, LEAST_WIDTH = 2.0, 4.0  # the strokes' width in the small picture's pixels; and the least in the large one's
ZOOMS = 1.15, 2.5  # up to the first, resampling suffices; from the second on, the strokes are whole
OPACITY, HIDDEN = 0.8, 0.09  # a stroke hides no more contrast than the second, so small things survive
SHARPER = 0.7  # of the small picture's finest band is added, since resampling and overlapping both dull it
STEEPER = 2.2  # times as steep as resampling leaves an edge
MARKS = 0.008, 0.022  # the contrast of the brush's marks where the picture is smooth, and at most
TOOTH, TILE = 0.016, 509  # the contrast of paper's grain; and its period in px, which is too long to be seen
MOTTLE = 0.035  # on paper, what is fine and no stronger than this is grain, which would be blotches when enlarged


@dataclass(frozen=True)
class Enlargement:
    picture: Tensor  # (1, 3, h, w)
    bounds: Tensor  # (1, 2, h, w): the darkest near each pixel, negated; and the lightest
    steepness: float
    surface: Strokes | Tensor  # or a tile of paper's grain

    @classmethod
    def of(cls, picture: Tensor, zoom: float, strength: Tensor, brush: Brush | None, noise: Noise) -> "Enlargement":
        """A print or a drawing has no `brush`."""
        amount = min(1, max(0, (zoom - ZOOMS[0]) / (ZOOMS[1] - ZOOMS[0])))
        surface: Strokes | Tensor
        if brush is None:
            picture = picture - (picture - gaussian(picture, 1.5)).clamp_(-MOTTLE, MOTTLE) * (amount * strength)
            grains = (noise.uniform(1, 1, TILE + 1, TILE + 1) - 0.5) * 12**0.5
            surface = F.avg_pool2d(grains, 2, 1) * (2 * TOOTH * amount * strength)
        else:
            surface = _strokes(picture, max(CELL, LEAST_WIDTH / zoom), amount * strength, brush, noise)
        padded = extend(brightness(picture), 1)
        bounds = F.max_pool2d(torch.cat([-padded, padded], 1), 3, 1)
        return cls(picture, bounds, (STEEPER - 1) * amount, surface)

    def draw(self, size: tuple[int, ...], rows: range) -> tuple[Tensor, Tensor]:
        """Return these `rows` of the picture at this `size`; and its surface's marks, which are to be added."""
        own, device = self.picture.shape[2:], self.picture.device
        places = pixel_places(own, size, rows, device)
        under = sample_at(self.picture, places, own, "bicubic")
        light, (low, high) = brightness(under), sample_at(self.bounds, places, own).split(1, 1)
        under += (light - (high - low) / 2).mul_(self.steepness).add_(light).clamp_(-low, high).sub_(light)
        if isinstance(self.surface, Tensor):
            ys, xs = (torch.arange(*ends, device=device) % TILE for ends in ((rows.start, rows.stop), (0, size[1])))
            return under, self.surface.index_select(2, ys).index_select(3, xs)
        colour, opacity, marks = self.surface.draw(size, rows)
        return under.addcmul_((colour - under).clamp_(-HIDDEN, HIDDEN), opacity), marks


def _strokes(picture: Tensor, cell: float, amount: Tensor, brush: Brush, noise: Noise) -> Strokes:
    size = tuple(picture.shape[2:])
    tensor, slots = blur(structure_tensor(brightness(picture)), 3), Slots.over(size, cell, noise)
    sharp = picture.add(brightness(finest_band(picture)), alpha=SHARPER)
    layer, colour = shape_strokes(sharp, tensor, size, slots)
    contrast = rescale(tensor[:, 2:], slots.shape).sqrt()
    texture = (MARKS[0] + contrast / 5).clamp_max_(MARKS[1]).minimum(2 * brush.contrast) * amount
    paint = Paint(colour, (OPACITY * amount).expand_as(texture), texture, dip(brush, colour, slots)[1])
    return Strokes(size, [layer], [paint], brush)
