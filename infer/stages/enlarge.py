"""Enlarging a result by about an octave without any network, and giving it the detail that it lacks.

Resampling leaves the top octave empty. Each patch of the octave below is looked up in the style, whose top octave
there is pasted in (Freeman et al. 2002); where the result still follows the photo, the photo's is used instead.
Only bands of rows are ever tensors, so time and memory grow with the pixels and no faster.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
import torch.nn.functional as F
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image
from torch import Tensor

from reshuffle.data.sizes import fit, resize
from reshuffle.infer.maps.layout import to_rows
from reshuffle.infer.maps.pixels import to_picture, to_tensor
from reshuffle.infer.search.descriptors import FIT_SAMPLES, principal_axes
from reshuffle.infer.search.nearest import Search, build_search
from reshuffle.infer.transfer import Progress, Transfer
from reshuffle.models.moments import sample

PATCH, STRIDE = 12, 6  # px; half overlapping, so that the windows sum to 1
EXAMPLES, DIMENSIONS = 16384, 24
MAX_GAIN = 1.5
OVERLAP_GAIN = 4 / 3  # unrelated patches, averaged under these windows, keep 3/4 of their contrast
FLOOR = (PATCH / 255) ** 2  # the energy of a patch of rounding noise
BAND_PIXELS = 2**19


@dataclass(frozen=True)
class Examples:
    """Patches of the style, as rows: the middle octave that finds them, and the top octave that goes with it."""

    axes: Tensor
    middle: Tensor
    top: Tensor
    search: Search


def enlarge(
    transfer: Transfer, painted: Image.Image, photo: Image.Image, style_side: float, progress: Progress
) -> Image.Image:
    """Bring `painted` to the size of `photo` (RGB), at which the style would have this long side."""
    (width, height), device = photo.size, transfer.content.device
    ratio = round(max(photo.size) / max(painted.size), 2)
    side = min(round(style_side * transfer.options.style_scale), transfer.source.long_side)
    examples = transfer.source.memo.get((side, ratio, device), partial(_collect, transfer, side, ratio))
    layers = _octaves(resize(painted, photo.size), ratio, blurred=True)[1:] + _octaves(photo, ratio)
    result, most_rows = Image.new("RGB", photo.size), max(1, BAND_PIXELS // width // STRIDE) * STRIDE
    for top in range(0, height, most_rows):
        rows = min(most_rows, height - top)
        band = _add_detail(examples, [_band(x, top, rows, device) for x in layers], transfer.options.strength)
        result.paste(to_picture(band[..., STRIDE : STRIDE + rows, STRIDE : STRIDE + width]), (0, top))
        progress((top + rows) / height)
    return result


def _octaves(image: Image.Image, ratio: float, blurred: bool = False) -> list[Image.Image]:
    """Return the picture; the same without its top octave; and without the middle one as well."""

    def without(factor: float, kernel: Image.Resampling) -> Image.Image:
        return image.resize(fit(image.size, max(image.size) / factor), kernel).resize(image.size, kernel)

    middle = image if blurred else without(ratio, Image.Resampling.LANCZOS)
    return [image, middle, without(2 * ratio, Image.Resampling.BILINEAR)]


def _band(image: Image.Image, top: int, height: int, device: torch.device) -> Tensor:
    """Cut rows from a picture, with the margin that every patch over them needs."""
    above, below = top - STRIDE, top + height + STRIDE + -height % STRIDE
    band = to_tensor(image.crop((0, max(above, 0), image.width, min(below, image.height))), device)
    margins = STRIDE, STRIDE + -image.width % STRIDE, max(-above, 0), max(below - image.height, 0)
    return F.pad(band, margins, mode="replicate")


def _add_detail(examples: Examples, layers: list[Tensor], strength: float) -> Tensor:
    """Give a band (1, 3, H, W) its top octave."""
    image, low, photo, photo_middle, photo_low = layers
    middle = image - low
    slope, explained = _regress(middle, (photo_middle - photo_low).mean(1, keepdim=True))
    trust = explained ** (2 * strength)  # (1, 1, down, across): one for each patch
    gain = F.interpolate(slope.clamp(-2, 2) * trust, scale_factor=STRIDE, mode="bilinear")
    from_photo = F.pad(gain, [STRIDE // 2] * 4) * (photo - photo_middle).mean(1, keepdim=True)
    from_style = _overlap(_look_up(examples, middle, low, 1 - trust.flatten()), trust.shape[2:])
    return image + from_photo + F.pad(from_style, [STRIDE] * 4)


def _regress(middle: Tensor, guide: Tensor) -> tuple[Tensor, Tensor]:
    """For each patch: the slope of each channel of `middle` on `guide`, and the part of its energy so explained."""
    covariance, floor = _pool(middle * guide), FLOOR / PATCH**2
    slope = covariance / (_pool(guide.square()) + floor)
    return slope, (slope * covariance).sum(1, keepdim=True) / (_pool(middle.square()).sum(1, keepdim=True) + floor)


def _look_up(examples: Examples, middle: Tensor, low: Tensor, weights: Tensor) -> Tensor:
    """Return, for each patch, the top octave (patches, PATCH * PATCH * 3) of the likest example, at our contrast."""
    windows = middle[0].unfold(1, PATCH, STRIDE).unfold(2, PATCH, STRIDE)  # (3, down, across, PATCH, PATCH)
    described = windows.permute(1, 2, 3, 4, 0).reshape(-1, 3 * PATCH**2) @ examples.axes.T  # (patches, DIMENSIONS)
    found = examples.search(_keys(described, to_rows(_pool(low))), 1)[:, 0]
    contrast = (described.square().sum(1) / (examples.middle[found].square().sum(1) + FLOOR)).sqrt()
    return examples.top[found] * (OVERLAP_GAIN * contrast.clamp_max(MAX_GAIN) * weights)[:, None]


def _overlap(patches: Tensor, shape: Sequence[int]) -> Tensor:
    """Add up half-overlapping patches, wherever four of them meet: (3, H - 2 STRIDE, W - 2 STRIDE)."""
    parts = patches.view(*shape, 2, STRIDE, 2, STRIDE, 3)  # a patch's upper or lower, left or right quarter
    cells = parts[1:, 1:, 0, :, 0] + parts[1:, :-1, 0, :, 1] + parts[:-1, 1:, 1, :, 0] + parts[:-1, :-1, 1, :, 1]
    rows = cells.permute(4, 0, 2, 1, 3)  # (3, down - 1, STRIDE, across - 1, STRIDE)
    return rows.flatten(3).flatten(1, 2)


def _pool(x: Tensor) -> Tensor:
    """The mean over each patch."""
    return F.avg_pool2d(F.avg_pool2d(x, STRIDE), 2, 1)


def _keys(described: Tensor, colours: Tensor) -> Tensor:
    """Compress contrast, so that a faint stroke can stand for a strong one, and prefer strokes of the same colour."""
    return torch.cat([described / (described.norm(dim=1, keepdim=True) + 0.05).sqrt(), colours], 1)


def _collect(transfer: Transfer, side: int, ratio: float) -> Examples:
    """Sample the style at this long side. If it has fewer pixels, its own top octave stands in: edges look alike."""
    samples = []
    for picture, share in zip(transfer.source.pictures, transfer.source.shares, strict=True):
        picture = resize(picture, fit(picture.size, min(side, max(picture.size))))
        picture = resize(picture, (max(picture.width, PATCH), max(picture.height, PATCH)))
        ys, xs = _opaque_corners(picture, math.ceil(EXAMPLES * share))
        layers = [np.asarray(layer) for layer in _octaves(picture.convert("RGB"), ratio)]
        samples.append(
            torch.from_numpy(np.stack([sliding_window_view(x, (PATCH, PATCH, 3))[ys, xs, 0] for x in layers]))
        )
    whole, middle, low = torch.cat(samples, 1).to(transfer.content.device) / 255
    window = torch.sin((torch.arange(PATCH, device=low.device) + 0.5) * math.pi / PATCH) ** 2
    top = ((whole - middle) * window.outer(window)[..., None]).flatten(1)
    middle = (middle - low).flatten(1)
    axes = principal_axes(middle[:: max(1, len(middle) // FIT_SAMPLES)], DIMENSIONS)
    described = middle @ axes.T
    return Examples(axes, described, top, build_search(_keys(described, low.mean((1, 2)))))


def _opaque_corners(picture: Image.Image, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Choose the top left corners of up to `count` patches, spread over the picture's most opaque parts."""
    across, down = picture.width - PATCH + 1, picture.height - PATCH + 1
    step = max(1, round((across * down / 2**20) ** 0.5))  # a million places to choose from are plenty
    ys, xs = (x.flatten() for x in np.mgrid[:down:step, :across:step])
    opacity = np.ones(len(ys))
    if picture.mode == "RGBA":
        alpha = np.asarray(picture.getchannel("A"))
        opacity = np.min([alpha[ys + dy, xs + dx] for dy in (0, PATCH - 1) for dx in (0, PATCH - 1)], 0)
    chosen = sample(torch.from_numpy(opacity == opacity.max()).float(), count).numpy()
    return ys[chosen], xs[chosen]
