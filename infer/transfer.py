"""What a method is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.grid import Grid
from reshuffle.infer.maps.layout import to_map, to_rows
from reshuffle.infer.maps.pixels import finest_band, rescale, smooth
from reshuffle.infer.options.declared import Options
from reshuffle.infer.style.map import without_rim
from reshuffle.infer.style.scaled import ScaledStyle
from reshuffle.infer.style.source import SourceStyle
from reshuffle.models.checkpoint import Networks
from reshuffle.models.moments import Moments, sample, transport

COLOUR_FLOOR = 0.03**2  # a variance; fainter differences in a photo are noise
HEADROOM = 0.05  # how far a recoloured pixel may pass black or white
CALM_SPAN = 32  # px
CALM_CONTRAST = 0.003  # at a quarter of the resolution, where noise and grain are gone

Progress = Callable[[float], None]  # told the part done, from 0 to 1


def unheard(done: float) -> None:
    """The progress that nobody follows."""


@dataclass(frozen=True)
class Transfer:
    """One style transfer at one size: the content, the style, and what to do it with."""

    networks: Networks
    content: Tensor  # (1, 3, H, W) in [0, 1]
    visible: Tensor  # (1, 1, H, W)
    labels: Tensor | None  # (1, 1, H, W): the region, from 0, if there are guides
    held: Tensor | None  # (1, 1, H, W): 1 where more of the photo is kept, as in a face
    source: SourceStyle
    style_side: float  # the style's long side, before the style scale
    options: Options
    random: torch.Generator
    progress: Progress
    wrap: bool = False  # opposite edges must join
    draft: bool = False  # a larger pass will paint over this one
    carried: Tensor | None = None  # (1, 4, H, W), in a clip: earlier strokes, and how far they still fit

    @property
    def size(self) -> tuple[int, int]:
        return self.content.shape[2], self.content.shape[3]

    def style(self, zoom: float = 1.0) -> ScaledStyle:
        return self.source.scaled(self.style_side * zoom, self.options, self.content.device)

    def crisp_style(self) -> ScaledStyle:
        """The style for what is done to pixels."""
        return self.source.scaled(self.style_side, self.options, self.content.device, crisp=True)

    def patch_labels(self, grid: Grid) -> Tensor | None:
        """Each patch's region, if there are several."""
        return None if self.labels is None else self.labels_at(grid.shape)

    @property
    def colour_amount(self) -> float:
        return self.options.color_match * self.options.strength**3  # slow to rise: features carry colour too

    def recoloured(self) -> Tensor:
        """The photo with the style's mean colour and covariance, so that patches are matched by shape, not by hue."""
        return self.within_range(self.moved_colours())

    def moved_colours(self) -> Tensor:
        return self.transport_regions(self.content, self.style().pixels.moments, self.colour_amount, COLOUR_FLOOR)

    def within_range(self, moved: Tensor) -> Tensor:
        """Let each of the photo's pixels near black or white softly: clipping would flatten a face in a dark photo."""
        change = moved - self.content
        room = ((change > 0).float() - self.content).abs_() + HEADROOM
        return self.content.addcmul(room, change.div_(room).tanh_())

    def transport_regions(self, maps: Tensor, targets: Sequence[Moments], amount: float, floor: float) -> Tensor:
        """Move each region of `maps` towards its target's mean and covariance, as measured where it is visible."""
        if not amount:
            return maps
        size, rows = (maps.shape[2], maps.shape[3]), to_rows(maps)
        moved = rows
        for label, (target, (ys, xs)) in enumerate(zip(targets, self._samples, strict=True)):
            source = Moments.of(rows.index_select(0, (ys * size[0]).long() * size[1] + (xs * size[1]).long()))
            region = transport(rows, source, target, amount, floor)
            moved = region.where(self.labels_at(size)[:, None] == label, moved) if label else region
        return to_map(moved, size)

    @cached_property
    def lively(self) -> Tensor:
        """A map of a quarter of the size: 1 where the photo has anything in it."""
        small = rescale(self.content, tuple(-(-side // 4) for side in self.size))
        return (finest_band(small).abs().mean(1, keepdim=True) / CALM_CONTRAST).clamp_max(1)

    @cached_property
    def calm(self) -> Tensor:
        """The opposite, over broad areas such as a clear sky."""
        return 1 - smooth(self.lively, CALM_SPAN / 4).clamp(0, 1)

    @cached_property
    def _samples(self) -> list[tuple[Tensor, Tensor]]:
        """For each region, places spread over what is visible of it: down and across, as parts of the picture."""
        (height, width), seen = self.size, without_rim(self.visible).flatten() + 1e-6
        regions = [seen]
        if self.labels is not None:
            regions = [(self.labels.flatten() == label) * seen + 1e-12 for label in range(self.style().regions)]
        return [((each // width + 0.5) / height, (each % width + 0.5) / width) for each in map(sample, regions)]

    def labels_at(self, size: tuple[int, ...]) -> Tensor:
        assert self.labels is not None
        return F.interpolate(self.labels.float(), size).long().flatten()
