"""The style at one size: its copies as tensors, and what has been worked out from them."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

from torch import Tensor

from reshuffle.data.caches import new_cache
from reshuffle.infer.maps.layout import rows_at
from reshuffle.infer.maps.pixels import brightness, finest_band, ramp
from reshuffle.infer.maps.tones import tone_maps
from reshuffle.infer.style.background import SUBJECT, BackgroundTexture, calm_contrast, contrast_of
from reshuffle.infer.style.brush import Brush
from reshuffle.infer.style.gamut import Gamut
from reshuffle.infer.style.grams import style_grams
from reshuffle.infer.style.index import Descriptor, PatchIndex, index_features, index_pixels
from reshuffle.infer.style.lut import ColourTable
from reshuffle.infer.style.map import CELL, Copy, StyleMap, stacked
from reshuffle.infer.style.statistics import LEAST_RADIUS, StyleStatistics, is_graphic
from reshuffle.models.checkpoint import Encoder
from reshuffle.models.decoder import STRIDES
from reshuffle.models.kernels import resample
from reshuffle.models.vgg import Vgg

FAINT_MOTIF = 0.25  # no background is drawn where the map of motifs has so much
PALETTE_NODES = 32


class ScaledStyle:
    """The style at one size, on one device. Each part is worked out when it is first asked for, and then kept."""

    def __init__(self, copies: list[Copy], shares: list[float], regions: int) -> None:
        self.copies, self.shares, self.regions, self.cache = copies, shares, regions, new_cache(6)

    def stack(self, maps: Sequence[Tensor], stride: int, margin: int) -> StyleMap:
        return StyleMap(self.copies, maps, self.shares, self.regions, stride, margin)

    def indexes(
        self, encoder: Encoder, descriptors: Mapping[str, Descriptor], with_subject: bool = False
    ) -> dict[str, PatchIndex]:
        """Return an index for each level. `with_subject`, it tells the painting's subject from its background."""

        def build() -> dict[str, PatchIndex]:
            encoded = [encoder(copy.image, descriptors) for copy in self.copies]
            margin = max(each.patch // 2 * STRIDES[level] for level, each in descriptors.items())
            maps = [self.stack([each.pop(level) for each in encoded], STRIDES[level], margin) for level in descriptors]
            toned = [level for level, each in descriptors.items() if each.tone]
            own = [tone_maps(copy.image, toned, self.spread, is_photo=False) for copy in self.copies if toned]
            tones = {level: stacked(self.copies, [x[level] for x in own], STRIDES[level], margin) for level in toned}
            motifs = stacked(self.copies, self._motifs, CELL, margin) if self._motifs else None
            subject = None
            if with_subject:
                subject = ramp(stacked(self.copies, self._contrasts, CELL, margin) / self._calm, *SUBJECT)
            indexes = index_features(maps, [*descriptors.values()], [*map(tones.get, descriptors)], motifs, subject)
            return dict(zip(descriptors, indexes, strict=True))

        return self.cache((encoder, with_subject, *descriptors.items()), build)

    def pixel_index(self, descriptor: Descriptor) -> PatchIndex:
        return self.cache(descriptor, lambda: index_pixels(self.pixels, descriptor))

    def grams(self, vgg: Vgg) -> dict[str, Tensor]:
        return self.cache(vgg, lambda: style_grams(vgg, self.copies, self.shares))

    @cached_property
    def pixels(self) -> StyleMap:
        return self.stack([copy.image for copy in self.copies], 1, CELL)

    @cached_property
    def colours(self) -> Tensor:
        """A fair sample (N, 3)."""
        return rows_at(self.pixels.values, self.pixels.samples[-1])

    @cached_property
    def spread(self) -> Tensor:
        return ((self.colours - self.colours.mean(0)).square_().mean() + 3e-4).sqrt()

    @cached_property
    def fine_contrast(self) -> Tensor:
        return self._grain.flatten() @ self.pixels.weights.flatten()

    @cached_property
    def statistics(self) -> StyleStatistics:
        return StyleStatistics.of(self.pixels, self.colours, self.spread, self._grain)

    @cached_property
    def is_graphic(self) -> bool:
        return is_graphic(self.pixels, self.statistics)

    @cached_property
    def palette(self) -> ColourTable:
        return ColourTable.mean_shift(self.colours, LEAST_RADIUS, PALETTE_NODES).refined()

    @cached_property
    def gamut(self) -> Gamut:
        return Gamut.of(self.colours)

    @cached_property
    def background(self) -> BackgroundTexture:
        return BackgroundTexture.of(self.pixels.values, self._contrast_map, self._calm, self._allowed)

    @cached_property
    def brush(self) -> Brush:
        return Brush.of(self.pixels, self._allowed)

    @cached_property
    def _grain(self) -> Tensor:
        return finest_band(brightness(self.pixels.values)).abs_()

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
        return calm_contrast(self._contrast_map, self.statistics.inked)

    @cached_property
    def _motifs(self) -> list[Tensor]:
        """In cells; or none at all, if they are not to be avoided."""
        return [resample(copy.motifs, copy.size_at(CELL)) for copy in self.copies if copy.motifs is not None]


StyleAt = Callable[[float], ScaledStyle]  # returns the style at so many times its size in the first pass
