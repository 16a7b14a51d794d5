"""The style at one size: its copies as tensors, and what has been worked out from them."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import torch
from torch import Tensor

from reshuffle.infer.maps.orientation import structure_tensor
from reshuffle.infer.maps.pixels import blur, brightness, finest_band, pool, ramp, rescale, spread_out
from reshuffle.infer.style.brush import Brush
from reshuffle.infer.style.ground import SUBJECT, Ground, calm_contrast, contrast_of
from reshuffle.infer.style.index import Shape, StyleIndex, Things
from reshuffle.infer.style.map import CELL, Copy, StyleMap, stacked
from reshuffle.infer.style.medium import Medium
from reshuffle.infer.style.memo import Memo
from reshuffle.models.checkpoint import Encoder
from reshuffle.models.decoder import STRIDES

BUSYNESS = 4.5  # its weight in a tone, beside the colour
GRAIN, GRAIN_CELL, FAINT_GRAIN = 0.8, 4, 0.005**2  # the same for the direction of lines; in cells of 4 px; an energy
EVEN, EVEN_GAIN = (0.012, 0.03), 6.0  # a slope, below which the features do not say how a photo's grain lies
FAINT_MOTIF = 0.25  # no ground is drawn where the map of motifs has so much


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
    def medium(self) -> Medium:
        return Medium(self.pixels)

    @cached_property
    def ground(self) -> Ground:
        return Ground.of(self.medium, self._contrast_map, self._calm, self._allowed)

    @cached_property
    def brush(self) -> Brush:
        return Brush.of(self.pixels, self._allowed)

    @cached_property
    def _allowed(self) -> Tensor:
        """In cells: 0 on motifs, and on strokes that were turned."""
        upright = [copy.image.new_full((1, 1, *copy.size_at(CELL)), not copy.turned) for copy in self.copies]
        allowed = stacked(self.copies, upright, CELL, CELL)
        if self._motifs:
            allowed *= 1 - ramp(stacked(self.copies, self._motifs, CELL, CELL), 0, FAINT_MOTIF)
        return allowed

    @cached_property
    def _contrasts(self) -> list[Tensor]:
        return [contrast_of(copy.image) for copy in self.copies]

    @cached_property
    def _contrast_map(self) -> StyleMap:
        return self.stack(self._contrasts, CELL, CELL)

    @cached_property
    def _calm(self) -> Tensor:
        return calm_contrast(self._contrast_map, self.medium)

    @cached_property
    def _motifs(self) -> list[Tensor]:
        """In cells; or none at all, if they are not to be avoided."""
        return [rescale(copy.motifs, copy.size_at(CELL)) for copy in self.copies if copy.motifs is not None]

    def _things(self, margin: int, with_subject: bool) -> Things:
        motifs = stacked(self.copies, self._motifs, CELL, margin) if self._motifs else None
        if not with_subject:
            return Things(motifs)
        return Things(motifs, ramp(stacked(self.copies, self._contrasts, CELL, margin) / self._calm, *SUBJECT))

    def tones(self, image: Tensor, levels: Collection[str], is_photo: bool = True) -> dict[str, Tensor]:
        """For each level (1, 6, h, w): the colour around each position, how busy it is, and how its grain lies."""
        half, tones = pool(image, 2), dict[str, Tensor]()
        size, parts = half.shape[2:], [pool(half, 2) - 0.5, pool(finest_band(brightness(half)).abs_(), 2)]
        cells = torch.cat(parts, 1).div_(3**0.5 * self.medium.spread)
        cells = torch.cat([cells, blur(pool(structure_tensor(brightness(half)), 2), GRAIN_CELL)], 1)
        for level in STRIDES:
            if tones.keys() >= set(levels):
                break
            if tones:
                size, cells = cells.shape[2:], pool(cells, 2)
            colour, busyness, lean, energy = cells.split([3, 1, 2, 1], 1)
            grain = lean / (energy + FAINT_GRAIN)
            if is_photo:
                grain *= 1 + EVEN_GAIN * (1 - ramp(energy.sqrt(), *EVEN))
            parts = [colour, BUSYNESS * busyness.sqrt(), GRAIN * grain]
            tones[level] = spread_out(torch.cat(parts, 1), 2, size)
        return tones

    def indexes(self, encoder: Encoder, shapes: Mapping[str, Shape]) -> dict[str, StyleIndex]:
        """Return an index for each level in `shapes`."""

        def build() -> dict[str, StyleIndex]:
            encoded = [encoder(copy.image, shapes) for copy in self.copies]
            margin = max(shape.patch // 2 * STRIDES[level] for level, shape in shapes.items())
            toned = [
                self.tones(copy.image, shapes, False) for copy in self.copies if any(x.tone for x in shapes.values())
            ]
            things, indexes = self._things(margin, any(shape.subject for shape in shapes.values())), {}
            for level, shape in shapes.items():
                stride = STRIDES[level]
                style_map = self.stack([each.pop(level) for each in encoded], stride, margin)  # which frees them
                tones = stacked(self.copies, [each[level] for each in toned], stride, margin) if shape.tone else None
                indexes[level] = StyleIndex.build(style_map, shape, tones, things)
            return indexes

        return self.memo.get((encoder, *shapes.items()), build)

    def pixel_index(self, shape: Shape) -> StyleIndex:
        return self.memo.get(shape, lambda: StyleIndex.of_pixels(self.pixels, shape))
