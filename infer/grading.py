"""`method="color"`: a small painting gives tables, and those are applied to the photo at its own size."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import torch
import torch.nn.functional as F
from PIL import Image, ImageChops, ImageFilter
from torch import Tensor

from reshuffle.data.sizes import Size, fit, resize
from reshuffle.infer.maps.edges import domain_transform
from reshuffle.infer.maps.pixels import blur, to_tensor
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
SPREAD, SPREAD_CONTRAST = 0.3, 0.35  # how far regions run through what is smooth: a part of the side; and in RGB
BAND_RADIUS = 0.008  # of the long side, or of the edges' side if that is longer: steps are smoothed so far
SMOOTH = 2  # levels of 255, within which the photo counts as smooth


@dataclass(frozen=True)
class Grade:
    tables: dict[int, ImageFilter.Color3DLUT]  # one for each region that is used; or one for all, as region -1

    @classmethod
    def fit(cls, painter: Painter, photos: Sequence[Photo], progress: Progress = unheard) -> "Grade":
        """Several `photos` of one size, such as frames of a shot, are painted side by side."""
        size = fit(photos[0].picture.size, SIDE / math.isqrt(len(photos)))
        shares = [each.drawings.regions for each in photos]
        regions = [_sheet([resize(x, size) for x in each]) for each in zip(*shares, strict=True)]
        content = Layers(_sheet([resize(_reduced(each.picture), size) for each in photos]), regions)

        def work(networks: Networks) -> dict[int, Tensor]:
            transfer = painter.transfer(networks, content, SIDE, progress)
            options = for_tables(painter.options)
            return color.fit_tables(transfer, finite(reshuffle.paint(replace(transfer, options=options))))

        tables = painter.runtime.run(painter.options.networks, work)
        return cls({label: _filter(table) for label, table in tables.items()})

    def applied(self, photo: Photo) -> Image.Image:
        """Return it in RGB."""
        picture = photo.picture if photo.picture.mode == "RGB" else photo.picture.convert("RGB")
        if -1 in self.tables:
            return _unbanded(picture.filter(self.tables[-1]), picture)
        result = Image.new("RGB", picture.size)
        for label, share in _shares(picture, {x: photo.drawings.regions[x] for x in self.tables}):
            result.paste(picture.filter(self.tables[label]), mask=share.resize(result.size, Image.Resampling.BILINEAR))
        return _unbanded(result, picture)


def _unbanded(graded: Image.Image, photo: Image.Image) -> Image.Image:
    """A steep table magnifies the steps of a clean gradient. Where the photo has no more than those, smooth them."""
    if graded == photo:
        return graded
    around = ImageFilter.BoxBlur(round(BAND_RADIUS * max(*photo.size, EDGE_SIDE)))
    unevenness = ImageChops.difference(photo, photo.filter(around)).point(lambda level: 255 * (level > SMOOTH))
    smooth = unevenness.convert("L").filter(around).point(lambda level: 255 * (level == 0))
    return Image.composite(graded.filter(around), graded, smooth)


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


def _shares(photo: Image.Image, regions: Mapping[int, Image.Image]) -> list[tuple[int, Image.Image]]:
    """Return masks by which each region is laid over those before it.

    Near a drawn border, a pixel goes to the region whose colour beside it is most like its own. Where the border
    crosses a smooth area, the regions then run into each other as far as that reaches, so that no false edge shows.
    """
    size: Size = fit(photo.size, min(max(photo.size), EDGE_SIDE))
    pixels, weights = to_tensor(resize(photo, size), CPU), []
    cell = max(1, round(EDGE_REACH * max(size) / EDGE_SIDE))
    for drawn in regions.values():
        inside = to_tensor(drawn.resize(size, Image.Resampling.BILINEAR), CPU)
        near = blur(inside, cell)
        unlike = (pixels - blur(inside * pixels, cell) / (near + 1e-6)).square().sum(1, keepdim=True)
        weights.append(near * (EDGE_CONTRAST**2 / (EDGE_CONTRAST**2 + unlike)) ** 2 + 1e-12)
    snapped = F.normalize(torch.cat(weights, 1), p=1)
    spread = domain_transform(snapped, SPREAD * max(size), SPREAD_CONTRAST, passes=3, guide=blur(pixels, 2))
    total, shares = torch.zeros(()), []
    for label, weight in zip(regions, spread.clamp_min(1e-6).square().split(1, 1), strict=True):
        total = total + weight
        shares.append((label, Image.fromarray((255 * weight / total)[0, 0].round().byte().numpy())))
    return shares
