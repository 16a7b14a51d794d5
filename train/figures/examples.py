"""A labelled photo as one PNG, so that any source of training images can hold it, and any viewer can show it.

It has four panels, side by side: the photo; figures, seams and heads as red, green and blue; features, eyes and skin
likewise; and white where the labels are known. As a tensor (10, H, W) it has those channels in that order.
"""

import io

import torch
from PIL import Image
from torch import Tensor
from torchvision.transforms.v2 import functional as T

from reshuffle.data.errors import ImageError
from reshuffle.data.read import explained
from reshuffle.data.stamp import read_stamp
from reshuffle.models.figures import MAPS

PANELS, CHANNELS = 4, 10
PHOTO, LABELS, KNOWN = slice(0, 3), slice(3, 9), slice(9, 10)
FIGURES, SEAMS, HEADS, _, _, SKIN = (slice(3 + number, 4 + number) for number in range(len(MAPS)))


def as_picture(example: Tensor) -> Image.Image:
    panels = torch.cat([example, example[KNOWN], example[KNOWN]]).chunk(PANELS)
    picture: Image.Image = T.to_pil_image((255 * torch.cat(panels, 2)).round().byte())
    return picture


def read_example(encoded: bytes) -> Tensor:
    """Return it in uint8."""
    with explained("a training image"), Image.open(io.BytesIO(encoded), formats=["PNG"]) as picture:
        panels = T.pil_to_tensor(picture).chunk(PANELS, 2)
        if not read_stamp(io.BytesIO(encoded)) or panels[-1].diff(dim=0).any():
            raise ImageError("a training image has no labels")
        return torch.cat(panels)[:CHANNELS]
