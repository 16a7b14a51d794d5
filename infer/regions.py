"""Which of the painting's regions each place of the photo is painted from: as guides say, or by semantic matching."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from PIL import Image
from torch import Tensor

from reshuffle.infer.maps.images import to_tensor
from reshuffle.infer.maps.layout import to_rows
from reshuffle.models.kernels import rescale

DRAWN_PRICE, SEMANTIC_PRICE = 8.0, 0.3  # beside cosines, for a patch from another region
USED = 16  # of 255: a region that nowhere has so large a share is left out


class Regions(NamedTuple):
    """The last region is the whole painting, for places that are like no part of it."""

    shares: Tensor  # (1, regions, h, w); they add up to 1
    used: tuple[int, ...]
    price: float

    @classmethod
    def of(cls, maps: Sequence[Image.Image], drawn: bool, device: torch.device) -> "Regions | None":
        """`maps` are in mode L. Return None if all is painted from the whole."""
        used = tuple(label for label, each in enumerate(maps) if any(each.histogram()[USED:]))
        if not used or used == (len(maps) - 1,):
            return None
        shares = torch.cat([to_tensor(each, device) * (label in used) for label, each in enumerate(maps)], 1)
        return cls(shares / shares.sum(1, keepdim=True), used, DRAWN_PRICE if drawn else SEMANTIC_PRICE)

    def share(self, label: int, size: tuple[int, ...]) -> Tensor:
        """Return (1, 1, *size)."""
        return rescale(self.shares[:, label : label + 1 or None], size)

    def labels_at(self, size: tuple[int, ...]) -> Tensor:
        """Return the chief region of each cell of a map of this size."""
        return to_rows(rescale(self.shares, size)).argmax(1).view(size)

    def mismatch_at(self, size: tuple[int, ...]) -> Tensor:
        """Return (cells, regions), from 0 to 1: how wrong each region would be there, beside the chief one."""
        own = to_rows(rescale(self.shares, size))[:, :-1]
        return own.amax(1, keepdim=True) - own


def by_region(regions: Regions | None, make: Callable[[int], Tensor]) -> Tensor:
    """Return the map that is `make(label)` in each region. That must be a new tensor."""
    if regions is None:
        return make(-1)
    total = torch.zeros(())
    for label in regions.used:
        maps = make(label)
        total = maps.mul_(regions.share(label, maps.shape[2:]).to(maps.dtype)).add_(total)
    return total
