"""One level of a style, ready to be searched."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.atlas import Atlas
from reshuffle.infer.descriptors import FIT_SAMPLES, PatchBasis, principal_axes
from reshuffle.infer.moments import sample
from reshuffle.infer.patches import Grid, to_map, to_rows
from reshuffle.infer.search import Search, build_search


@dataclass(frozen=True)
class Shelf:
    """The patches of one style within one region."""

    positions: Tensor
    search: Search

    @classmethod
    def of(cls, keys: Tensor, positions: Tensor) -> "Shelf":
        return cls(positions, build_search(keys.index_select(0, positions)))

    def nearest(self, queries: Tensor, k: int) -> Tensor:
        return self.positions[self.search(queries, k)]


@dataclass(frozen=True)
class Library:
    """Every patch of an atlas as a unit vector, so that a dot product stands for eq. 7's cosine."""

    atlas: Atlas
    patch: int
    channel_axes: Tensor  # (c, C)
    reduced: Tensor  # the atlas on those axes (1, c, H, W)
    basis: PatchBasis
    keys: Tensor  # (H * W, D)
    shelves: list[list[Shelf]]  # by region, then by style

    @classmethod
    def build(cls, atlas: Atlas, patch: int, channels: int, dimensions: int) -> "Library":
        """The first PCA keeps `channels`, and the second keeps `dimensions`."""
        rows = to_rows(atlas.maps)
        axes = principal_axes(rows[sample(atlas.budget, FIT_SAMPLES)], channels)
        reduced = to_map(rows @ axes.T, atlas.size)
        basis = PatchBasis.fit(reduced, atlas.budget, patch, dimensions)
        keys = F.normalize(basis.describe_all(reduced))

        def shelf(label: int, owner: int) -> Shelf:
            own = (atlas.owners == owner) & (atlas.labels >= 0)
            within = own & (atlas.labels == label)
            return Shelf.of(keys, within.where(within.any(), own).nonzero()[:, 0])

        shelves = [[shelf(label, owner) for owner in range(len(atlas.shares))] for label in range(atlas.regions)]
        return cls(atlas, patch, axes, reduced, basis, keys, shelves)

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
