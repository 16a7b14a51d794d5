"""The three small networks of MTCNN (Zhang et al. 2016), with the weights that the package `mtcnn` carries."""

import io
from collections.abc import Sequence
from functools import cache

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.models.weights import packaged_file

FILES = {  # by the side of the window that each network judges: its name, its hash, and its poolings
    12: ("pnet", "ea6b0c3e685ebee3165326ad6484acc95f2ef78f1c94fbf40a55704fa989f7b5", (2, 0, 0)),
    24: ("rnet", "cb00e6460f3c98b0bfafaba3c0a0ded4bdf6e62cee7174d969e8670d7e757fee", (3, 3, 0, 0)),
    48: ("onet", "94f6ea2f4cf985275ee958cdd762d17b6009348a4fb9d8c6be39ba73ffd22ca3", (3, 3, 2, 0, 0)),
}
VECTOR = 16  # numbers; a CPU pools maps of ten channels three times as slowly as those of so many


def judge(window: int, images: Tensor) -> tuple[Tensor, Tensor]:
    """Judge every window of `images` (N, 3, H, W) in [0, 255]; the smallest network's lie 2 px apart.

    Return the chance of a face (N, h, w), and guesses (N, h, w, 4 or 14) as parts of the window: how far its left,
    top, right and bottom should move; then, from the largest network, x and y of the eyes, nose and mouth's corners.
    """
    trunk, heads = _layers(window)
    x = (images - 127.5) / 128
    for (kernel, bias, slopes), pooling in zip(trunk, FILES[window][2], strict=True):
        x = F.prelu(F.conv2d(x, kernel, bias), slopes)
        x = F.max_pool2d(x, pooling, 2, ceil_mode=True) if pooling else x
    answers = F.conv2d(x, *heads).permute(0, 2, 3, 1)
    return (answers[..., -1] - answers[..., -2]).sigmoid(), answers[..., :-2]


@cache
def _layers(window: int) -> tuple[list[tuple[Tensor, Tensor, Tensor]], tuple[Tensor, Tensor]]:
    """Return each layer's kernel, bias and slopes, and all the heads as one. Dense layers become convolutions."""
    import joblib
    import lz4.frame

    name, sha256, poolings = FILES[window]
    path = packaged_file("mtcnn==1.0.0", f"mtcnn/assets/weights/{name}.lz4", sha256, "the face detector's weights")
    unpacked = io.BytesIO(lz4.frame.decompress(path.read_bytes()))  # joblib's own reader prints errors on Python 3.13
    arrays: Sequence[Tensor] = [torch.tensor(x) for x in joblib.load(unpacked)]  # a pickle, but one whose hash is known
    trunk: list[tuple[Tensor, Tensor, Tensor]] = []
    heads = arrays[3 * len(poolings) :]
    for kernel, bias, slopes in zip(*(arrays[first : 3 * len(poolings) : 3] for first in range(3)), strict=True):
        if kernel.ndim == 2:  # over a 3x3 map, column by column
            kernel = kernel.view(3, 3, -1, len(bias)).transpose(0, 1)
        if trunk:  # its inputs were widened
            kernel = _widened(kernel.mT).mT
        kernel, bias, slopes = map(_widened, (kernel, bias, slopes.flatten()))
        trunk.append((kernel.permute(3, 2, 0, 1).contiguous(memory_format=torch.channels_last), bias, slopes))
    return trunk, (torch.cat([x.flatten(0, -2) for x in heads[::2]], 1).T[..., None, None], torch.cat([*heads[1::2]]))


def _widened(weights: Tensor) -> Tensor:
    """Add idle channels along the last axis, until they fill a CPU's vectors."""
    return F.pad(weights, (0, -weights.shape[-1] % VECTOR))
