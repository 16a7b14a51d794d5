"""Several style pictures as one map, so that matching, usage and voting never need to know how many there are.

What lies where is worked out on the host, which knows it without asking the device.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.layout import cells_of, extend, joined, take, without_rim
from reshuffle.models.moments import SAMPLES, evenly, sample

PIXEL_SAMPLES = 16384  # so many that a pigment which the painter hardly used is among them
CELL = 8  # pixels for each feature of the coarsest level


class Copy(NamedTuple):
    """One style picture, or a rotated, scaled or mirrored copy of one."""

    image: Tensor  # (1, 3, H, W) in [0, 1]
    labels: Tensor  # (1, 1, H, W) in int16, on the host: the region, from 0; -1 where the picture is transparent
    owner: int  # which of the styles it shows
    motifs: Tensor | None = None  # (1, 1, h, w): 1 on a face or the like, if those are to be avoided
    turned: bool = False  # it is a strip, turned by a right angle

    def size_at(self, stride: int) -> tuple[int, int]:
        return cells_of(self.image.shape[2:], stride)


class StyleMap:
    """The copies' `maps`, `stride` times smaller, each in a margin of its own border, stacked from top to bottom.

    `shares` of the result, for each style, sum to 1. The last of the `regions` has no patches, and means the whole.
    """

    def __init__(
        self,
        copies: Sequence[Copy],
        maps: Sequence[Tensor],
        shares: Sequence[float],
        regions: int,
        stride: int,
        margin: int,
    ) -> None:
        self.values, self.shares, self.regions = stacked(copies, maps, stride, margin), tuple(shares), regions
        self.size, self.device = (self.values.shape[2], self.values.shape[3]), self.values.device
        labels, owners, inner = [], [], []
        for copy, margins in zip(copies, _margins(copies, stride, margin), strict=True):
            shrunk = _shrink(copy.labels, stride)
            labels.append(F.pad(shrunk, margins, value=-1)[0, 0])
            inner.append(F.pad(without_rim(shrunk >= 0), margins)[0, 0])
            owners.append(torch.full((len(labels[-1]), 1), copy.owner))
        self.labels = joined(labels)  # (H, W): the region of the patch centred here; -1 where no patch may be
        self.owners = joined(owners)  # (H, 1): which style each row shows
        self.inner = joined(inner)  # (H, W): whether it is usable and clear of its copy's rim

    @cached_property
    def budget(self) -> Tensor:
        """Each patch's fair part of the result (H, W): its style's share, spread evenly over that style."""
        inner = self.inner.float()
        supply = inner.new_zeros(len(self.shares)).index_add_(0, self.owners[:, 0], inner.sum(1))
        return inner.mul_(take(torch.tensor(self.shares) / supply.clamp_min(1), self.owners))

    @cached_property
    def weights(self) -> Tensor:
        """The budget (1, 1, H, W), on the device."""
        return self.budget.to(self.device)[None, None]

    def region_budget(self, label: int) -> Tensor:
        """The budget within one region, or all of it if the region is too small to appear on this map."""
        within = self.budget * (self.labels == label) if self.regions > 1 else self.budget
        return within if within is self.budget or within.any() else self.budget

    @cached_property
    def samples(self) -> list[Tensor]:
        """For each region, positions that are spread as its budget is. A small one has each of its own about once."""
        most, budgets = PIXEL_SAMPLES if self.values.shape[1] == 3 else SAMPLES, range(self.regions)
        flat = (self.region_budget(label).flatten() for label in budgets)
        return [sample(each, min(most, int(each.count_nonzero()))).to(self.device) for each in flat]

    def some(self, count: int) -> Tensor:
        """Return up to so many positions, spread as the budget is."""
        return take(self.samples[-1], evenly(len(self.samples[-1]), count, self.device))


def stacked(copies: Sequence[Copy], maps: Sequence[Tensor], stride: int, margin: int) -> Tensor:
    """Stack `maps`, one for each copy and `stride` times smaller, in margins of at least `margin` pixels."""
    margins = _margins(copies, stride, margin)
    return joined([extend(each, around) for each, around in zip(maps, margins, strict=True)], 2)


def _margins(copies: Sequence[Copy], stride: int, margin: int) -> Iterator[tuple[int, int, int, int]]:
    """All sizes round up to whole cells, so that the map of a finer level is exactly twice as large."""

    def span(pixels: int) -> int:
        return -(-pixels // CELL) * CELL // stride

    edge, widest = span(margin), max(copy.image.shape[3] for copy in copies)
    for copy in copies:
        height, width = copy.size_at(stride)
        yield edge, edge + span(widest) - width, edge, edge + span(copy.image.shape[2]) - height


def _shrink(labels: Tensor, stride: int) -> Tensor:
    """Keep the cells that lie clear of transparency, or, where there are none, those that touch anything opaque."""
    sampled = labels[..., ::stride, ::stride]
    if labels.min() >= 0:
        return sampled
    tainted = F.max_pool2d(F.max_pool2d((labels < 0).float(), stride, ceil_mode=True), 5, 1, 2) > 0
    if tainted.all():
        return F.max_pool2d(labels.float(), stride, ceil_mode=True).to(labels.dtype)
    return sampled.masked_fill(tainted, -1)
