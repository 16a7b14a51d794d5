"""Between PIL pictures and tensors (1, 3, H, W) in [0, 1], and the small filters that several stages share."""

from functools import reduce

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from reshuffle.infer.maps.layout import extend
from reshuffle.models.faults import finite

LUMA = (0.299, 0.587, 0.114)
FLAT_SPAN = 6  # px
FLAT_CONTRAST = 0.12  # of the painting's spread


def to_tensor(image: Image.Image, device: torch.device) -> Tensor:
    """Return all of the picture's channels, in the channels-last layout."""
    return torch.from_numpy(np.atleast_3d(np.array(image))).to(device)[None].permute(0, 3, 1, 2) / 255


def to_picture(image: Tensor) -> Image.Image:
    levels = (finite(image)[0] * 255).clamp_(0, 255).round_().byte()
    return Image.fromarray(levels.permute(1, 2, 0).contiguous().cpu().numpy())


def split_alpha(image: Image.Image, device: torch.device) -> tuple[Tensor, Tensor]:
    """Return the colours, and where they are visible (1, 1, H, W). Hidden colours give way to the visible mean."""
    pixels = to_tensor(image, device)
    if image.mode == "RGB":
        return pixels, torch.ones_like(pixels[:, :1], dtype=torch.bool)
    colours, alpha = pixels[:, :3], pixels[:, 3:]
    mean = (colours * alpha).sum((2, 3), keepdim=True) / alpha.sum().clamp_min(1e-6)
    return mean.lerp(colours, (alpha / alpha.max().clamp_min(1e-6) * 2).clamp_max(1)), alpha >= alpha.max() / 2


def luminance(image: Tensor) -> Tensor:
    return (image * image.new_tensor(LUMA).view(3, 1, 1)).sum(1, keepdim=True)


def rescale(image: Tensor, size: tuple[int, ...]) -> Tensor:
    return F.interpolate(image, size, mode="bilinear", antialias=True)


def smooth(image: Tensor, span: float) -> Tensor:
    """Keep only what is broader than about `span` pixels."""
    small = rescale(image, tuple(max(1, round(side / span)) for side in image.shape[2:]))
    return F.interpolate(small, image.shape[2:], mode="bicubic")


def blur(maps: Tensor, cell: int) -> Tensor:
    """A rougher and much faster `smooth`."""
    return spread_out(F.avg_pool2d(maps, cell, ceil_mode=True), cell, maps.shape[2:])


def spread_out(cells: Tensor, cell: int, size: tuple[int, ...]) -> Tensor:
    """Undo a pooling, by linear interpolation."""
    return F.interpolate(cells, scale_factor=cell, mode="bilinear")[..., : size[0], : size[1]]


def brightness(image: Tensor) -> Tensor:
    """The mean of the channels, which `mean` is slow to take in their layout."""
    return (image[:, :1] + image[:, 1:2]).add_(image[:, 2:]).div_(3)


def flatness(image: Tensor, spread: Tensor) -> tuple[Tensor, Tensor]:
    """Return two maps of half the size: the colours without their grain, and how flat they lie, from 0 to 1."""
    small = F.avg_pool2d(image, 2, ceil_mode=True)
    colours = blur(small, FLAT_SPAN // 2)
    contrast = blur(brightness((small - colours).abs_()), FLAT_SPAN // 2)
    return colours, (-(contrast / (FLAT_CONTRAST * spread)).square()).exp()


def split_bands(maps: Tensor, count: int) -> list[Tensor]:
    """Return a Laplacian pyramid: `count` octaves, the finest first, and then all that is broader."""
    bands = []
    for _ in range(count):
        broader = F.avg_pool2d(maps, 2, ceil_mode=True)
        bands.append(maps - spread_out(broader, 2, maps.shape[2:]))
        maps = broader
    return [*bands, maps]


def join_bands(bands: list[Tensor]) -> Tensor:
    return reduce(lambda broader, band: band + spread_out(broader, 2, band.shape[2:]), reversed(bands))


def finest_band(image: Tensor, wrap: bool = False) -> Tensor:
    """Return what a 3x3 binomial blur would remove."""
    padded = extend(image, 1, wrap=True) if wrap else F.pad(image, (1, 1, 1, 1), mode="replicate")
    across = padded[..., :-2] + 2 * padded[..., 1:-1] + padded[..., 2:]
    return image - (across[:, :, :-2] + 2 * across[:, :, 1:-1] + across[:, :, 2:]) / 16
