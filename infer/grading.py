"""`method="color"`: a small painting gives tables, and those are applied to the photo at its own size."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import torch
import torch.nn.functional as F
from PIL import Image, ImageChops, ImageFilter
from torch import Tensor

from reshuffle.data.masks import Masks
from reshuffle.data.sizes import Size, fit, resize
from reshuffle.infer.content import Content
from reshuffle.infer.maps.edges import domain_transform
from reshuffle.infer.maps.images import to_tensor, upload
from reshuffle.infer.maps.pixels import blur
from reshuffle.infer.methods.color import fit_tables
from reshuffle.infer.options.derived import for_tables
from reshuffle.infer.options.sizes import Sizes
from reshuffle.infer.painter import Painter
from reshuffle.infer.progress import Progress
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
    def fit(
        cls, painter: Painter, photos: Sequence[tuple[Image.Image, Masks]], progress: Progress | None = None
    ) -> "Grade":
        """Several `photos` of one size, such as frames of a shot, are painted side by side."""
        size = fit(photos[0][0].size, SIDE / math.isqrt(len(photos)))
        regions = [
            _sheet([resize(x, size) for x in each]) for each in zip(*(x.regions for _, x in photos), strict=True)
        ]
        sheet = _sheet([resize(_reduced(each), size) for each, _ in photos])
        small = replace(painter, options=for_tables(painter.options))
        sizes = Sizes(sheet.size, (sheet.size,), (SIDE,), sheet.size, sheet.size)

        def work(networks: Networks) -> dict[int, Tensor]:
            pixels = upload(sheet, networks.encoder.device)
            guides = small.guides(Masks(regions=regions), pixels.device)
            painted = finite(small.strokes(networks, pixels, guides, sizes, progress)[0])
            style = small.source.scaled(SIDE, small.options, networks).pixels
            return fit_tables(Content.of(pixels, guides, sheet.size, sizes), painted, style, painter.options)

        return cls({label: _filter(table) for label, table in painter.run(work).items()})

    def applied(self, photo: Image.Image, masks: Masks) -> Image.Image:
        picture = photo if photo.mode == "RGB" else photo.convert("RGB")
        result = picture.filter(self.tables[-1]) if -1 in self.tables else Image.new("RGB", picture.size)
        for label, share in () if -1 in self.tables else _shares(picture, {x: masks.regions[x] for x in self.tables}):
            result.paste(picture.filter(self.tables[label]), mask=share.resize(result.size, Image.Resampling.BILINEAR))
        result = _unbanded(result, picture)
        if masks.mask:
            result = Image.composite(result, picture, masks.mask.resize(photo.size, Image.Resampling.BILINEAR))
        return Image.merge("RGBA", [*result.split(), photo.getchannel("A")]) if photo.mode == "RGBA" else result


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
