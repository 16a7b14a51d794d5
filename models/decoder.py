"""The level-wise decoder (Gu et al. 2018, section 4.4): one stage for each level, shared by all levels above."""

from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from reshuffle.models.encoder import pad
from reshuffle.models.weights import CHANNELS

LEVELS = ("relu2_1", "relu3_1", "relu4_1")  # fine to coarse
STRIDES = {"relu2_1": 2, "relu3_1": 4, "relu4_1": 8}  # pixels for each feature
# A stage's channels before and after it doubles the resolution.
WIDTHS = {"relu2_1": (64, 32), "relu3_1": (128, 64), "relu4_1": (256, 160)}


class Conv(nn.Conv2d):
    """A 3x3 convolution that keeps the size, and computes in its input's precision."""

    bias: Tensor

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs, 3)

    def forward(self, x: Tensor) -> Tensor:
        return F.conv2d(pad(x), self.weight.to(x.dtype), self.bias.to(x.dtype))


class UpConv(Conv):
    """Nearest-neighbour doubling, then a 3x3 convolution: flat features stay flat, so it cannot draw a weave.

    The pair equals one transposed convolution, whose 4x4 kernel sums four shifted copies of the 3x3 one,
    and which does 4/9 of the arithmetic.
    """

    def forward(self, x: Tensor) -> Tensor:
        kernel = F.pad(self.weight.flip(2, 3).transpose(0, 1), (1, 1, 1, 1))
        kernel = kernel[:, :, 1:] + kernel[:, :, :-1]
        kernel = kernel[..., 1:] + kernel[..., :-1]
        return F.conv_transpose2d(pad(x), kernel.to(x.dtype), self.bias.to(x.dtype), stride=2, padding=3)


class Stage(nn.Module):
    """Decode one level to the next finer one, at twice the resolution."""

    def __init__(self, inputs: int, coarse: int, fine: int, outputs: int) -> None:
        super().__init__()
        self.enter = Conv(inputs, coarse)
        self.residual = nn.Sequential(nn.ReLU(), Conv(coarse, coarse), nn.ReLU(inplace=True), Conv(coarse, coarse))
        self.up = UpConv(coarse, fine)
        self.leave = Conv(fine, outputs)

    def forward(self, x: Tensor) -> Tensor:
        x = self.enter(x)
        return self.leave(self.up(self.residual(x).add_(x)).relu_())


class Decoder(nn.Module):
    """relu4_1 to relu3_1 to relu2_1 to pixels. Nothing is matched at relu1_1, so it has no stage."""

    def __init__(self, widths: dict[str, tuple[int, int]] = WIDTHS) -> None:
        super().__init__()
        self.widths = widths
        channels = [3, *(CHANNELS[level] for level in LEVELS)]
        self.stages = nn.ModuleDict(
            {level: Stage(channels[i + 1], *widths[level], channels[i]) for i, level in enumerate(LEVELS)}
        )
        self.to(memory_format=torch.channels_last)

    def step(self, features: Tensor, level: str, size: Sequence[int]) -> Tensor:
        """Decode `level` to the next finer one, or relu2_1 to RGB near [0, 1], cropped to `size` (H, W)."""
        x = self.stages[level](features.contiguous(memory_format=torch.channels_last))[..., : size[0], : size[1]]
        return x.float() + 0.5 if level == LEVELS[0] else x.relu()

    def forward(self, features: Tensor, level: str, size: Sequence[int]) -> Tensor:
        """Decode `level` all the way to RGB (N, 3, *size), unclamped."""
        for each in reversed(LEVELS[: LEVELS.index(level) + 1]):
            features = self.step(features, each, [-(-side * 2 // STRIDES[each]) for side in size])
        return features
