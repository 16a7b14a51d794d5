"""`method="color"`: a small painting gives tables, and those are applied to the photo at its own size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image, ImageFilter
from torch import Tensor

from reshuffle.data.sizes import Size, fit, resize
from reshuffle.infer.maps.pixels import blur, to_labels, to_tensor
from reshuffle.infer.methods import color, reshuffle
from reshuffle.infer.options.derived import for_tables
from reshuffle.infer.passes import Painter
from reshuffle.infer.stages.photo import Layers, Photo
from reshuffle.infer.transfer import Progress, unheard
from reshuffle.models.checkpoint import Networks
from reshuffle.models.device import CPU
from reshuffle.models.faults import finite

SIDE = 320  # px at which the pair is painted
FINE_NODES = 33  # on so fine a table, programs that interpolate differently agree
EDGE_SIDE, EDGE_REACH = 1024, 10  # px: the size at which regions follow the photo's edges, and how far they may move
EDGE_CONTRAST = 0.15  # in RGB


@dataclass(frozen=True)
class Grade:
    tables: list[ImageFilter.Color3DLUT]  # one for each region

    @classmethod
    def fit(
        cls, painter: Painter, photos: Sequence[Image.Image], labels: Image.Image | None, progress: Progress = unheard
    ) -> "Grade":
        """Several `photos` of one size, such as frames of a shot, are painted side by side."""
        size = fit(photos[0].size, SIDE / math.isqrt(len(photos)))
        regions = labels and _sheet([labels.resize(size, Image.Resampling.NEAREST)] * len(photos))
        content = Layers(_sheet([resize(_reduced(each), size) for each in photos]), regions)

        def work(networks: Networks) -> list[Tensor]:
            transfer = painter.transfer(networks, content, SIDE, progress)
            options = for_tables(painter.options)
            return color.fit_tables(transfer, finite(reshuffle.paint(replace(transfer, options=options))))

        return cls(list(map(_filter, painter.runtime.run(painter.options.networks, work))))

    def applied(self, photo: Photo) -> Image.Image:
        """Return it in RGB."""
        picture = photo.picture if photo.picture.mode == "RGB" else photo.picture.convert("RGB")
        if photo.drawings.regions is None:
            return picture.filter(self.tables[0])
        result = Image.new("RGB", picture.size)
        for label, share in _shares(picture, photo.drawings.regions):
            result.paste(picture.filter(self.tables[label]), mask=share.resize(result.size, Image.Resampling.BILINEAR))
        return result


def _reduced(photo: Image.Image) -> Image.Image:
    """Whole cells are averaged far faster than they are resampled."""
    return photo.reduce(max(1, max(photo.size) // (2 * SIDE)))


def _sheet(pictures: list[Image.Image]) -> Image.Image:
    across, (width, height) = math.isqrt(len(pictures)), pictures[0].size
    sheet = Image.new(
        "RGBA" if any(x.mode == "RGBA" for x in pictures) else pictures[0].mode, (across * width, across * height)
    )
    for number, picture in enumerate(pictures[: across**2]):
        sheet.paste(picture, (number % across * width, number // across * height))
    return sheet


def _filter(table: Tensor) -> ImageFilter.Color3DLUT:
    fine = F.interpolate(table, [FINE_NODES] * 3, mode="trilinear", align_corners=True)
    return ImageFilter.Color3DLUT(FINE_NODES, fine[0].flatten(1).T.contiguous().numpy())


def _shares(photo: Image.Image, labels: Image.Image) -> list[tuple[int, Image.Image]]:
    """Return masks by which each region is laid over those before it.

    Near a drawn border, a pixel goes to the region whose colour beside it is most like its own.
    """
    size: Size = fit(photo.size, min(max(photo.size), EDGE_SIDE))
    pixels, drawn = to_tensor(resize(photo, size), CPU), to_labels(labels.resize(size, Image.Resampling.NEAREST), CPU)
    cell, total, shares = max(1, round(EDGE_REACH * max(size) / EDGE_SIDE)), torch.zeros(()), []
    for label in np.unique(np.asarray(labels)).tolist():
        inside = (drawn == label).float()
        near = blur(inside, cell)
        unlike = (pixels - blur(inside * pixels, cell) / (near + 1e-6)).square().sum(1, keepdim=True)
        weight = near * (EDGE_CONTRAST**2 / (EDGE_CONTRAST**2 + unlike)) ** 2 + 1e-12
        total = total + weight
        shares.append((label, Image.fromarray((255 * weight / total)[0, 0].round().byte().numpy())))
    return shares
