"""One level of a style, ready to be searched."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.grid import Grid
from reshuffle.infer.maps.layout import to_map, to_rows
from reshuffle.infer.search.descriptors import FIT_SAMPLES, PatchBasis, principal_axes
from reshuffle.infer.search.nearest import Search, search_among
from reshuffle.infer.style.map import StyleMap
from reshuffle.models.moments import sample

CHANNEL_WHITENING = 0.75  # of the patches' whitening


@dataclass(frozen=True)
class StyleIndex:
    """Every patch of a style map as a unit vector, so that a dot product stands for eq. 7's cosine."""

    map: StyleMap
    patch: int
    channel_axes: Tensor  # (c, C)
    reduced: Tensor  # the map on those axes (1, c, H, W)
    basis: PatchBasis
    keys: Tensor  # (H * W, D)
    searches: list[list[Search]]  # by region, then by style; they return positions

    @classmethod
    def build(
        cls, style_map: StyleMap, patch: int, channels: int, dimensions: int, whitening: float = 0
    ) -> "StyleIndex":
        """The first PCA keeps `channels`, and the second keeps `dimensions`."""
        rows = to_rows(style_map.values)
        axes = principal_axes(rows[sample(style_map.budget, FIT_SAMPLES)], channels, CHANNEL_WHITENING * whitening)
        reduced = to_map(rows @ axes.T, style_map.size)
        basis = PatchBasis.fit(reduced, style_map.budget, patch, dimensions, whitening)
        keys = F.normalize(basis.describe_all(reduced))

        def search(label: int, owner: int) -> Search:
            own = (style_map.owners == owner) & (style_map.labels >= 0)
            within = own & (style_map.labels == label)
            return search_among(keys, within.where(within.any(), own).nonzero()[:, 0])

        searches = [
            [search(label, owner) for owner in range(len(style_map.shares))] for label in range(style_map.regions)
        ]
        return cls(style_map, patch, axes, reduced, basis, keys, searches)

    def reduce(self, features: Tensor) -> Tensor:
        return to_map(to_rows(features) @ self.channel_axes.T, (features.shape[2], features.shape[3]))

    def describe(self, reduced: Tensor, grid: Grid) -> Tensor:
        return F.normalize(self.basis.describe(reduced, grid))

    def cosines(self, queries: Tensor, candidates: Tensor) -> Tensor:
        """Compare each of `queries` (N, D) with its own `candidates` (N, K)."""
        blocks = zip(queries.split(self._block), candidates.split(self._block), strict=True)
        return torch.cat([F.embedding(some, self.keys).mul_(block[:, None]).sum(2) for block, some in blocks])

    @property
    def _block(self) -> int:
        """Queries to compare at once: on a CPU, few enough that their candidates stay in the cache."""
        return 512 if self.keys.is_cpu else 2**16
