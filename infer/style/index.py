"""One level of a style, ready to be searched."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.bands import band_rows, pyramid, pyramid_places
from reshuffle.infer.maps.grid import Grid
from reshuffle.infer.maps.layout import in_blocks, rows_at, take, to_map, to_rows
from reshuffle.infer.maps.pixels import blur
from reshuffle.infer.search.descriptors import FIT_SAMPLES, channel_axes, gather_patches, patch_filters
from reshuffle.infer.search.nearest import LIST_LENGTH, Search, squared_distances
from reshuffle.infer.style.map import StyleMap
from reshuffle.models.kernels import box_means, is_portable, resample
from reshuffle.models.layers import strided_conv
from reshuffle.models.moments import TargetMoments, evenly, to_host

CHANNEL_WHITENING = 0.75  # of the patches' whitening
ON_RIM, ON_MOTIF, UNUSABLE = 0.5, 1.5, 1e9  # costs, beside cosines
LEAST_DISTANCE = 0.1  # between patches of pixels; nearer ones are as good as equal
LONG_LIST = 2048  # keys that a patch of features is compared with; far fewer of those ask than of pixels
SEARCHED, SEARCHED_PIXELS = 4096, 2048  # patches for each style and region; the rest are found from their neighbours
BANDS = 4  # whose moments are told apart: three octaves of a map, and all that is broader
SMALL_MAP = 160**2  # positions; a smaller map has too few of the broad octaves to measure, and half as many bands
LEAST_BANDED = 48**2  # and a smaller one than this has one


class Descriptor(NamedTuple):
    """How patches are described."""

    patch: int
    channels: int  # that the first PCA keeps
    dimensions: int  # that the second keeps
    whitening: float = 0
    spacing: int = 1  # between the patches, down and across
    tone: float = 0  # the price of a wrong tone, beside the cosine
    banded: bool = False  # the moments of each octave are needed


class KeyTables(NamedTuple):
    """The keys lie on every `spacing`-th position of the map. Each tensor but `usable` has an entry for each key."""

    spacing: int
    size: tuple[int, int]  # keys down and across
    shares: tuple[float, ...]
    centres: Tensor  # on the map
    labels: Tensor
    owners: Tensor
    budget: Tensor
    usable: Tensor  # the numbers of those that may be matched


class PatchIndex(NamedTuple):
    """The patches of a style map as short vectors, of which the nearest to a query is the best match.

    For features they are unit vectors, led by the patch's tone: half a squared distance is then 1 less eq. 7's cosine.
    """

    descriptor: Descriptor
    values: Tensor  # the map (1, C, H, W)
    channel_axes: Tensor | None  # (c, C); pixels are not reduced, and keep their contrast
    reduced: Tensor  # the map on those axes (1, c, H, W)
    filters: Tensor  # (D, c, patch, patch): the principal axes of its patches
    keys: Tensor  # (patches, D)
    tables: KeyTables
    searches: list[list[Search]]  # by region, then by style
    costs: Tensor  # of each key, wherever it is used
    on_motif: Tensor | None  # how much of each key's patch shows a face or the like
    on_subject: Tensor | None  # the same for the painting's subject, which is all but its background
    targets: Sequence[TargetMoments] = ()  # for each region
    band_targets: Sequence[TargetMoments] = ()  # the same for each octave
    blocks: Tensor | None = None  # pixels, as `vote_in_blocks` takes them

    @property
    def by_distance(self) -> bool:
        return self.channel_axes is None

    def reduce(self, features: Tensor) -> Tensor:
        return _reduced(features, self.channel_axes)

    def describe(self, reduced: Tensor, grid: Grid, tones: Tensor | None = None) -> Tensor:
        """Return a query for each patch. They are finite, as a cost of NaN would let an unusable key win."""
        queries = to_rows(strided_conv(grid.pad(reduced), self.filters, None, grid.stride)).float()
        queries = queries if self.by_distance else _with_tones(queries, self.descriptor.tone, tones)
        return queries if is_portable() else queries.nan_to_num_(0, 0, 0)

    def distances(self, queries: Tensor, candidates: Tensor) -> Tensor:
        """From each of `queries` (N, D) to the keys that are its own `candidates` (N, K), squared.

        For pixels it is the logarithm of that, so that a cost beside it is a part of the distance.
        """
        squares = squared_distances(queries, self.keys, candidates)
        return squares.add_(LEAST_DISTANCE**2).log_() if self.by_distance else squares


def index_features(
    maps: Sequence[StyleMap],
    descriptors: Sequence[Descriptor],
    tones: Sequence[Tensor | None] | None = None,
    motifs: Tensor | None = None,
    subject: Tensor | None = None,
) -> list[PatchIndex]:
    """Index all levels together, with two waits for the device. `motifs` and `subject` are maps of cells."""
    samples = [_moment_samples(each, descriptor.banded) for each, descriptor in zip(maps, descriptors, strict=True)]
    fitted = iter(TargetMoments.fit([rows for level in samples for rows in level]))
    targets, axes, reduced = [[next(fitted) for _ in level] for level in samples], [], []
    for each, descriptor, own in zip(maps, descriptors, targets, strict=True):
        whitening = CHANNEL_WHITENING * descriptor.whitening
        axes.append(channel_axes(own[each.regions - 1], descriptor.channels, whitening).to(each.values))
        reduced.append(_reduced(each.values, axes[-1]))
    patches, indexes = to_host(list(map(_some_patches, maps, reduced, descriptors))), []
    for n, each in enumerate(maps):
        index = _index(each, descriptors[n], axes[n], reduced[n], patches[n], tones[n] if tones else None, motifs)
        moments, on_subject = [x.to(each.device) for x in targets[n]], _over_patches(subject, index)
        whole, bands = moments[: each.regions], moments[each.regions :]
        indexes.append(index._replace(on_subject=on_subject, targets=whole, band_targets=bands))
    return indexes


def index_pixels(style: StyleMap, descriptor: Descriptor) -> PatchIndex:
    index = _index(
        style, descriptor, None, style.values, _some_patches(style, style.values, descriptor).cpu(), None, None
    )
    is_aligned = 2 * index.tables.spacing - 1 == descriptor.patch
    return index._replace(blocks=in_blocks(style.values, descriptor.spacing)) if is_aligned else index


def _moment_samples(style: StyleMap, banded: bool) -> list[Tensor]:
    """Return rows (bands, N, C) for each region; and then, if the map is large enough, for each region's octaves."""
    samples = [rows_at(style.values, each)[None] for each in style.samples]
    if not banded or (style.labels >= 0).sum() < LEAST_BANDED:
        return samples
    levels = pyramid(style.values, BANDS if style.labels.numel() > SMALL_MAP else BANDS // 2)
    return samples + [band_rows(levels, pyramid_places(each, style.size[1])) for each in style.samples]


def _some_patches(style: StyleMap, reduced: Tensor, descriptor: Descriptor) -> Tensor:
    return gather_patches(reduced, style.some(FIT_SAMPLES), descriptor.patch)


def _index(
    style: StyleMap,
    descriptor: Descriptor,
    axes: Tensor | None,
    reduced: Tensor,
    patches: Tensor,
    tones: Tensor | None,
    motifs: Tensor | None,
) -> PatchIndex:
    patch, spacing, device = descriptor.patch, descriptor.spacing, style.device
    if len(style.owners[::spacing][style.labels[::spacing, ::spacing].amax(1) >= 0].unique()) < len(style.shares):
        spacing = 1  # or a style that is a mere speck would be missed
    filters = patch_filters(patches, patch, descriptor.dimensions, descriptor.whitening).to(reduced)
    keys = to_rows(strided_conv(reduced, filters, None, spacing, patch // 2)).float()
    if axes is not None:
        keys = _with_tones(keys, descriptor.tone, tones if tones is None else to_rows(tones[..., ::spacing, ::spacing]))

    outer = ~style.inner  # a large patch of features may not even reach the rim
    if reach := min(patch // 2 * (patch > 3 and axes is not None), min(style.size) // 10):
        outer = box_means(F.pad(outer.float(), [reach] * 4)[None], 2 * reach + 1)[0] > 0
    centres = torch.arange(0, style.size[0], spacing)[:, None] * style.size[1] + torch.arange(0, style.size[1], spacing)
    whole = style.labels, style.owners.expand(style.size), style.budget, outer
    labels, owners, budget, outer = (each[::spacing, ::spacing].flatten() for each in whole)

    def search(label: int, owner: int) -> Search:
        own = (labels >= 0) & (owners == owner)
        numbers = (within if (within := own & (labels == label)).any() else own).nonzero()[:, 0]
        most, length = (SEARCHED_PIXELS, LIST_LENGTH) if axes is None else (SEARCHED, LONG_LIST)
        some = take(numbers, evenly(len(numbers), most, numbers.device)) if len(numbers) > most else numbers
        return Search.among(keys, some.to(device), length)

    searches = [[search(label, owner) for owner in range(len(style.shares))] for label in range(style.regions)]
    sent = (each.to(device) for each in (centres.flatten(), labels, owners, budget, (labels >= 0).nonzero()[:, 0]))
    tables = KeyTables(spacing, (centres.shape[0], centres.shape[1]), style.shares, *sent)
    costs = ((labels < 0) * UNUSABLE + outer * ON_RIM).to(device)
    index = PatchIndex(descriptor, style.values, axes, reduced, filters, keys, tables, searches, costs, None, None)
    on_motif = _over_patches(motifs, index)
    return index if on_motif is None else index._replace(costs=costs + ON_MOTIF * on_motif, on_motif=on_motif)


def _over_patches(cells: Tensor | None, index: PatchIndex) -> Tensor | None:
    """Return about how much of a smooth map of cells the patch of each key shows."""
    if cells is None:
        return None
    reach = (index.descriptor.patch // 2 + 1) * cells.shape[2] // index.values.shape[2]  # in cells
    return resample(blur(cells, reach) if reach > 1 else cells, index.tables.size).flatten()


def _reduced(features: Tensor, axes: Tensor | None) -> Tensor:
    return features if axes is None else to_map(to_rows(features) @ axes.T, features.shape[2:])


def _with_tones(rows: Tensor, price: float, tones: Tensor | None) -> Tensor:
    """Bring `rows` to unit length. Their tones go first, where the approximate search sees them."""
    rows = rows / torch.linalg.vector_norm(rows, dim=1, keepdim=True).clamp_min_(1e-12)
    return rows if tones is None else torch.cat([price**0.5 * tones, rows], 1)
