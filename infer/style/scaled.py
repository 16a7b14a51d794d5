"""The style at one size: its copies as tensors, and what has been worked out from them."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from torch import Tensor

from reshuffle.infer.maps.pixels import finest_band
from reshuffle.infer.style.index import StyleIndex
from reshuffle.infer.style.map import Copy, StyleMap
from reshuffle.infer.style.memo import Memo
from reshuffle.models.checkpoint import Encoder
from reshuffle.models.decoder import STRIDES

Shape = tuple[int, int, int, float, int]  # patch size, channels, dimensions, whitening and spacing


class ScaledStyle:
    """The style at one size, on one device."""

    def __init__(self, copies: list[Copy], shares: list[float], regions: int) -> None:
        self.copies, self.shares, self.regions, self.memo = copies, shares, regions, Memo(6)

    def stack(self, maps: Sequence[Tensor], stride: int, margin: int) -> StyleMap:
        return StyleMap.stack(self.copies, maps, self.shares, self.regions, stride, margin)

    @cached_property
    def pixels(self) -> StyleMap:
        return self.stack([copy.image for copy in self.copies], 1, 0)

    @cached_property
    def fine_contrast(self) -> Tensor:
        return finest_band(self.pixels.values).abs().mean(1).flatten() @ self.pixels.budget

    def indexes(self, encoder: Encoder, shapes: Mapping[str, Shape]) -> dict[str, StyleIndex]:
        """Return an index for each level in `shapes`, which gives the arguments to `StyleIndex.build`."""

        def build() -> dict[str, StyleIndex]:
            encoded = [encoder(copy.image, shapes) for copy in self.copies]
            margin = max(patch // 2 * STRIDES[level] for level, (patch, *_) in shapes.items())
            return {
                level: StyleIndex.build(
                    self.stack([each.pop(level) for each in encoded], STRIDES[level], margin), *shape
                )
                for level, shape in shapes.items()
            }

        return self.memo.get((encoder, *shapes.items()), build)
