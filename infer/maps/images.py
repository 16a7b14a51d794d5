"""Whole pictures: between Pillow and a device, with their transparency, and a band of rows at a time."""

from collections.abc import Callable

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from reshuffle.models.faults import finite
from reshuffle.models.kernels import is_portable, resize

BAND_PIXELS = 1_100_000


def upload(image: Image.Image, device: torch.device) -> Tensor:
    """Return all of the picture's channels as bytes (1, C, H, W). They lie pixel by pixel, which resizes fastest."""
    return torch.from_numpy(np.array(image)).view(1, image.height, image.width, -1).to(device).permute(0, 3, 1, 2)


def upload_mask(mask: Image.Image | None, device: torch.device) -> Tensor | None:
    return None if mask is None else upload(mask, device)


def to_floats(image: Tensor) -> Tensor:
    if image.dtype != torch.uint8:
        return image.float()
    return image.to(torch.float32, memory_format=torch.contiguous_format).div_(255)


def to_bytes(image: Tensor) -> Tensor:
    return image if image.dtype == torch.uint8 else (image * 255).clamp_(0, 255).round_().byte()


def to_tensor(image: Image.Image, device: torch.device) -> Tensor:
    return to_floats(upload(image, device))


def to_picture(image: Tensor) -> Image.Image:
    """From bytes or floats (1, C, H, W), with 1, 3 or 4 channels."""
    planes = to_bytes(finite(image) if image.is_floating_point() else image)[0].contiguous().cpu().numpy()
    return Image.merge({1: "L", 3: "RGB", 4: "RGBA"}[len(planes)], list(map(Image.fromarray, planes)))


def resized(image: Tensor, size: tuple[int, ...]) -> Tensor:
    """Resize RGB or RGBA. A hidden colour does not bleed into the visible ones."""
    if image.shape[1] < 4 or image.shape[2:] == size:
        return resize(image, size)
    colours, alpha = to_floats(image).split(3, 1)
    colours, alpha = resize(colours * alpha, size), resize(alpha, size)
    return torch.cat([colours.div_(alpha.clamp_min(1e-3)).clamp_max_(1), alpha], 1)


def split_alpha(image: Tensor) -> tuple[Tensor, Tensor | None]:
    """Return the colours as floats, and for RGBA where they are visible (1, 1, H, W). Hidden ones become the mean."""
    if image.shape[1] == 3:
        return to_floats(image), None
    colours, alpha = to_floats(image).split(3, 1)
    mean = (colours * alpha).sum((2, 3), keepdim=True) / alpha.sum().clamp_min(1e-6)
    return mean.lerp(colours, (alpha / alpha.max().clamp_min(1e-6) * 2).clamp_max(1)), alpha >= alpha.max() / 2


def bands_of(size: tuple[int, ...]) -> list[range]:
    rows = size[0] if is_portable() else max(2, BAND_PIXELS // size[1] // 2 * 2)
    return [range(top, min(size[0], top + rows)) for top in range(0, size[0], rows)]


def by_bands(size: tuple[int, ...], draw: Callable[[range], Tensor]) -> Tensor:
    """Join what `draw` returns for each band of rows. A picture of several bands is kept in float16, to save memory."""
    first, *others = bands_of(size)
    band = draw(first)
    if not others:
        return band
    whole = band.new_empty(1, band.shape[1], *size, dtype=torch.float16)
    whole[:, :, : first.stop] = band
    for rows in others:
        whole[:, :, rows.start : rows.stop] = draw(rows)
    return whole
