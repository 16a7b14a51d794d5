"""Which parts of a training sample are pictures, and which are its labels, masks and boxes."""

from typing import Any

import numpy as np
import torch
from PIL import Image
from torch import Tensor
from torchvision import tv_tensors

from reshuffle.data.arrays import is_within_range
from reshuffle.data.errors import ImageError

COLOURED = ("RGB", "RGBA")
LEAST_SIDE = 5  # px; a smaller array of three channels may be boxes or points


def pictures_among(parts: list[Any]) -> set[int]:
    """Return the places of all that are plainly pictures; or else that of the first which could be one.

    So a grey picture beside a coloured one is taken for its mask, as in torchvision's VOCSegmentation. Beside a
    PIL image, an `Image` or a `Video`, plain tensors and arrays are targets, as they are to torchvision.
    """
    plain = {place for place, part in enumerate(parts) if _is_plainly_a_picture(part)}
    if parts and isinstance(parts[0], Image.Image):
        plain.add(0)
    if declared := {place for place in plain if not _is_bare_map(parts[place])}:
        return declared
    possible = [place for place, part in enumerate(parts) if isinstance(part, Image.Image) or _is_bare_map(part)]
    likely = [place for place in possible if isinstance(parts[place], Image.Image) or _holds_levels(parts[place])]
    return plain or set((likely or possible)[:1])


def _is_plainly_a_picture(part: Any) -> bool:
    if isinstance(part, Image.Image):
        return part.mode in COLOURED
    if type(part) in (tv_tensors.Image, tv_tensors.Video):
        return True
    if not _is_bare_map(part) or not _holds_levels(part):
        return False
    values = as_tensor(part)
    if values.shape[-3] not in (3, 4) or min(values.shape[-2:]) < LEAST_SIDE:
        return False
    if values.is_floating_point() and not is_within_range(values):
        return False
    return not ((values == 0) | (values == 1)).all()  # which is a stack of masks


def _is_bare_map(part: Any) -> bool:
    is_array = isinstance(part, np.ndarray) and part.dtype.kind in "uif"
    return (is_array or type(part) is Tensor) and part.ndim >= 3 and min(part.shape) > 0


def _holds_levels(part: Tensor | np.ndarray) -> bool:
    if isinstance(part, Tensor):
        return part.is_floating_point() or part.dtype == torch.uint8
    return part.dtype.kind == "f" or part.dtype == np.uint8


def channels_last(array: np.ndarray) -> bool:
    return array.shape[-1] in (1, 3, 4)


def as_tensor(part: Tensor | np.ndarray) -> Tensor:
    if isinstance(part, Tensor):
        return part
    return torch.from_numpy(np.array(np.moveaxis(part, -1, -3) if channels_last(part) else part))


def check_tensor(pictures: Tensor) -> None:
    name = f"the {pictures.dtype} tensor of shape {tuple(pictures.shape)}"
    if pictures.shape[-3] not in (1, 3, 4) or not (pictures.is_floating_point() or pictures.dtype == torch.uint8):
        raise ImageError(f"{name} is no picture; give (..., C, H, W) with 1, 3 or 4 channels, in uint8 or floats")
    if pictures.is_floating_point() and not is_within_range(pictures):
        raise ImageError(f"{name} is not within [0, 1]; scale it, and put RandomStyle before Normalize")
