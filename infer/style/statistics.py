"""A painting's colour statistics, and whether it is made of paint, ink or flat prints."""

import math
from typing import NamedTuple

from torch import Tensor

from reshuffle.infer.maps.layout import rows_at
from reshuffle.infer.maps.pixels import LUMA, blur, brightness, flatness, gaussian, mean_within, ramp
from reshuffle.infer.style.lut import ColourTable
from reshuffle.infer.style.map import CELL, StyleMap
from reshuffle.models.kernels import pool
from reshuffle.models.moments import Moments, TargetMoments, sample

COLOUR_FLOOR = 0.03**2  # a variance; fainter differences in a photo are noise
EXTREME = 0.01  # the part of a painting that lies beyond its darks, and beyond its highlights
LEAST_RADIUS = 0.02  # a difference in colour that the eye forgives
FLAT_SAMPLES, FLAT_NODES = 4096, 16  # of its flat colours; and along each side of their table
HATCHING = 0.1  # of the spread; an area with more grain is no flat colour, however even
LEAST_FLAT = 0.01  # so that a painting with next to no flat area offers all its colours
FLAT_RADIUS = 0.35  # of the spread; nearer flat colours count as one
MIDDLE_TONES = 0.35, 0.65  # of the painting's range
INKED = 0.12, 0.25  # the grain of the middle tones, less the colourfulness: that of paint, and that of ink
MONOCHROME = 0.05, 0.11  # the colourfulness of a work in one hue, and of one in several
LINE_SPAN, LINE_CONTRAST, LINED = 2, 0.1, 0.048  # a line is so much darker than so many px around; a print has so many
PRINTED = 0.2, 0.3  # the part that is laid flat: in a painting, and in a print


class StyleStatistics(NamedTuple):
    moments: Moments  # of its colours
    spread: Tensor  # the standard deviation of a colour channel
    targets: list[TargetMoments]  # the moments of each region
    flat_colours: list[ColourTable]  # that each region lays flat: bare paper, a print's inks, a plain background
    darkest: Tensor  # the luminance of its darks
    lightest: Tensor  # and of its paper or its highlights
    inked: Tensor  # 1 for a woodcut or a line drawing: it has one ink, and its middle tones are made of lines
    printed: Tensor  # 1 for a print or a poster, much of which is flat colour
    monochrome: Tensor  # 1 if it has one hue

    @classmethod
    def of(cls, pixels: StyleMap, colours: Tensor, spread: Tensor, grain: Tensor) -> "StyleStatistics":
        """`colours` (N, 3) are a fair sample, and `grain` is the size of the finest detail at each pixel."""
        samples = [*(rows_at(pixels.values, each)[None] for each in pixels.samples[:-1]), colours[None]]
        targets = [each.to(pixels.device) for each in TargetMoments.fit(samples, COLOUR_FLOOR)]
        lights = colours[::4] @ colours.new_tensor(LUMA)
        low, high = (lights.topk(math.ceil(EXTREME * len(lights)), largest=end).values[-1] for end in (False, True))

        (smooth, flat), grain, tables = flatness(pixels.values, spread), pool(grain, 2), []
        flat = flat * (-(blur(grain, 3) / (HATCHING * spread)).square()).clamp_min_(-30).exp_()
        for label in range(pixels.regions):
            weights = pool(pixels.region_budget(label)[None, None], 2).to(pixels.device)
            laid = rows_at(smooth, sample((weights * (flat + LEAST_FLAT)).flatten(), FLAT_SAMPLES))
            tables.append(ColourTable.mean_shift(laid, (FLAT_RADIUS * spread).clamp_min(LEAST_RADIUS), FLAT_NODES, 2))

        light, budget = pool(brightness(pixels.values), CELL), CELL**2 * pool(pixels.weights, CELL)
        middle = (light > low.lerp(high, MIDDLE_TONES[0])) & (light < low.lerp(high, MIDDLE_TONES[1]))
        hatching = mean_within(pool(grain, CELL // 2), middle * budget).sum() / spread
        widest, second, _ = targets[-1].spreads.flatten()
        colourfulness = (second**2 - COLOUR_FLOOR).clamp_min(0).sqrt() / widest
        printed = ramp(mean_within(pool(flat, CELL // 2), budget).sum(), *PRINTED)
        inked, monochrome = ramp(hatching - colourfulness, *INKED), 1 - ramp(colourfulness, *MONOCHROME)
        return cls(Moments.of(colours), spread, targets, tables, low, high, inked, printed, monochrome)

    def within_range(self, values: Tensor | float) -> Tensor:
        """Map black and white to the luminance of the painting's darks and highlights."""
        return self.darkest + (self.lightest - self.darkest) * values


def is_graphic(pixels: StyleMap, statistics: StyleStatistics) -> bool:
    """Whether it is made of lines and flat tones, and not of brush strokes. A smooth oil is flat too."""
    light = brightness(pixels.values)
    lines = (gaussian(light, LINE_SPAN).sub_(light) > LINE_CONTRAST).float().view(-1) @ pixels.weights.view(-1)
    return bool(statistics.inked.maximum(statistics.printed.maximum(statistics.monochrome) * (lines > LINED)) > 0.5)
