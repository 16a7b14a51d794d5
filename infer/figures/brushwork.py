"""Figures in brush strokes: broad ones first, and smaller ones only where the likeness still lacks something."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.figures.inputs import Figures
from reshuffle.infer.maps.layout import per_channel
from reshuffle.infer.maps.noise import Noise
from reshuffle.infer.maps.orientation import structure_tensor
from reshuffle.infer.maps.pixels import blur, brightness, local_mean, luminance, ramp, rescaled_rows, sample_at
from reshuffle.infer.strokes.draw import Strokes, stroke_table
from reshuffle.infer.strokes.plan import Paint, cell_centres, dip, noise_for, shape_strokes
from reshuffle.infer.strokes.raster import top_strokes
from reshuffle.infer.style.brush import Brush
from reshuffle.models.kernels import columns_at, pool, rescale

WIDTHS = 8, 4, 2, 1  # of the layers' strokes, in the smallest
# The error in colour above which a layer lays a stroke: on a body, on a head, and on its features.
TOLERANCES = {4: (0.04, 0.02, 0.0), 2: (0.095, 0.06, 0.03), 1: (0.19, 0.12, 0.055)}
STUDIO_CARE = 0.78  # in a studio, by so much the tolerances are lower, but on skin; and strokes half as much tamer
SHARPER = 0.35  # how much a stroke overstates its difference from what is around it, as a painter does
OPACITY, SKIN_OPACITY = 0.97, 0.9
LIGHT_JITTER, HUE_JITTER = 0.06, 0.05  # the most, from one stroke to the next
BROKEN = 0.6  # the most that a stroke's hue goes to that of its piece of the painting
ECHO = 0.35  # how much of the reshuffled picture's own pattern a body takes
SKIN_CALM = 0.52  # how much of all that, and of the brush's marks, skin gets
CONTRASTS = 0.025, 0.05  # the least and the most of the brush's marks
CRISP_EYES, CRISP_FEATURES = 0.67, 0.12  # how much of the photo is left there
SMALL_HEAD = 28  # cells
SLANT = 0.3e-4, -1e-4, 0  # the structure tensor of a right-handed painter, for where the photo has none


@dataclass(frozen=True)
class Brushwork:
    strokes: Strokes
    under: Tensor  # (1, 3, h, w): what shows between and through the strokes
    colours: Tensor  # (1, 3, H, W)
    shares: Tensor  # (1, 4, h, w): of what `primed` has laid; where figures are, and where they may be; the opacity

    @classmethod
    def of(cls, figures: Figures, colours: Tensor, reshuffled: Tensor, brush: Brush, noise: Noise) -> "Brushwork":
        """`colours` have the photo's size, and `reshuffled` has half of it."""
        maps, size, controls, faces = figures.maps, figures.size, figures.controls, figures.faces
        plain = pool(colours, 2)
        features = (maps.features * controls.face_hold).clamp_max(1)
        wildness = (1 - (1 - SKIN_CALM) * maps.skin) * (1 - 0.3 * features) * controls.strength
        care = STUDIO_CARE * figures.options.studio
        wildness *= 1 - care / 2 * (1 - maps.skin)
        echo = (reshuffled - blur(reshuffled, 4 * figures.cell)) * (ECHO * (1 - faces).clamp_min(0) * wildness)
        half = plain.addcmul(echo, (1 - maps.skin) * (2.3 - 2 * controls.figure_color))
        notes = torch.cat([maps.figures, faces, features, maps.skin, wildness], 1)
        bounds = torch.cat([maps.figures, maps.seams], 1) * 0.4
        tensors = _orientations(luminance(plain), maps.figures, figures.cell)
        targets = {width: _within(half, maps.figures, width * figures.cell // 4) for width in (*WIDTHS[:-1], 16)}
        targets[1] = colours.add(rescale(half - plain, size))
        under = rescale(targets[4], half.shape[2:])
        canvas, layers, paints = under, [], []
        for width in WIDTHS:
            cell, target = width * figures.cell, targets[width]
            draws = noise_for(size, cell, noise)
            guide = torch.cat([target, rescale(bounds, target.shape[2:])], 1)
            layer, here = shape_strokes(guide, tensors[width], size, cell, draws)
            middles = cell_centres(size, cell, colours.device).add_(layer.offset, alpha=cell)
            inside, face, feature, skin, wild = sample_at(notes, middles, size).split(1, 1)
            wanted = inside - 0.5
            if width in TOLERANCES:
                body, head, close = TOLERANCES[width]
                error = brightness((canvas - rescale(target, canvas.shape[2:])).square_())
                error = sample_at(pool(error, max(1, cell // 4)), middles, size).sqrt_()
                tolerance = (body + (head - body) * face.clamp_max(1)).lerp_(torch.full_like(face, close), feature)
                tolerance *= _room(here[:, :3], skin)
                wanted = wanted.minimum(error - tolerance * (0.7 + 0.6 * draws[:, 9:10]) * (1 - care * (1 - skin)))
            colour = here[:, :3].lerp(sample_at(targets[2 * width], middles, size), -SHARPER)
            layers.append(layer := layer._replace(rank=layer.rank.where(wanted > 0, -1)))
            paints.append(paint := _loaded(brush, colour, skin, wild, cell, draws))
            if width > 1:
                numbers = top_strokes(layer, cell // 2)[: half.shape[2], : half.shape[3]]
                table = stroke_table([torch.cat([colour, paint.opacity], 1)])
                laid = columns_at(table, numbers.flatten().long().clamp_(0, table.shape[1] - 1))
                canvas = canvas.lerp(*laid.view(1, 4, *numbers.shape).split(3, 1))
        crisp = _crisp(figures, half)
        edges = ramp(maps.figures, 0.35, 0.8), ramp(blur(maps.figures, 2), 0.1, 0.3)
        shares = torch.cat([1 - (1 - crisp) * controls.strength, *edges, figures.opacity], 1)
        return cls(Strokes(size, layers, paints, brush), under, colours, shares)

    def primed(self, image: Tensor) -> Tensor:
        """Return the picture with the figures' colours on it, sharp. The eyes are left so, and are enlarged with it."""
        inside = ramp(self.shares[:, 1:2], 0.8, 1) * self.shares[:, 3:]
        return image.lerp(rescale(self.colours, image.shape[2:]), rescale(inside, image.shape[2:]))

    def over(self, background: Tensor, size: tuple[int, ...], rows: range) -> Tensor:
        """Lay it on these `rows` of a picture of this `size`, which are the `background`."""
        colour, opacity, marks = self.strokes.draw(size, rows)
        smooth = rescaled_rows(torch.cat([self.under, self.shares], 1), size, rows)
        under, (crisp, sure, possible, share) = smooth[:, :3], smooth[:, 3:].split(1, 1)
        painted = under.lerp(colour, opacity).add_(marks).lerp_(background, crisp)
        return background.lerp(painted, sure.maximum(possible * (opacity > 0)).mul_(share))


def _crisp(figures: Figures, colours: Tensor) -> Tensor:
    """Return how much of the photo is left: of eyes, and of faces that are too small to be drawn in strokes."""
    maps, cell = figures.maps, figures.cell
    detail = ramp(blur(brightness(colours - blur(colours, 2 * cell)).abs_(), 2), 0.02, 0.07)
    small = maps.heads * (1 - ramp(blur(maps.heads, SMALL_HEAD * cell // 2), 0.15, 0.55))
    crisp = (CRISP_EYES * maps.eyes).maximum(CRISP_FEATURES * maps.features).maximum(CRISP_EYES * small)
    return crisp * detail * figures.controls.face_hold.clamp_max(1)


def _loaded(brush: Brush, colour: Tensor, skin: Tensor, wild: Tensor, cell: int, draws: Tensor) -> Paint:
    """No two strokes are mixed quite alike, and each has a little of the painting's colour in it."""
    theirs, piece = dip(brush, colour, cell, draws)
    unlike = theirs - colour
    broken = (unlike - luminance(unlike)).clamp_(-0.15, 0.15) * (BROKEN * draws[:, 9:10] ** 2)
    warmth = per_channel((1.0, -0.25, -1.0), colour.device) * (HUE_JITTER * (2 * draws[:, 10:11] - 1))
    change = (broken + warmth).add_(2 * draws[:, 11:12] - 1, alpha=LIGHT_JITTER)
    room = _room(colour, skin)
    texture = brush.contrast.clamp(*CONTRASTS) * wild * room
    return Paint(
        colour.addcmul(change, (0.3 + 0.7 * wild) * room), OPACITY + (SKIN_OPACITY - OPACITY) * skin, texture, piece
    )


def _room(colours: Tensor, skin: Tensor) -> Tensor:
    """Return a factor for differences in colour. The eye sees more in one between darks, and most on dark skin."""
    light = luminance(colours)
    return (0.7 + light).lerp_(0.25 + 1.4 * light, skin).clamp_max_(1)


def _within(colours: Tensor, figures: Tensor, cell: int) -> Tensor:
    """Return the mean colours of the figures alone in each cell, so that no stroke has the background in it."""
    weights = figures**3 + 1e-4
    return pool(colours * weights, max(1, cell)) / pool(weights, max(1, cell))


def _orientations(light: Tensor, outline: Tensor, cell: int) -> dict[int, Tensor]:
    """Return the structure tensor for each of `WIDTHS`. Where the photo is smooth, that of a wider area fills in."""
    fine = structure_tensor(light.sqrt()) * outline + 0.01 * structure_tensor(outline)
    levels = [fine / (fine[:, 2:] + 1e-3).sqrt()]
    for factor in max(1, cell), 2, 2, 2, 2:
        levels.append(local_mean(pool(levels[-1], factor)))
    levels[0] = F.avg_pool2d(levels[0], 3, 1, 1)
    total, tensors = levels[-1] + per_channel(SLANT, light.device), []
    for level in reversed(levels[:-1]):
        tensors.append(total := level.add(rescale(total, level.shape[2:]), alpha=0.5))
    return dict(zip(WIDTHS, tensors[1:], strict=True))
