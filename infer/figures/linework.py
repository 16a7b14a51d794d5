"""Figures as a print or a drawing has them: lines in the work's ink, over flat tones or hatching.

Lines are a difference of Gaussians, smoothed along the picture's own lines (Kang et al. 2007). Lines and tones are kept
as smooth maps, and cut only when they are drawn, so their edges are sharp at any size.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reshuffle.infer.figures.inputs import Figures
from reshuffle.infer.maps.noise import Noise
from reshuffle.infer.maps.orientation import directions, structure_tensor
from reshuffle.infer.maps.pixels import (
    blur,
    blur_within,
    gaussian,
    luminance,
    mean_within,
    pixel_places,
    ramp,
    rescaled_rows,
    sample_at,
)
from reshuffle.infer.style.gamut import Gamut
from reshuffle.infer.style.statistics import StyleStatistics
from reshuffle.models.kernels import pool, rescale

LINE = 0.36  # the narrower blur, in the smallest strokes' widths
THRESHOLD, FEATURE_THRESHOLD = 0.016, 0.0075  # how much darker than its sides a line must be
OUTLINE = 0.04  # the same for the edge of the figures, which always has one
STEPS = 0.45, 1.35  # cells between the places that are averaged along a line, in two rounds
TONES = 4  # steps from the ink to the paper
PAPER = 0.08, 0.78  # the luminances that become the ink and the bare paper
SKIN_SHADING = 0.6  # how much of its shading skin keeps
INKS = 0.55  # how far a tone goes to the nearest that the work lays flat
HATCHED = 0.02, 0.68  # the tones that a drawing makes solid, and leaves bare
RAGGED, GRAIN = 0.12, 0.03  # of a tone's edge, in steps; and within it, in colour


@dataclass(frozen=True)
class Linework:
    size: tuple[int, int]
    fine: Tensor  # (1, 2, H, W): above 0 on a line; and streaks along the lines, spread evenly from 0 to 1
    broad: Tensor  # (1, 6, h, w): the tone from ink to paper; the colour beside that; the figures; their opacity
    shift: Tensor  # of the steps, so that none runs through plain skin
    style: StyleStatistics
    gamut: Gamut

    @classmethod
    def of(cls, figures: Figures, colours: Tensor, style: StyleStatistics, gamut: Gamut, noise: Noise) -> "Linework":
        maps, weights = figures.maps, figures.maps.figures + 1e-3
        flat = gaussian(pool(colours, 2) * weights, figures.cell / 3) / gaussian(weights, figures.cell / 3)
        light, bare = luminance(flat), maps.skin * (1 - maps.eyes)
        tone = ((light - style.darkest.clamp_min(PAPER[0])) / (PAPER[1] - PAPER[0])).clamp_(0, 1) ** 0.9
        skin_tone = blur_within(tone, bare + 1e-3, 32 * figures.cell)
        tone = tone.lerp(skin_tone.lerp(tone, SKIN_SHADING), bare * (1 - maps.features))
        inks = (flat - light + style.within_range(tone)).clamp_(0, 1)
        inks += rescale(style.flat_colours[-1].move(pool(inks, 2)), tone.shape[2:]) * (INKS * (1 - bare))
        ink = gamut.ink - luminance(gamut.ink)
        hue = blur_within(inks - luminance(inks), weights, 2).lerp_(ink, (1 - tone) ** 2 * (1 - bare) * INKS)
        hue = hue.lerp(blur_within(hue, bare + 1e-3, 8 * figures.cell), 0.7 * bare * (1 - maps.features))
        usual = mean_within(tone, bare) * TONES
        broad = torch.cat([tone, hue, maps.figures, figures.opacity * figures.controls.strength], 1)
        return cls(figures.size, _lines(figures, luminance(colours), noise), broad, usual - usual.round(), style, gamut)

    def over(self, background: Tensor, size: tuple[int, ...], rows: range) -> Tensor:
        """Lay it on these `rows` of a picture of this `size`, which are the `background`."""
        style, gamut, softness = self.style, self.gamut, min(1, self.size[1] / size[1])
        line, streaks = rescaled_rows(self.fine, size, rows).split(1, 1)
        tone, hue, figures, opacity = rescaled_rows(self.broad, size, rows).split([1, 3, 1, 1], 1)

        def cut(values: Tensor, width: float) -> Tensor:
            return ramp(values, -width * softness, width * softness)

        steps = (tone * TONES - self.shift).add_(streaks - 0.5, alpha=RAGGED)
        stepped = (steps.floor() + cut(steps - steps.floor() - 0.5, 0.06) + self.shift) / TONES
        printed = style.within_range(stepped.clamp_(0, 1)).add_(streaks - 0.5, alpha=GRAIN) + hue
        ink, paper = gamut.ink, gamut.shades(style.within_range(0.94).view(1, 1, 1, 1))
        hatched = ink.lerp(paper, cut(1.3 * ramp(tone, *HATCHED) - streaks, 0.3))
        drawn = printed.lerp_(hatched, style.inked.maximum(style.monochrome)).lerp_(ink, cut(line, 0.5))
        return background.lerp(drawn, cut(figures - 0.35, 0.25).mul_(opacity))


def _lines(figures: Figures, light: Tensor, noise: Noise) -> Tensor:
    maps, cell, size = figures.maps, figures.cell, figures.size
    inside = rescale(blur(maps.figures, 2), size)
    narrow = gaussian(light.sqrt(), LINE * cell)
    darker = gaussian(narrow, 1.6 * LINE * cell).sub_(narrow)
    darker.add_(ramp(inside * (1 - inside), 0.17, 0.25), alpha=OUTLINE)
    grains = noise.uniform(1, 1, *(math.ceil(side / cell * 2.4) for side in size))
    tensor = pool(structure_tensor(narrow) + 0.1 * structure_tensor(inside), 2)
    along = directions(rescale(blur(tensor, cell).add_(blur(tensor, 6 * cell), alpha=0.5), size))
    fine = torch.cat([darker, rescale(grains, size) - 0.5], 1)
    places = pixel_places(size, size, range(size[0]), light.device)
    for step in STEPS:
        ahead, behind = (sample_at(fine, places.add(along, alpha=way * step * cell), size) for way in (1, -1))
        fine = ahead.add_(behind).add_(fine).div_(3)
    least = THRESHOLD + (FEATURE_THRESHOLD - THRESHOLD) * (maps.features * figures.faces).clamp_max_(1)
    return torch.cat([fine[:, :1] / rescale(least, size) - 1, (fine[:, 1:] * 22).sigmoid_()], 1)
