"""Several style pictures as one map, so that matching, usage and voting never need to know how many there are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.bands import band_rows, pyramid, pyramid_places
from reshuffle.infer.maps.layout import extend, joined, rows_at, take
from reshuffle.models.moments import SAMPLES, Goal, Moments, evenly, sample

RIM = 0.03  # of a copy's sides: where frames, bare canvas and scanner shadows lie
BANDS = 4  # whose moments are told apart: three octaves of a map, and all that is broader
SMALL_MAP = 160**2  # positions; a smaller map has too few of the broad octaves to measure, and half as many bands
PIXEL_SAMPLES = 16384  # so many that a pigment which the painter hardly used is among them
CELL = 8  # pixels for each feature of the coarsest level

Margins = tuple[int, int, int, int]  # left, right, top and bottom


@dataclass(frozen=True)
class Copy:
    """One style picture, or a turned, scaled or mirrored copy of one."""

    image: Tensor  # (1, 3, H, W) in [0, 1]
    labels: Tensor  # (1, 1, H, W) in int16: the region, from 0; -1 where the picture is transparent
    owner: int  # which of the styles it shows
    motifs: Tensor | None = None  # (1, 1, h, w): 1 on a face or the like, if those are to be avoided
    turned: bool = False  # it is a strip, turned by a right angle

    def size_at(self, stride: int) -> tuple[int, int]:
        """Return the height and the width of a map that is so many times smaller."""
        return -(-self.image.shape[2] // stride), -(-self.image.shape[3] // stride)


@dataclass(frozen=True)
class StyleMap:
    """The copies' maps, each in a margin of its own border, stacked from top to bottom."""

    values: Tensor  # (1, C, H, W)
    labels: Tensor  # (H * W,): the region of the patch centred here; -1 where no patch may be
    row_owners: Tensor  # (H,): which style each row shows
    inner: Tensor  # (H * W,): whether it is usable and clear of its copy's rim
    shares: tuple[float, ...]  # of the result, for each style; they sum to 1
    regions: int  # the last has no patches of its own, and stands for the whole

    @classmethod
    def stack(
        cls,
        copies: Sequence[Copy],
        maps: Sequence[Tensor],
        shares: Sequence[float],
        regions: int,
        stride: int,
        margin: int,
    ) -> "StyleMap":
        """Stack `maps` as `stacked` does, with the tables of what lies where."""
        labels, owners, inner = [], [], []
        for copy, margins in zip(copies, _margins(copies, stride, margin), strict=True):
            shrunk = _shrink(copy.labels, stride)
            labels.append(F.pad(shrunk, margins, value=-1).flatten())
            inner.append(F.pad(without_rim(shrunk >= 0), margins).flatten())
            owners.append(torch.full((shrunk.shape[2] + sum(margins[2:]),), copy.owner, device=shrunk.device))
        tables = joined(labels), joined(owners), joined(inner)
        return cls(stacked(copies, maps, stride, margin), *tables, tuple(shares), regions)

    @property
    def size(self) -> tuple[int, int]:
        return self.values.shape[2], self.values.shape[3]

    @property
    def owners(self) -> Tensor:
        """(H, W)"""
        return self.row_owners[:, None].expand(self.size)

    def spaced(self, table: Tensor, spacing: int) -> Tensor:
        """Keep the entries of every `spacing`-th position, down and across."""
        return table.reshape(self.size)[::spacing, ::spacing].flatten()

    def shows_every_style(self, spacing: int) -> bool:
        """Whether each has a usable patch among every `spacing`-th position, down and across."""
        usable_rows = self.labels.view(self.size)[::spacing, ::spacing].amax(1) >= 0
        return len(set(self.row_owners[::spacing][usable_rows].tolist())) == len(self.shares)

    @cached_property
    def budget(self) -> Tensor:
        """Each patch's fair part of the result (H * W,): its style's share, spread evenly over that style."""
        inner = self.inner.view(self.size).float()
        supply = inner.new_zeros(len(self.shares)).index_add_(0, self.row_owners, inner.sum(1))
        return inner.mul_((supply.new_tensor(self.shares) / supply.clamp_min(1))[self.row_owners, None]).flatten()

    def region_budget(self, label: int) -> Tensor:
        """The budget within one region, or all of it if the region is too small to appear on this map."""
        if self.regions == 1:
            return self.budget
        within = self.budget * (self.labels == label)
        return within.where(within.any(), self.budget)

    def some(self, count: int) -> Tensor:
        """Return up to so many positions, spread as the budget is."""
        positions = self._samples[-1]
        return take(positions, evenly(len(positions), min(count, len(positions)), positions.device))

    @cached_property
    def moments(self) -> list[Moments]:
        """One for each region."""
        return [Moments.of(rows_at(self.values, positions)) for positions in self._samples]

    @cached_property
    def goals(self) -> list[Goal]:
        """For each region: the moments of these features, as one band."""
        return [Goal.of(each.as_one_band()) for each in self.moments]

    @cached_property
    def band_goals(self) -> list[Goal]:
        """The same for each band."""
        levels = pyramid(self.values, BANDS if self.budget.numel() > SMALL_MAP else BANDS // 2)
        places = (pyramid_places(positions, self.size[1]) for positions in self._samples)
        return [Goal.of(Moments.of(band_rows(levels, each))) for each in places]

    @cached_property
    def _samples(self) -> list[Tensor]:
        """For each region, positions that are spread as its budget is. A small one has each of its own about once."""
        is_picture = self.values.shape[1] == 3
        most = PIXEL_SAMPLES if is_picture else SAMPLES
        budgets = map(self.region_budget, range(self.regions))
        return [sample(budget, min(most, int(budget.count_nonzero()))) for budget in budgets]


def stacked(copies: Sequence[Copy], maps: Sequence[Tensor], stride: int, margin: int) -> Tensor:
    """Stack `maps`, one for each copy and `stride` times smaller, in margins of at least `margin` pixels."""
    margins = _margins(copies, stride, margin)
    return joined([extend(each, around) for each, around in zip(maps, margins, strict=True)], 2)


def _margins(copies: Sequence[Copy], stride: int, margin: int) -> Iterator[Margins]:
    """All sizes round up to whole cells, so that the map of a finer level is exactly twice as large."""

    def span(pixels: int) -> int:
        return -(-pixels // CELL) * CELL // stride

    edge, widest = span(margin), max(copy.image.shape[3] for copy in copies)
    for copy in copies:
        height, width = copy.size_at(stride)
        yield edge, edge + span(widest) - width, edge, edge + span(copy.image.shape[2]) - height


def inside_rim(maps: Tensor) -> tuple[slice, ...]:
    height, width = maps.shape[2:]
    rim = min(round(RIM * max(height, width)), min(height, width) // 8)
    return slice(None), slice(None), slice(rim, height - rim), slice(rim, width - rim)


def without_rim(usable: Tensor) -> Tensor:
    inner = torch.zeros_like(usable)
    inner[inside_rim(usable)] = usable[inside_rim(usable)]
    return inner.where(inner.any(), usable)


def _shrink(labels: Tensor, stride: int) -> Tensor:
    """Keep the cells that lie clear of transparency, or, where there are none, those that touch anything opaque."""
    sampled = labels[..., ::stride, ::stride]
    if labels.min() >= 0:
        return sampled
    tainted = F.max_pool2d(F.max_pool2d((labels < 0).float(), stride, ceil_mode=True), 5, 1, 2) > 0
    if tainted.all():
        return F.max_pool2d(labels.float(), stride, ceil_mode=True).to(labels.dtype)
    return sampled.masked_fill(tainted, -1)
