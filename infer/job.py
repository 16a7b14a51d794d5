"""What a method is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.grid import Grid
from reshuffle.infer.maps.layout import to_map, to_rows
from reshuffle.infer.maps.moments import Moments, sample, transport
from reshuffle.infer.options.declared import Options
from reshuffle.infer.style.map import without_rim
from reshuffle.infer.style.scaled import ScaledStyle
from reshuffle.infer.style.source import SourceStyle
from reshuffle.models.checkpoint import Networks

COLOUR_FLOOR = 0.03**2  # a variance; fainter differences in a photo are noise

Progress = Callable[[float], None]  # told the part done, from 0 to 1


@dataclass(frozen=True)
class Job:
    """One picture to paint, at the working size."""

    networks: Networks
    content: Tensor  # (1, 3, H, W) in [0, 1]
    visible: Tensor  # (1, 1, H, W)
    labels: Tensor  # (1, 1, H, W): the region, from 0
    source: SourceStyle
    style_side: float  # the style's long side, before the style scale
    options: Options
    random: torch.Generator
    progress: Progress
    wrap: bool = False  # opposite edges must join

    @property
    def size(self) -> tuple[int, int]:
        return self.content.shape[2], self.content.shape[3]

    def style(self, zoom: float = 1.0) -> ScaledStyle:
        return self.source.scaled(self.style_side * zoom, self.options, self.content.device)

    def patch_labels(self, grid: Grid) -> Tensor:
        return F.interpolate(self.labels.float(), grid.shape).long().flatten()

    def recoloured(self) -> Tensor:
        """The photo with the style's mean colour and covariance, so that patches are matched by shape, not by hue."""
        amount = self.options.color_match * self.options.strength**2  # squared, since the features carry colour too
        return self.transport_regions(self.content, self.style().pixels.moments, amount, COLOUR_FLOOR).clamp(0, 1)

    def transport_regions(self, maps: Tensor, targets: Sequence[Moments], amount: float, floor: float) -> Tensor:
        """Move each region of `maps` towards its target's mean and covariance, as measured where it is visible."""
        if not amount:
            return maps
        size, rows = (maps.shape[2], maps.shape[3]), to_rows(maps)
        labels, visible = (F.interpolate(x.float(), size).flatten() for x in (self.labels, without_rim(self.visible)))
        moved = rows
        for label, target in enumerate(targets):
            inside = labels == label
            source = Moments.of(rows[sample(inside * (visible + 1e-6) + 1e-12)])
            region = transport(rows, source, target, amount, floor)
            moved = region.where(inside[:, None], moved) if label else region
        return to_map(moved, size)
