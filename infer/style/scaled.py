"""The style at one size: its copies as tensors, and what has been worked out from them."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import torch
from torch import Tensor

from reshuffle.infer.maps.pixels import (
    blur,
    brightness,
    finest_band,
    flatness,
    mean_within,
    pool,
    ramp,
    rescale,
    spread_out,
)
from reshuffle.infer.style.ground import SUBJECT, Ground, calm_contrast, contrast_of
from reshuffle.infer.style.index import Shape, StyleIndex
from reshuffle.infer.style.map import CELL, Copy, StyleMap
from reshuffle.infer.style.memo import Memo
from reshuffle.infer.style.mixtures import Mixtures
from reshuffle.infer.style.palette import Palette
from reshuffle.models.checkpoint import Encoder
from reshuffle.models.decoder import STRIDES
from reshuffle.models.moments import Goal, Moments, sample

COLOUR_FLOOR = 0.03**2  # a variance; fainter differences in a photo are noise
BUSYNESS = 4.5  # its weight in a tone, beside the colour
OWN_RADIUS = 0.02  # a difference in colour that the eye forgives
HATCHING = 0.1  # of the spread; an area with more grain is no flat colour, however even
LEAST_FLAT = 0.01  # so that a painting with next to no flat area offers all its colours
INKED = 0.12, 0.25  # the grain of the middle tones, less the colourfulness: that of paint, and that of ink
PRINTED = 0.2, 0.3  # the part that is laid flat: in a painting, and in a print
FLAT_RADIUS = 0.35  # of the spread; nearer flat colours count as one


class ScaledStyle:
    """The style at one size, on one device."""

    def __init__(self, copies: list[Copy], shares: list[float], regions: int) -> None:
        self.copies, self.shares, self.regions, self.memo = copies, shares, regions, Memo(6)

    def stack(self, maps: Sequence[Tensor], stride: int, margin: int) -> StyleMap:
        return StyleMap.stack(self.copies, maps, self.shares, self.regions, stride, margin)

    @cached_property
    def pixels(self) -> StyleMap:
        return self.stack([copy.image for copy in self.copies], 1, CELL)

    @cached_property
    def colour_goals(self) -> list[Goal]:
        return [Goal.of(Moments(x.mean[None], x.covariance[None]), COLOUR_FLOOR) for x in self.pixels.moments]

    @cached_property
    def fine_contrast(self) -> Tensor:
        return self._grain.flatten() @ self.pixels.budget

    @cached_property
    def _grain(self) -> Tensor:
        return finest_band(brightness(self.pixels.values)).abs_()

    @cached_property
    def spread(self) -> Tensor:
        """The standard deviation of a colour channel, within a region."""
        return (torch.stack([each.covariance.diagonal() for each in self.pixels.moments]).mean() + 3e-4).sqrt()

    @cached_property
    def mixtures(self) -> Mixtures:
        return Mixtures.of(self.pixels)

    @cached_property
    def inked(self) -> Tensor:
        """1 for a woodcut or a line drawing: it has one ink, and its middle tones are made of lines. 0 for paint."""
        places = sample(self.pixels.budget)
        light, grain = (blur(each, CELL).flatten()[places] for each in (brightness(self.pixels.values), self._grain))
        middle = (light > self.mixtures.within_range(0.35)) & (light < self.mixtures.within_range(0.65))
        hatching = (grain * middle).sum() / (middle.sum() + 1) / self.spread
        spreads = self.colour_goals[0].spreads.flatten()
        colourfulness = (spreads[1] ** 2 - COLOUR_FLOOR).clamp_min(0).sqrt() / spreads[0]
        return ramp(hatching - colourfulness, *INKED)

    @cached_property
    def ground(self) -> Ground:
        turned = [each for each, copy in zip(self._contrasts, self.copies, strict=True) if copy.turned]
        return Ground.of(self.pixels, self._contrast_map, self._calm, sum(each.shape[2] + 2 for each in turned))

    @cached_property
    def _contrasts(self) -> list[Tensor]:
        return [contrast_of(copy.image) for copy in self.copies]

    @cached_property
    def _contrast_map(self) -> StyleMap:
        return self.stack(self._contrasts, CELL, CELL)

    @cached_property
    def _calm(self) -> Tensor:
        return calm_contrast(self._contrast_map, self.inked)

    @cached_property
    def _subjects(self) -> list[Tensor]:
        """For each copy, in cells: 0 on the painting's ground, and 1 on its subject."""
        return [ramp(each / self._calm, *SUBJECT) for each in self._contrasts]

    @cached_property
    def colours(self) -> Palette:
        """All that it has."""
        return Palette.of(self.pixels.values, self.pixels.budget, OWN_RADIUS)

    @cached_property
    def _flatness(self) -> tuple[Tensor, Tensor]:
        colours, flat = flatness(self.pixels.values, self.spread)
        grain = blur(pool(self._grain, 2), 3)
        return colours, flat * (-(grain / (HATCHING * self.spread)).square()).exp()

    @cached_property
    def printed(self) -> Tensor:
        """1 for a print or a poster, much of which is flat colour."""
        budget = 4 * pool(self.pixels.budget.view(1, 1, *self.pixels.size), 2)
        return ramp(mean_within(self._flatness[1], budget), *PRINTED)

    @cached_property
    def flat_colours(self) -> list[Palette]:
        """For each region, those that it lays flat: bare paper, a print's inks, a plain ground."""
        colours, flat = self._flatness
        budgets = (self.pixels.region_budget(label).view(1, 1, *self.pixels.size) for label in range(self.regions))
        weights = (pool(each, 2) * (flat + LEAST_FLAT) for each in budgets)
        radius = (FLAT_RADIUS * self.spread).clamp_min(OWN_RADIUS)
        return [Palette.of(colours, each.flatten(), radius, steps=2) for each in weights]

    def tones(self, image: Tensor) -> dict[str, Tensor]:
        """For each level (1, 4, h, w): the colour around each position, and how busy it is there, by our spread."""
        half, tones = pool(image, 2), {}
        cells = torch.cat([half - 0.5, finest_band(brightness(half)).abs_()], 1) / (3**0.5 * self.spread)
        for level in STRIDES:
            size, cells = cells.shape[2:], pool(cells, 2)
            tones[level] = spread_out(torch.cat([cells[:, :3], BUSYNESS * cells[:, 3:].sqrt()], 1), 2, size)
        return tones

    def indexes(self, encoder: Encoder, shapes: Mapping[str, Shape]) -> dict[str, StyleIndex]:
        """Return an index for each level in `shapes`."""

        def build() -> dict[str, StyleIndex]:
            encoded = [encoder(copy.image, shapes) for copy in self.copies]
            margin = max(shape.patch // 2 * STRIDES[level] for level, shape in shapes.items())
            toned = [self.tones(copy.image) for copy in self.copies if any(x.tone for x in shapes.values())]
            indexes = {}
            for level, shape in shapes.items():
                style_map = self.stack([each.pop(level) for each in encoded], STRIDES[level], margin)
                tones = subject = None
                if shape.tone:
                    tones = style_map.alike([each[level] for each in toned])
                    sizes = [each[level].shape[2:] for each in toned]
                    subject = style_map.alike(list(map(rescale, self._subjects, sizes)))
                indexes[level] = StyleIndex.build(style_map, shape, tones, subject)
            return indexes

        return self.memo.get((encoder, *shapes.items()), build)

    def pixel_index(self, shape: Shape) -> StyleIndex:
        return self.memo.get(shape, lambda: StyleIndex.of_pixels(self.pixels, shape))
