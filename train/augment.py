"""From an encoded photo to training crops."""

import io

import numpy as np
import torch
from PIL import Image
from torch import Tensor
from torchvision.transforms.v2 import functional as T

from reshuffle.data.read import decode
from reshuffle.train.media import on_paper

SHORT_SIDE = 320  # px; a larger photo is shrunk to this, so that a crop holds as much as one of a result does
VALIDATION_SIDE = 256  # px
ON_PAPER = 0.12  # of the pictures


def training_crops(encoded: bytes, random: np.random.Generator, side: int, media: bool = False) -> Tensor:
    """Return two crops (2, 3, side, side) of one photo, at one zoom and in one palette.

    Paintings are more colourful than photos, hence the channel swaps and the stronger saturation and contrast.
    With `media`, some are made to look like prints and drawings.
    """
    image = _open(encoded)
    short = min(image.size)
    window = min(short, side * max(1, short / SHORT_SIDE) * random.choice([1, random.uniform(1, 2)]))
    pair = torch.stack([_crop(image, round(window), side, random.random(), random.random()) for _ in range(2)])
    if random.random() < 0.5:
        pair = T.horizontal_flip(pair)
    if random.random() < 0.5:
        pair = T.permute_channels(pair, random.permutation(3).tolist())
    pair = T.adjust_contrast(T.adjust_saturation(pair, random.uniform(0.8, 2)), random.uniform(0.9, 1.4))
    return on_paper(pair, random) if media and random.random() < ON_PAPER else pair


def validation_crop(encoded: bytes) -> Tensor:
    """Return the central 256 px (3, 256, 256), at the photo's own scale unless that is too small or too large."""
    image = _open(encoded)
    short = min(image.size)
    return _crop(image, min(short, round(VALIDATION_SIDE * max(1, short / SHORT_SIDE))), VALIDATION_SIDE, 0.5, 0.5)


def _open(encoded: bytes) -> Image.Image:
    return decode(io.BytesIO(encoded), "a training image", enough=SHORT_SIDE)


def _crop(image: Image.Image, window: int, side: int, across: float, down: float) -> Tensor:
    left, top = round(across * (image.width - window)), round(down * (image.height - window))
    crop = image.resize((side, side), Image.Resampling.LANCZOS, (left, top, left + window, top + window))
    return T.pil_to_tensor(crop)[:3] / 255
