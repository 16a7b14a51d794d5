"""The level-wise decoder (Gu et al. 2018, section 4.4): one stage for each level, shared by all levels above."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from reshuffle.models.layers import Conv, Residual, UpConv
from reshuffle.models.weights import CHANNELS

LEVELS = ("relu2_1", "relu3_1", "relu4_1")  # fine to coarse
STRIDES = {"relu2_1": 2, "relu3_1": 4, "relu4_1": 8}  # pixels for each feature
# A stage's channels before it doubles the resolution; and after, if it convolves there too.
FULL_WIDTHS = {"relu2_1": (64, 32), "relu3_1": (128, 64), "relu4_1": (256, 160)}
SLIM_WIDTHS = {"relu2_1": (48,), "relu3_1": (48,), "relu4_1": (96,)}


class Stage(nn.Module):
    """Decode one level to the next finer one, at twice the resolution."""

    def __init__(self, inputs: int, outputs: int, coarse: int, fine: int | None = None) -> None:
        super().__init__()
        self.enter = Conv(inputs, coarse)
        self.residual = Residual(coarse)
        self.up = UpConv(coarse, fine or outputs)
        self.leave = Conv(fine, outputs) if fine else None

    def forward(self, x: Tensor) -> Tensor:
        x = self.up(self.residual(self.enter(x)))
        return self.leave(x.relu()) if self.leave else x


class Decoder(nn.Module):
    """relu4_1 to relu3_1 to relu2_1 to pixels. Nothing is matched at relu1_1, so it has no stage.

    `channels` are a slim encoder's, whose features are signed; without them, it decodes VGG's.
    """

    def __init__(
        self, widths: Mapping[str, Sequence[int]] = FULL_WIDTHS, channels: Mapping[str, int] | None = None
    ) -> None:
        super().__init__()
        self.widths, self.signed = widths, channels is not None
        counts = [3, *((channels or CHANNELS)[level] for level in LEVELS)]
        self.stages = nn.ModuleDict(
            {level: Stage(counts[i + 1], counts[i], *widths[level]) for i, level in enumerate(LEVELS)}
        )
        self.to(memory_format=torch.channels_last)

    def step(self, features: Tensor, level: str, size: Sequence[int]) -> Tensor:
        """Decode `level` to the next finer one, or relu2_1 to RGB near [0, 1], cropped to `size` (H, W)."""
        x = self.stages[level](features.contiguous(memory_format=torch.channels_last))[..., : size[0], : size[1]]
        if level == LEVELS[0]:
            return x.float() + 0.5
        return x if self.signed else x.relu()

    def forward(self, features: Tensor, level: str, size: Sequence[int]) -> Tensor:
        """Decode `level` all the way to RGB (N, 3, *size), unclamped."""
        for each in reversed(LEVELS[: LEVELS.index(level) + 1]):
            features = self.step(features, each, [-(-side * 2 // STRIDES[each]) for side in size])
        return features
