"""Small filters that several stages share.

A picture (1, 3, H, W) lies in memory plane by plane, and features lie position by position (channels last). A CPU is
fast along whatever is long: three colours are too few to fill its vectors.
"""

import math
from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.layout import cells_of, extend, per_channel
from reshuffle.models.kernels import grid_sample, pool, rescale

LUMA = (0.299, 0.587, 0.114)
LANCZOS_GAIN = 0.15
FLAT_SPAN = 6  # px
FLAT_CONTRAST = 0.12  # of the painting's spread


def luminance(image: Tensor) -> Tensor:
    return _weighted(image, LUMA)


def brightness(image: Tensor) -> Tensor:
    return _weighted(image, (1 / 3,) * 3)


def _weighted(image: Tensor, weights: tuple[float, ...]) -> Tensor:
    """Sum the channels by a matrix product, which is twice as fast on a CPU as a mean over them."""
    row = per_channel(weights, image.device).view(1, -1)
    return (row @ image.reshape(3, -1)).view(1, 1, *image.shape[2:])


def unpool(cells: Tensor, cell: int, size: Sequence[int]) -> Tensor:
    """Undo a pooling, by linear interpolation."""
    maps = rescale(cells, (cell * cells.shape[2], cell * cells.shape[3]))
    return maps if maps.shape[2:] == size else maps[..., : size[0], : size[1]]


def smooth(image: Tensor, span: float) -> Tensor:
    """Keep only what is broader than about `span` pixels."""
    small = rescale(image, tuple(max(1, round(side / span)) for side in image.shape[2:]))
    return rescale(F.interpolate(small, cells_of(image.shape[2:], 2), mode="bicubic"), image.shape[2:])


def blur(maps: Tensor, cell: int) -> Tensor:
    """A rougher and much faster `smooth`."""
    return unpool(pool(maps, cell), cell, maps.shape[2:])


def blur_within(maps: Tensor, weights: Tensor, cell: int) -> Tensor:
    """Blur only what `weights` (1, 1, H, W) cover, so that what lies beside it does not bleed in."""
    return blur(maps * weights, cell).div_(blur(weights, cell).add_(1e-5))


def mean_within(maps: Tensor, weights: Tensor) -> Tensor:
    """Return (1, C, 1, 1); 0 if `weights` (1, 1, H, W) cover nothing."""
    return (maps[0].flatten(1) @ weights.flatten() / (weights.sum() + 1e-3)).view(1, -1, 1, 1)


def local_mean(maps: Tensor, side: int = 3) -> Tensor:
    """The mean of as much of a square around each position as lies on the map."""
    return F.avg_pool2d(maps, side, 1, side // 2, count_include_pad=False)


def colour_errors(colours: Tensor, inside: Tensor, outside: Tensor, cell: int) -> tuple[Tensor, Tensor]:
    """Return each pixel's squared distance from the nearby colours `inside` a mask, and from those `outside` it."""
    first, second = (brightness(blur_within(colours, side, cell).sub_(colours).square_()) for side in (inside, outside))
    return first, second


def ramp(values: Tensor, low: float, high: float) -> Tensor:
    """0 up to `low`, and 1 from `high` on."""
    return (values - low).mul_(1 / (high - low)).clamp_(0, 1)


def flatness(image: Tensor, spread: Tensor) -> tuple[Tensor, Tensor]:
    """Return two maps of half the size: the colours without their grain, and how flat they lie, from 0 to 1."""
    small = pool(image, 2)
    colours = blur(small, FLAT_SPAN // 2)
    contrast = blur(brightness((small - colours).abs_()), FLAT_SPAN // 2)
    return colours, contrast.div_(spread).square_().mul_(-(FLAT_CONTRAST**-2)).clamp_min_(-30).exp_()


def finest_band(image: Tensor, wrap: bool = False) -> Tensor:
    """Return what a 3x3 binomial blur would remove."""
    sums = extend(image, 1, wrap)
    for _ in range(2):
        sums = sums[..., 1:] + sums[..., :-1]
        sums = sums[:, :, 1:] + sums[:, :, :-1]
    return image.sub(sums, alpha=1 / 16)


def resharpened(image: Tensor, before: Sequence[int]) -> Tensor:
    """Bicubic resizing from the size `before` dulls the finest strokes. This makes it about as sharp as Lanczos."""
    return image if image.shape[2:] == before else image.add(finest_band(image), alpha=LANCZOS_GAIN).clamp_(0, 1)


def gaussian(maps: Tensor, sigma: float) -> Tensor:
    """Blur by sums of shifted maps, which for so few channels is faster on a CPU than a convolution."""
    radius = max(1, round(2 * sigma))
    weights = [math.exp(-((step / sigma) ** 2) / 2) for step in range(-radius, radius + 1)]
    blurred = extend(maps, radius)
    for axis in 2, 3:
        shifted = [blurred.narrow(axis, step, maps.shape[axis]) for step in range(len(weights))]
        blurred = shifted[0] * (weights[0] / sum(weights))
        for each, weight in zip(shifted[1:], weights[1:], strict=True):
            blurred.add_(each, alpha=weight / sum(weights))
    return blurred


def sample_at(maps: Tensor, places: Tensor, size: Sequence[float], kernel: str = "bilinear") -> Tensor:
    """Return (1, C, h, w): `maps` at `places` (1, 2, h, w), which are x and y in pixels of a picture of this `size`."""
    return grid_sample(maps, (places * per_channel((2 / size[1], 2 / size[0]), maps.device)).sub_(1), kernel)


def pixel_places(plan: Sequence[float], size: Sequence[int], rows: range, device: torch.device) -> Tensor:
    """Return x and y (1, 2, h, W) of these `rows` of a picture of this `size`, in pixels of one of the size `plan`."""
    ys = (torch.arange(rows.start, rows.stop, device=device) + 0.5) * (plan[0] / size[0])
    xs = (torch.arange(size[1], device=device) + 0.5) * (plan[1] / size[1])
    return coordinates(xs, ys)


def coordinates(xs: Tensor, ys: Tensor) -> Tensor:
    """Return x and y (1, 2, len(ys), len(xs)) at each point of a grid."""
    return (per_channel((1.0, 0.0), xs.device) * xs + per_channel((0.0, 1.0), xs.device) * ys[:, None])[None]


def rescaled_rows(maps: Tensor, size: tuple[int, ...], rows: range) -> Tensor:
    """Return these `rows` of `maps` at this `size`."""
    if len(rows) == size[0] or maps.shape[2:] == size:
        return rescale(maps, size)[:, :, rows.start : rows.stop]
    return sample_at(maps, pixel_places(size, size, rows, maps.device), size)
