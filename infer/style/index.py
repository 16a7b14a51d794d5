"""One level of a style, ready to be searched."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.grid import Grid
from reshuffle.infer.maps.layout import take, to_map, to_rows
from reshuffle.infer.maps.pixels import blur
from reshuffle.infer.search.descriptors import FIT_SAMPLES, PatchBasis, principal_axes
from reshuffle.infer.search.nearest import PROBES, Search, build_search, dot_products
from reshuffle.infer.style.map import StyleMap
from reshuffle.models.faults import finite
from reshuffle.models.moments import sample

CHANNEL_WHITENING = 0.75  # of the patches' whitening
ON_RIM, UNUSABLE = 0.5, 1e9
TONES = 4  # dimensions
LEAST_DISTANCE = 0.1  # between patches of pixels; nearer ones are as good as equal
PIXEL_PROBES = 1  # of the inverted file; more find no better pixels
SEARCHED = 16384  # patches of pixels, for each style and region; the rest are found from their neighbours


class Shape(NamedTuple):
    """How patches are described."""

    patch: int
    channels: int  # that the first PCA keeps
    dimensions: int  # that the second keeps
    whitening: float = 0
    spacing: int = 1  # between the patches, down and across
    tone: float = 0  # the price of a wrong tone, beside the cosine


@dataclass(frozen=True)
class StyleIndex:
    """The patches of a style map as short vectors, of which the nearest to a query is the best match.

    For features they are unit vectors, so that a dot product stands for eq. 7's cosine, led by the patch's tone.
    """

    map: StyleMap
    shape: Shape
    channel_axes: Tensor | None  # (c, C); pixels are not reduced, and keep their contrast
    reduced: Tensor  # the map on those axes (1, c, H, W)
    basis: PatchBasis
    keys: Tensor  # (patches, D)
    key_at: Tensor  # (H * W,): the number of the key at each position, or of the one before it
    offered: Tensor  # (H * W,): whether a patch that may be used is centred here

    @classmethod
    def build(cls, style_map: StyleMap, shape: Shape, tones: Tensor | None = None) -> "StyleIndex":
        """`tones` (1, 4, H, W) are needed if the shape prices them."""
        rows = to_rows(style_map.values)
        whitening = CHANNEL_WHITENING * shape.whitening
        axes = principal_axes(rows[sample(style_map.budget, FIT_SAMPLES)], shape.channels, whitening)
        return cls._described(style_map, shape, axes, to_map(rows @ axes.T, style_map.size), tones)

    @classmethod
    def of_pixels(cls, style_map: StyleMap, shape: Shape) -> "StyleIndex":
        return cls._described(style_map, shape, None, style_map.values, None)

    @classmethod
    def _described(
        cls, style_map: StyleMap, shape: Shape, axes: Tensor | None, reduced: Tensor, tones: Tensor | None
    ) -> "StyleIndex":
        ys, xs = (torch.arange(side, device=reduced.device) for side in style_map.size)
        spacing, usable = shape.spacing, style_map.labels >= 0
        offered = ((ys % spacing == 0)[:, None] & (xs % spacing == 0)).flatten() & usable
        if style_map.owners[offered].bincount(minlength=len(style_map.shares)).min() == 0:  # a speck of a style
            offered, spacing = usable, 1
        key_at = ((ys // spacing)[:, None] * len(xs[::spacing]) + xs // spacing).flatten()

        basis = PatchBasis.fit(reduced, style_map.budget, shape.patch, shape.dimensions, shape.whitening)
        keys = basis.describe_every(reduced, spacing)
        if axes is not None:
            keys = _toned(keys, shape.tone, tones if tones is None else to_rows(tones[..., ::spacing, ::spacing]))
        index = cls(style_map, shape._replace(spacing=spacing), axes, reduced, basis, finite(keys), key_at, offered)
        index.searches  # noqa: B018 (built now, as part of preparing the style)
        return index

    @property
    def patch(self) -> int:
        return self.shape.patch

    @property
    def by_distance(self) -> bool:
        return self.channel_axes is None

    @cached_property
    def positions(self) -> Tensor:
        """Those that are offered."""
        return self.offered.nonzero()[:, 0]

    @cached_property
    def on_rim(self) -> Tensor:
        """(H * W,): whether the patch here lies on its copy's rim; or, if it is a large one, reaches that."""
        reach = min(self.patch // 2 * (self.patch > 3 and not self.by_distance), min(self.map.size) // 10)
        outer = (~self.map.inner).view(1, *self.map.size).float()
        return F.avg_pool2d(outer, 2 * reach + 1, 1, reach).flatten() > 0

    @cached_property
    def on_motif(self) -> Tensor | None:
        """(H * W,): how much of the patch here shows a face or the like."""
        return None if self.map.motifs is None else blur(self.map.motifs, self.patch // 2 + 1).flatten()

    @cached_property
    def fixed_costs(self) -> Tensor:
        """(H * W,), beside `likeness`."""
        return ~self.offered * UNUSABLE + self.on_rim * ON_RIM

    @cached_property
    def searches(self) -> list[list[Search]]:
        """By region, then by style."""

        def search(label: int, owner: int) -> Search:
            own = self.offered & (self.map.owners == owner)
            within = own & (self.map.labels == label)
            positions = within.where(within.any(), own).nonzero()[:, 0]
            if self.by_distance and len(positions) > SEARCHED:
                positions = positions[sample(torch.ones_like(positions), SEARCHED)]
            return self.search_among(positions)

        return [[search(label, owner) for owner in range(len(self.map.shares))] for label in range(self.map.regions)]

    def search_among(self, positions: Tensor) -> Search:
        """Index only the patches at these `positions`, which are then what the search returns."""
        search = build_search(
            self.keys.index_select(0, take(self.key_at, positions)), PIXEL_PROBES if self.by_distance else PROBES
        )
        return lambda queries, k: take(positions, search(queries, k))

    def reduce(self, features: Tensor) -> Tensor:
        assert self.channel_axes is not None
        return to_map(to_rows(features) @ self.channel_axes.T, (features.shape[2], features.shape[3]))

    def describe(self, reduced: Tensor, grid: Grid, tones: Tensor | None = None) -> Tensor:
        queries = self.basis.describe(reduced, grid)
        return finite(queries) if self.by_distance else _toned(queries, self.shape.tone, tones)

    def likeness(self, queries: Tensor, candidates: Tensor) -> Tensor:
        """Compare each of `queries` (N, D) with the patches at its own `candidates` (N, K).

        For features: the cosine, less half the priced square of the tones' difference, up to a constant for each query.
        For pixels: minus the logarithm of the distance, so that a cost beside it is a part of that distance.
        """
        numbers = take(self.key_at, candidates)
        products = dot_products(queries, self.keys, numbers)
        if self.by_distance:
            squares = take(self._squares, numbers) - 2 * products + queries.square().sum(1, keepdim=True)
            return squares.add_(LEAST_DISTANCE**2).log_().mul_(-0.5)
        return products.sub_(take(self._squares, numbers), alpha=0.5) if self.shape.tone else products

    @cached_property
    def _squares(self) -> Tensor:
        return (self.keys if self.by_distance else self.keys[:, :TONES]).square().sum(1)


def _toned(rows: Tensor, price: float, tones: Tensor | None) -> Tensor:
    """Bring `rows` to unit length. Their tones go first, where the approximate search sees them."""
    rows.div_(torch.linalg.vector_norm(rows, dim=1, keepdim=True).clamp_min_(1e-12))
    return rows if tones is None else torch.cat([price**0.5 * tones, rows], 1)
