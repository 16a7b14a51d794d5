"""One level of a style, ready to be searched."""

from dataclasses import dataclass
from functools import cached_property

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.grid import Grid
from reshuffle.infer.maps.layout import take, to_map, to_rows
from reshuffle.infer.search.descriptors import FIT_SAMPLES, PatchBasis, principal_axes
from reshuffle.infer.search.nearest import Search, build_search, dot_products
from reshuffle.infer.style.map import StyleMap
from reshuffle.models.faults import finite
from reshuffle.models.moments import sample

CHANNEL_WHITENING = 0.75  # of the patches' whitening


@dataclass(frozen=True)
class StyleIndex:
    """The patches of a style map as unit vectors, so that a dot product stands for eq. 7's cosine."""

    map: StyleMap
    patch: int
    spacing: int  # between the patches, down and across
    channel_axes: Tensor  # (c, C)
    reduced: Tensor  # the map on those axes (1, c, H, W)
    basis: PatchBasis
    keys: Tensor  # (patches, D)
    key_at: Tensor  # (H * W,): the number of the key at each position, or of the one before it
    offered: Tensor  # (H * W,): whether a patch that may be used is centred here

    @classmethod
    def build(
        cls, style_map: StyleMap, patch: int, channels: int, dimensions: int, whitening: float = 0, spacing: int = 1
    ) -> "StyleIndex":
        """The first PCA keeps `channels`, and the second keeps `dimensions`."""
        rows = to_rows(style_map.values)
        ys, xs = (torch.arange(side, device=rows.device) for side in style_map.size)
        offered = ((ys % spacing == 0)[:, None] & (xs % spacing == 0)).flatten() & (style_map.labels >= 0)
        if style_map.owners[offered].bincount(minlength=len(style_map.shares)).min() == 0:  # a speck of a style
            offered, spacing = style_map.labels >= 0, 1
        key_at = ((ys // spacing)[:, None] * len(xs[::spacing]) + xs // spacing).flatten()

        axes = principal_axes(rows[sample(style_map.budget, FIT_SAMPLES)], channels, CHANNEL_WHITENING * whitening)
        reduced = to_map(rows @ axes.T, style_map.size)
        basis = PatchBasis.fit(reduced, style_map.budget, patch, dimensions, whitening)
        keys = finite(_unit(basis.describe_every(reduced, spacing)))
        index = cls(style_map, patch, spacing, axes, reduced, basis, keys, key_at, offered)
        index.searches  # noqa: B018 (built now, as part of preparing the style)
        return index

    @cached_property
    def positions(self) -> Tensor:
        """Those that are offered."""
        return self.offered.nonzero()[:, 0]

    @cached_property
    def on_rim(self) -> Tensor:
        """(H * W,): whether the patch here lies on its copy's rim; or, if it is a large one, reaches that."""
        reach = min(self.patch // 2 * (self.patch > 3), min(self.map.size) // 10)
        outer = (~self.map.inner).view(1, *self.map.size).float()
        return F.avg_pool2d(outer, 2 * reach + 1, 1, reach).flatten() > 0

    @cached_property
    def searches(self) -> list[list[Search]]:
        """By region, then by style."""

        def search(label: int, owner: int) -> Search:
            own = self.offered & (self.map.owners == owner)
            within = own & (self.map.labels == label)
            return self.search_among(within.where(within.any(), own).nonzero()[:, 0])

        return [[search(label, owner) for owner in range(len(self.map.shares))] for label in range(self.map.regions)]

    def search_among(self, positions: Tensor) -> Search:
        """Index only the patches at these `positions`, which are then what the search returns."""
        search = build_search(self.keys.index_select(0, take(self.key_at, positions)))
        return lambda queries, k: take(positions, search(queries, k))

    def reduce(self, features: Tensor) -> Tensor:
        return to_map(to_rows(features) @ self.channel_axes.T, (features.shape[2], features.shape[3]))

    def describe(self, reduced: Tensor, grid: Grid) -> Tensor:
        return _unit(self.basis.describe(reduced, grid))

    def cosines(self, queries: Tensor, candidates: Tensor) -> Tensor:
        """Compare each of `queries` (N, D) with the patches at its own `candidates` (N, K)."""
        return dot_products(queries, self.keys, take(self.key_at, candidates))


def _unit(rows: Tensor) -> Tensor:
    return rows.div_(torch.linalg.vector_norm(rows, dim=1, keepdim=True).clamp_min_(1e-12))
