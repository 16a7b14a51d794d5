"""Figures in brush strokes: broad ones first, and smaller ones only where the likeness still lacks something."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.figures.inputs import Figures
from reshuffle.infer.maps.bands import pyramid
from reshuffle.infer.maps.layout import per_channel
from reshuffle.infer.maps.noise import Noise
from reshuffle.infer.maps.orientation import structure_tensor
from reshuffle.infer.maps.pixels import blur, brightness, local_mean, luminance, ramp, rescaled_rows, sample_at
from reshuffle.infer.strokes.draw import Strokes, looked_up, stroke_table
from reshuffle.infer.strokes.plan import Paint, dip, shape_strokes
from reshuffle.infer.strokes.raster import rough_top_strokes
from reshuffle.infer.strokes.slots import Slots
from reshuffle.infer.style.brush import Brush
from reshuffle.models.kernels import box_means, pool, resample, rescale

WIDTHS = 8, 4, 2, 1  # of the layers' strokes, in the smallest
# The error in colour above which a layer lays a stroke: on a body, on a head, and on its features.
TOLERANCES = {4: (0.04, 0.02, 0.0), 2: (0.095, 0.06, 0.03), 1: (0.205, 0.13, 0.06)}
STUDIO_CARE = 0.78  # in a studio, by so much the tolerances are lower, but on skin; and strokes half as much tamer
SHARPER = 0.35  # how much a stroke overstates its difference from what is around it, as a painter does
OPACITY, SKIN_OPACITY = 0.97, 0.9
LIGHT_JITTER, HUE_JITTER = 0.06, 0.05  # the most, from one stroke to the next
BROKEN = 0.6  # the most that a stroke's hue goes to that of its piece of the painting
ECHO = 0.35  # how much of the reshuffled picture's own pattern a body takes
SKIN_CALM = 0.52  # how much of all that, and of the brush's marks, skin gets
CONTRASTS = 0.025, 0.05  # the least and the most of the brush's marks
CRISP_EYES, CRISP_FEATURES = 0.67, 0.1  # how much of the photo is left there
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
        notes, loads = torch.cat([maps.figures, faces, features, maps.skin], 1), torch.cat([maps.skin, wildness], 1)
        bounds = torch.cat([maps.figures, maps.seams], 1) * 0.4
        tensors = _orientations(luminance(plain), maps.figures, figures.cell)
        targets = {**_means_within(half, maps.figures, figures.cell), 1: rescale(half - plain, size).add_(colours)}
        under = rescale(targets[4], half.shape[2:])
        canvas, layers, paints = under, [], []
        for width in WIDTHS:
            cell, target = width * figures.cell, targets[width]
            slots = _wanted(Slots.over(size, cell, noise), size, notes, target, canvas, TOLERANCES.get(width), care)
            guide = torch.cat([target, resample(bounds, target.shape[2:])], 1)
            layer, here = shape_strokes(guide, tensors[width], size, slots)
            middles = slots.places(layer.offset)
            colour = here[:, :3].lerp(sample_at(targets[2 * width], middles, size), -SHARPER)
            layers.append(layer)
            paints.append(paint := _loaded(brush, colour, sample_at(loads, middles, size), slots))
            if width > 1:
                numbers = rough_top_strokes(layer, cell // 2)[: half.shape[2], : half.shape[3]]
                laid = looked_up(stroke_table([torch.cat([colour, paint.opacity], 1)]), numbers)
                canvas = canvas.lerp(*laid.split(3, 1))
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


def _wanted(
    slots: Slots,
    size: tuple[int, int],
    notes: Tensor,
    target: Tensor,
    canvas: Tensor,
    tolerances: tuple[float, ...] | None,
    care: float,
) -> Slots:
    """Keep the slots on a figure; and with `tolerances`, only those where the `canvas` is too far from the `target`."""
    places = slots.places(slots.jitter)
    inside, face, feature, skin = sample_at(notes, places, size, "nearest").split(1, 1)
    if tolerances is None:
        return slots.only(inside > 0.5)
    body, head, close = tolerances
    error = brightness((canvas - resample(target, canvas.shape[2:])).square_())
    error = sample_at(pool(error, max(1, int(slots.cell) // 4)), places, size).sqrt_()
    tolerance = (body + (head - body) * face.clamp_max(1)).lerp_(torch.full_like(face, close), feature)
    tolerance *= _room(sample_at(luminance(target), places, size, "nearest"), skin)
    tolerance *= (0.7 + 0.6 * slots.noise[:, 9:10]) * (1 - care + care * skin)
    return slots.only((inside - 0.5).minimum(error - tolerance) > 0)


def _crisp(figures: Figures, colours: Tensor) -> Tensor:
    """Return how much of the photo is left: of eyes, and of faces that are too small to be drawn in strokes."""
    maps, cell = figures.maps, figures.cell
    detail = ramp(blur(brightness(colours - blur(colours, 2 * cell)).abs_(), 2), 0.02, 0.07)
    small = maps.heads * (1 - ramp(blur(maps.heads, SMALL_HEAD * cell // 2), 0.15, 0.55))
    crisp = (CRISP_EYES * maps.eyes).maximum(CRISP_FEATURES * maps.features).maximum(CRISP_EYES * small)
    return crisp * detail * figures.controls.face_hold.clamp_max(1)


def _loaded(brush: Brush, colour: Tensor, loads: Tensor, slots: Slots) -> Paint:
    """No two strokes are mixed quite alike, and each has a little of the painting's colour in it."""
    (theirs, piece), (skin, wild), draws = dip(brush, colour, slots), loads.split(1, 1), slots.noise
    unlike = theirs - colour
    broken = (unlike - luminance(unlike)).clamp_(-0.15, 0.15) * (BROKEN * draws[:, 9:10] ** 2)
    warmth = per_channel((1.0, -0.25, -1.0), colour.device) * (HUE_JITTER * (2 * draws[:, 10:11] - 1))
    change = (broken + warmth).add_(2 * draws[:, 11:12] - 1, alpha=LIGHT_JITTER)
    room = _room(luminance(colour), skin)
    texture = brush.contrast.clamp(*CONTRASTS) * wild * room
    return Paint(
        colour.addcmul(change, (0.3 + 0.7 * wild) * room), OPACITY + (SKIN_OPACITY - OPACITY) * skin, texture, piece
    )


def _room(light: Tensor, skin: Tensor) -> Tensor:
    """Return a factor for differences in colour. The eye sees more in one between darks, and most on dark skin."""
    return (0.7 + light).lerp_(0.25 + 1.4 * light, skin).clamp_max_(1)


def _means_within(colours: Tensor, figures: Tensor, cell: int) -> dict[int, Tensor]:
    """For each width above the least: the mean colours of the figures alone, so that no stroke has background in it."""
    weights = figures**3 + 1e-4
    weighted = torch.cat([colours * weights, weights], 1)
    levels = pool(weighted, max(1, cell // 2)), *pyramid(pool(weighted, cell), len(WIDTHS) - 1)
    return {2 << number: sums[:, :3] / sums[:, 3:] for number, sums in enumerate(levels)}


def _orientations(light: Tensor, outline: Tensor, cell: int) -> dict[int, Tensor]:
    """Return the structure tensor for each of `WIDTHS`. Where the photo is smooth, that of a wider area fills in."""
    fine = structure_tensor(light.sqrt()) * outline + 0.01 * structure_tensor(outline)
    levels = [fine / (fine[:, 2:] + 1e-3).sqrt()]
    for factor in max(1, cell), 2, 2, 2, 2:
        levels.append(local_mean(pool(levels[-1], factor)))
    levels[0] = box_means(F.pad(levels[0], [1] * 4), 3)
    total, tensors = levels[-1] + per_channel(SLANT, light.device), []
    for level in reversed(levels[:-1]):
        tensors.append(total := level.add(rescale(total, level.shape[2:]), alpha=0.5))
    return dict(zip(WIDTHS, tensors[1:], strict=True))
