"""Figures as a print or a drawing has them: lines in the work's ink, over flat tones or hatching.

Lines are a difference of Gaussians, smoothed along the picture's own lines (Kang et al. 2007). Lines and tones are kept
as smooth maps, and cut only when they are drawn, so their edges are sharp at any size.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from reshuffle.infer.figures.sitter import Sitter
from reshuffle.infer.maps.orientation import directions, structure_tensor
from reshuffle.infer.maps.pixels import (
    blur,
    blur_within,
    gaussian,
    luminance,
    mean_within,
    pool,
    ramp,
    rescale,
    sample_at,
)
from reshuffle.infer.strokes.draw import pixel_places, resampled
from reshuffle.infer.style.medium import Medium

LINE = 0.36  # the narrower blur, in the sitter's cells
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
    medium: Medium

    @classmethod
    def of(cls, sitter: Sitter, colours: Tensor, medium: Medium, noise: torch.Generator) -> "Linework":
        maps, weights = sitter.maps, sitter.maps.figures + 1e-3
        flat = gaussian(pool(colours, 2) * weights, sitter.cell / 3) / gaussian(weights, sitter.cell / 3)
        light, bare = luminance(flat), maps.skin * (1 - maps.eyes)
        tone = ((light - medium.mixtures.darkest.clamp_min(PAPER[0])) / (PAPER[1] - PAPER[0])).clamp_(0, 1) ** 0.9
        complexion = blur_within(tone, bare + 1e-3, 32 * sitter.cell)
        tone = tone.lerp(complexion.lerp(tone, SKIN_SHADING), bare * (1 - maps.features))
        inks = (flat - light + medium.mixtures.within_range(tone)).clamp_(0, 1)
        inks += rescale(medium.flat_colours[-1].move(pool(inks, 2)), tone.shape[2:]) * (INKS * (1 - bare))
        ink = medium.mixtures.ink - luminance(medium.mixtures.ink)
        hue = blur_within(inks - luminance(inks), weights, 2).lerp_(ink, (1 - tone) ** 2 * (1 - bare) * INKS)
        hue = hue.lerp(blur_within(hue, bare + 1e-3, 8 * sitter.cell), 0.7 * bare * (1 - maps.features))
        usual = mean_within(tone, bare) * TONES
        broad = torch.cat([tone, hue, maps.figures, sitter.opacity * sitter.options.strength], 1)
        return cls(sitter.size, _lines(sitter, luminance(colours), noise), broad, usual - usual.round(), medium)

    def over(self, ground: Tensor, size: tuple[int, ...], rows: range) -> Tensor:
        """Lay it on these `rows` of a picture of this `size`, which are the `ground`."""
        places, medium = pixel_places(self.size, size, rows, ground.device), self.medium
        line, streaks = resampled(self.fine, places, self.size, size).split(1, 1)
        tone, hue, figures, opacity = resampled(self.broad, places, self.size, size).split([1, 3, 1, 1], 1)
        mixtures, softness = medium.mixtures, min(1, self.size[1] / size[1])

        def cut(values: Tensor, width: float) -> Tensor:
            return ramp(values, -width * softness, width * softness)

        steps = (tone * TONES - self.shift).add_(streaks - 0.5, alpha=RAGGED)
        stepped = (steps.floor() + cut(steps - steps.floor() - 0.5, 0.06) + self.shift) / TONES
        printed = mixtures.within_range(stepped.clamp_(0, 1)).add_(streaks - 0.5, alpha=GRAIN) + hue
        ink, paper = mixtures.ink, mixtures.shades(mixtures.within_range(0.94).view(1, 1, 1, 1))
        hatched = ink.lerp(paper, cut(1.3 * ramp(tone, *HATCHED) - streaks, 0.3))
        drawn = printed.lerp_(hatched, medium.inked.maximum(medium.monochrome)).lerp_(ink, cut(line, 0.5))
        return ground.lerp(drawn, cut(figures - 0.35, 0.25).mul_(opacity))


def _lines(sitter: Sitter, light: Tensor, noise: torch.Generator) -> Tensor:
    maps, cell, size = sitter.maps, sitter.cell, sitter.size
    figures = rescale(blur(maps.figures, 2), size)
    narrow = gaussian(light.sqrt(), LINE * cell)
    darker = gaussian(narrow, 1.6 * LINE * cell).sub_(narrow)
    darker.add_(ramp(figures * (1 - figures), 0.17, 0.25), alpha=OUTLINE)
    grains = torch.rand(1, 1, *(math.ceil(side / cell * 2.4) for side in size), generator=noise).to(light.device)
    tensor = pool(structure_tensor(narrow) + 0.1 * structure_tensor(figures), 2)
    along = directions(rescale(blur(tensor, cell).add_(blur(tensor, 6 * cell), alpha=0.5), size))
    fine, places = (
        torch.cat([darker, rescale(grains, size) - 0.5], 1),
        pixel_places(size, size, range(size[0]), light.device),
    )
    for step in STEPS:
        ahead, behind = (sample_at(fine, places.add(along, alpha=way * step * cell), size) for way in (1, -1))
        fine = ahead.add_(behind).add_(fine).div_(3)
    least = THRESHOLD + (FEATURE_THRESHOLD - THRESHOLD) * (maps.features * sitter.faces).clamp_max_(1)
    return torch.cat([fine[:, :1] / rescale(least, size) - 1, (fine[:, 1:] * 22).sigmoid_()], 1)
