"""Between PIL pictures and tensors (1, 3, H, W) in [0, 1], and the small filters that several stages share.

A picture lies in memory plane by plane, and features lie position by position (channels last). A CPU is fast along
whatever is long: three colours are too few to fill its vectors.
"""

import math

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from reshuffle.infer.maps.layout import extend, per_channel
from reshuffle.models.faults import finite

LUMA = (0.299, 0.587, 0.114)
FEW_CHANNELS = 4  # for so few, torch's own pooling and interpolation are several times too slow on a CPU
FLAT_SPAN = 6  # px
FLAT_CONTRAST = 0.12  # of the painting's spread


def to_tensor(image: Image.Image, device: torch.device) -> Tensor:
    """Return all of the picture's channels."""
    return torch.from_numpy(np.array(image.split())).to(device)[None].float().div_(255)


def to_labels(image: Image.Image, device: torch.device) -> Tensor:
    """Return the numbers in a picture of mode L, as (1, 1, H, W)."""
    return torch.from_numpy(np.array(image, np.int16)).to(device)[None, None]


def to_picture(image: Tensor) -> Image.Image:
    levels = (finite(image)[0] * 255).clamp_(0, 255).round_().byte()
    return Image.merge("RGB", list(map(Image.fromarray, levels.contiguous().cpu().numpy())))


def split_alpha(image: Image.Image, device: torch.device) -> tuple[Tensor, Tensor | None]:
    """Return the colours, and where they are visible (1, 1, H, W), unless all are. Hidden ones become the mean."""
    pixels = to_tensor(image, device)
    if image.mode == "RGB":
        return pixels, None
    colours, alpha = pixels[:, :3], pixels[:, 3:]
    mean = (colours * alpha).sum((2, 3), keepdim=True) / alpha.sum().clamp_min(1e-6)
    return mean.lerp(colours, (alpha / alpha.max().clamp_min(1e-6) * 2).clamp_max(1)), alpha >= alpha.max() / 2


def luminance(image: Tensor) -> Tensor:
    return _weighed(image, LUMA)


def brightness(image: Tensor) -> Tensor:
    return _weighed(image, (1 / 3,) * 3)


def _weighed(image: Tensor, weights: tuple[float, ...]) -> Tensor:
    """Sum the channels by a matrix product, which is twice as fast on a CPU as a mean over them."""
    row = per_channel(weights, image.device).view(1, -1)
    return (row @ image[0].flatten(1)).view(1, 1, *image.shape[2:])


def rescale(image: Tensor, size: tuple[int, ...]) -> Tensor:
    if image.shape[2:] == size:
        return image
    if all(side >= own for side, own in zip(size, image.shape[2:], strict=True)):
        return _enlarged(image, size)
    return F.interpolate(image, size, mode="bilinear", antialias=True)


def _enlarged(maps: Tensor, size: tuple[int, ...]) -> Tensor:
    """Bilinear. A CPU does it fastest along the rows first, and then between whole rows, as if they were channels."""
    if not maps.is_cpu or maps.shape[1] > FEW_CHANNELS:
        return F.interpolate(maps, size, mode="bilinear")
    height, width = size
    widened = F.interpolate(maps.flatten(0, 1), width, mode="linear")
    planes = F.interpolate(widened[:, :, None].permute(0, 3, 1, 2), (height, 1), mode="bilinear")
    return planes.permute(0, 2, 3, 1).view(*maps.shape[:2], height, width)


def smooth(image: Tensor, span: float) -> Tensor:
    """Keep only what is broader than about `span` pixels."""
    small = rescale(image, tuple(max(1, round(side / span)) for side in image.shape[2:]))
    halfway = F.interpolate(small, [-(-side // 2) for side in image.shape[2:]], mode="bicubic")
    return _enlarged(halfway, image.shape[2:])


def blur(maps: Tensor, cell: int) -> Tensor:
    """A rougher and much faster `smooth`."""
    return spread_out(pool(maps, cell), cell, maps.shape[2:])


def box_sums(maps: Tensor, side: int) -> Tensor:
    """The sum over each square of this side that lies wholly on the map."""
    return maps.unfold(-2, side, 1).sum(-1).unfold(-1, side, 1).sum(-1)


def blur_within(maps: Tensor, weights: Tensor, cell: int) -> Tensor:
    """Blur only what `weights` (1, 1, H, W) cover, so that what lies beside it does not bleed in."""
    return blur(maps * weights, cell).div_(blur(weights, cell).add_(1e-5))


def mean_within(maps: Tensor, weights: Tensor) -> Tensor:
    """Return (1, C, 1, 1); 0 if `weights` (1, 1, H, W) cover nothing."""
    weights = weights.flatten()
    return (maps[0].flatten(1) @ weights / (weights.sum() + 1e-3)).view(1, -1, 1, 1)


def ramp(values: Tensor, low: float, high: float) -> Tensor:
    """0 up to `low`, and 1 from `high` on."""
    return ((values - low) / (high - low)).clamp_(0, 1)


def tanh_(values: Tensor) -> Tensor:
    """In place. Torch's own is ten times as slow as its sigmoid on an AMD EPYC."""
    return values.mul_(2).sigmoid_().mul_(2).sub_(1) if values.is_cpu else values.tanh_()


def pool(maps: Tensor, cell: int) -> Tensor:
    """The mean of each cell; those at the bottom and the right may be cut short."""
    if cell == 1:
        return maps
    if cell != 2 or maps.shape[1] > FEW_CHANNELS or not maps.is_cpu:
        return F.avg_pool2d(maps, cell, ceil_mode=True)
    below, right = maps.shape[2] % 2, maps.shape[3] % 2
    even = extend(maps, (0, right, 0, below)) if below or right else maps
    rows = even[:, :, 0::2] + even[:, :, 1::2]
    return rows[..., 0::2].add(rows[..., 1::2]).mul_(0.25)


def spread_out(cells: Tensor, cell: int, size: tuple[int, ...]) -> Tensor:
    """Undo a pooling, by linear interpolation."""
    return _enlarged(cells, (cell * cells.shape[2], cell * cells.shape[3]))[..., : size[0], : size[1]]


def flatness(image: Tensor, spread: Tensor) -> tuple[Tensor, Tensor]:
    """Return two maps of half the size: the colours without their grain, and how flat they lie, from 0 to 1."""
    small = pool(image, 2)
    colours = blur(small, FLAT_SPAN // 2)
    contrast = blur(brightness((small - colours).abs_()), FLAT_SPAN // 2)
    return colours, contrast.div_(spread).square_().mul_(-(FLAT_CONTRAST**-2)).exp_()


def finest_band(image: Tensor, wrap: bool = False) -> Tensor:
    """Return what a 3x3 binomial blur would remove."""
    sums = extend(image, 1, wrap)
    for _ in range(2):
        sums = sums[..., 1:] + sums[..., :-1]
        sums = sums[:, :, 1:] + sums[:, :, :-1]
    return image.sub(sums, alpha=1 / 16)


def sample_at(maps: Tensor, places: Tensor, size: tuple[int, ...], kernel: str = "bilinear") -> Tensor:
    """Return (1, C, h, w): `maps` at `places` (1, 2, h, w), which are x and y in pixels of a picture of this `size`."""
    scale = per_channel((2 / size[1], 2 / size[0]), maps.device)
    grid = (places * scale).sub_(1).permute(0, 2, 3, 1)
    halves = 2 if maps.is_cpu and places.shape[2] % 2 == 0 else 1  # a CPU shares out only whole batches
    grid = grid.reshape(halves, -1, *grid.shape[2:])
    sampled = F.grid_sample(maps.expand(halves, -1, -1, -1), grid, kernel, "border", align_corners=False)
    return sampled.transpose(0, 1).reshape(1, -1, *places.shape[2:])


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
