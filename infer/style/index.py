"""One level of a style, ready to be searched."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.grid import Grid
from reshuffle.infer.maps.layout import take, to_map, to_rows
from reshuffle.infer.maps.pixels import blur, box_sums, rescale
from reshuffle.infer.search.descriptors import FIT_SAMPLES, PatchBasis, channel_axes
from reshuffle.infer.search.nearest import LIST_LENGTH, Search, build_search, squared_distances
from reshuffle.infer.style.map import StyleMap
from reshuffle.models.faults import finite
from reshuffle.models.moments import evenly

CHANNEL_WHITENING = 0.75  # of the patches' whitening
ON_RIM, ON_MOTIF, UNUSABLE = 0.5, 1.5, 1e9  # costs, beside cosines
REACH = 2  # keys
LEAST_DISTANCE = 0.1  # between patches of pixels; nearer ones are as good as equal
LONG_LIST = 3000  # keys that a patch of features is compared with; far fewer of those ask than of pixels
SEARCHED, SEARCHED_PIXELS = 6144, 4096  # patches for each style and region; the rest are found from their neighbours


class Shape(NamedTuple):
    """How patches are described."""

    patch: int
    channels: int  # that the first PCA keeps
    dimensions: int  # that the second keeps
    whitening: float = 0
    spacing: int = 1  # between the patches, down and across
    tone: float = 0  # the price of a wrong tone, beside the cosine
    subject: bool = False  # whether the painting's subject is told from its ground


class Things(NamedTuple):
    """Where the painting shows something, as maps (1, 1, h, w) of the coarsest level's cells."""

    motifs: Tensor | None = None  # 1 on a face or the like
    subject: Tensor | None = None  # 0 on the ground


NO_THINGS = Things()


@dataclass(frozen=True)
class StyleIndex:
    """The patches of a style map as short vectors, of which the nearest to a query is the best match.

    For features they are unit vectors, led by the patch's tone: half a squared distance is then 1 less eq. 7's
    cosine. The keys lie on every `spacing`-th position of the map, and each table here has an entry for each key.
    """

    map: StyleMap
    shape: Shape
    channel_axes: Tensor | None  # (c, C); pixels are not reduced, and keep their contrast
    reduced: Tensor  # the map on those axes (1, c, H, W)
    basis: PatchBasis
    keys: Tensor  # (patches, D)
    things: Things

    @classmethod
    def build(
        cls, style_map: StyleMap, shape: Shape, tones: Tensor | None = None, things: Things = NO_THINGS
    ) -> "StyleIndex":
        """`tones` (1, 6, H, W) are needed if the shape prices them."""
        rows = to_rows(style_map.values)
        axes = channel_axes(style_map.goals[-1], shape.channels, CHANNEL_WHITENING * shape.whitening).to(rows)
        return cls._described(style_map, shape, axes, to_map(rows @ axes.T, style_map.size), tones, things)

    @classmethod
    def of_pixels(cls, style_map: StyleMap, shape: Shape) -> "StyleIndex":
        return cls._described(style_map, shape, None, style_map.values.contiguous(memory_format=torch.channels_last))

    @classmethod
    def _described(
        cls,
        style_map: StyleMap,
        shape: Shape,
        axes: Tensor | None,
        reduced: Tensor,
        tones: Tensor | None = None,
        things: Things = NO_THINGS,
    ) -> "StyleIndex":
        spacing = shape.spacing if style_map.shows_every_style(shape.spacing) else 1  # a speck would be missed
        basis = PatchBasis.fit(reduced, style_map.some(FIT_SAMPLES), shape.patch, shape.dimensions, shape.whitening)
        keys = basis.describe_every(reduced, spacing)
        if axes is not None:
            keys = _toned(keys, shape.tone, tones if tones is None else to_rows(tones[..., ::spacing, ::spacing]))
        index = cls(style_map, shape._replace(spacing=spacing), axes, reduced, basis, finite(keys), things)
        index.searches  # noqa: B018 (built now, as part of preparing the style)
        return index

    @property
    def patch(self) -> int:
        return self.shape.patch

    @property
    def by_distance(self) -> bool:
        return self.channel_axes is None

    @property
    def size(self) -> tuple[int, int]:
        """Keys down and across."""
        return -(-self.map.size[0] // self.shape.spacing), -(-self.map.size[1] // self.shape.spacing)

    @cached_property
    def centres(self) -> Tensor:
        """Each key's position on the map."""
        ys, xs = (torch.arange(0, side, self.shape.spacing, device=self.keys.device) for side in self.map.size)
        return (ys[:, None] * self.map.size[1] + xs).flatten()

    @cached_property
    def labels(self) -> Tensor:
        return self.map.spaced(self.map.labels, self.shape.spacing)

    @cached_property
    def owners(self) -> Tensor:
        return self.map.spaced(self.map.owners, self.shape.spacing)

    @cached_property
    def budget(self) -> Tensor:
        return self.map.spaced(self.map.budget, self.shape.spacing)

    @cached_property
    def usable(self) -> Tensor:
        """The numbers of the keys that may be matched."""
        return (self.labels >= 0).nonzero()[:, 0]

    @cached_property
    def on_rim(self) -> Tensor:
        """Whether the patch lies on its copy's rim; or, if it is a large one, reaches that."""
        outer = ~self.map.inner
        if reach := min(self.patch // 2 * (self.patch > 3 and not self.by_distance), min(self.map.size) // 10):
            outer = box_sums(F.pad(outer.view(self.map.size).float(), [reach] * 4), 2 * reach + 1) > 0
        return self.map.spaced(outer, self.shape.spacing)

    @cached_property
    def on_motif(self) -> Tensor | None:
        """How much of the patch shows a face or the like."""
        return None if self.things.motifs is None else self._over_patches(self.things.motifs)

    @cached_property
    def on_subject(self) -> Tensor | None:
        """How much of the patch shows the painting's subject, and not its ground."""
        return None if self.things.subject is None else self._over_patches(self.things.subject)

    @cached_property
    def fixed_costs(self) -> Tensor:
        costs = (self.labels < 0) * UNUSABLE + self.on_rim * ON_RIM
        return costs if self.on_motif is None else costs + ON_MOTIF * self.on_motif

    @cached_property
    def beside(self) -> Tensor:
        """What leads from a key to each of those within reach of it."""
        span = torch.arange(-REACH, REACH + 1, device=self.keys.device)
        return (span[:, None] * self.size[1] + span).flatten()

    @cached_property
    def searches(self) -> list[list[Search]]:
        """By region, then by style."""

        def search(label: int, owner: int) -> Search:
            own = (self.labels >= 0) & (self.owners == owner)
            within = own & (self.labels == label)
            numbers = within.where(within.any(), own).nonzero()[:, 0]
            if len(numbers) > (most := SEARCHED_PIXELS if self.by_distance else SEARCHED):
                numbers = take(numbers, evenly(len(numbers), most, numbers.device))
            return self.search_among(numbers)

        return [[search(label, owner) for owner in range(len(self.map.shares))] for label in range(self.map.regions)]

    def search_among(self, numbers: Tensor) -> Search:
        """Index only the keys with these `numbers`, which are then what the search returns."""
        search = build_search(self.keys.index_select(0, numbers), LIST_LENGTH if self.by_distance else LONG_LIST)
        return lambda queries, k: take(numbers, search(queries, k))

    def key_at(self, ys: Tensor, xs: Tensor) -> Tensor:
        """The key at each of these places of the map, or the one before it."""
        spacing = self.shape.spacing
        return (xs // spacing).add_(ys // spacing, alpha=self.size[1]).clamp_max_(len(self.keys) - 1)

    def reduce(self, features: Tensor) -> Tensor:
        assert self.channel_axes is not None
        return to_map(to_rows(features) @ self.channel_axes.T, (features.shape[2], features.shape[3]))

    def describe(self, reduced: Tensor, grid: Grid, tones: Tensor | None = None) -> Tensor:
        """Return a query for each patch. They are finite, as a cost of NaN would let an unusable key win."""
        queries = self.basis.describe(reduced, grid)
        return (queries if self.by_distance else _toned(queries, self.shape.tone, tones)).nan_to_num_(0, 0, 0)

    def distances(self, queries: Tensor, candidates: Tensor) -> Tensor:
        """From each of `queries` (N, D) to the keys that are its own `candidates` (N, K), squared.

        For pixels it is the logarithm of that, so that a cost beside it is a part of the distance.
        """
        squares = squared_distances(queries, self.keys, candidates)
        return squares.add_(LEAST_DISTANCE**2).log_() if self.by_distance else squares

    def _over_patches(self, cells: Tensor) -> Tensor:
        """Return about how much of a smooth map of cells the patch of each key shows."""
        reach = (self.patch // 2 + 1) * cells.shape[2] // self.map.size[0]  # in cells
        return rescale(blur(cells, reach) if reach > 1 else cells, self.size).flatten()


def _toned(rows: Tensor, price: float, tones: Tensor | None) -> Tensor:
    """Bring `rows` to unit length. Their tones go first, where the approximate search sees them."""
    rows.div_(torch.linalg.vector_norm(rows, dim=1, keepdim=True).clamp_min_(1e-12))
    return rows if tones is None else torch.cat([price**0.5 * tones, rows], 1)
