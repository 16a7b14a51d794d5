"""The level-wise decoder (Gu et al. 2018, section 4.4): one stage for each level, shared by all levels above."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from reshuffle.models.layers import Conv, Residual, UpConv
from reshuffle.models.slim import SlimEncoder
from reshuffle.models.weights import CHANNELS

LEVELS = ("relu2_1", "relu3_1", "relu4_1")  # fine to coarse
STRIDES = {"relu2_1": 2, "relu3_1": 4, "relu4_1": 8}  # pixels for each feature
# A stage's channels before it doubles the resolution; and after, if it convolves there too.
FULL_WIDTHS = {"relu2_1": (64, 32), "relu3_1": (128, 64), "relu4_1": (256, 160)}
THIN_BLOCKS = {"relu2_1": (2,), "relu3_1": (2,), "relu4_1": (2,)}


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


class ThinStage(nn.Sequential):
    """The same for the slim encoder's narrow features, which it keeps as wide as they come."""

    def __init__(self, inputs: int, outputs: int, blocks: int) -> None:
        super().__init__(*(Residual(inputs, 1) for _ in range(blocks)), UpConv(inputs, outputs))


class Decoder(nn.Module):
    """relu4_1 to relu3_1 to relu2_1 to pixels. Nothing is matched at relu1_1, so it has no stage.

    With `slim`, it decodes that encoder's features, which are signed; without, VGG's.
    For a thin one, `widths` holds each stage's number of residual blocks.
    """

    def __init__(self, widths: Mapping[str, Sequence[int]] = FULL_WIDTHS, slim: SlimEncoder | None = None) -> None:
        super().__init__()
        self.widths, self.signed = widths, slim is not None
        self.stages, outputs = nn.ModuleDict(), 3
        for level in LEVELS:
            inputs = slim.shapes[level][0] if slim else CHANNELS[level]
            self.stages[level] = (ThinStage if slim and slim.thin else Stage)(inputs, outputs, *widths[level])
            outputs = inputs
        self.to(memory_format=torch.channels_last)

    def step(self, features: Tensor, level: str, size: Sequence[int]) -> Tensor:
        """Decode `level` to the next finer one, or relu2_1 to RGB near [0, 1], cropped to `size` (H, W)."""
        x = self.stages[level](features.contiguous(memory_format=torch.channels_last))[..., : size[0], : size[1]]
        if level == LEVELS[0]:
            return x.contiguous().float() + 0.5
        return x if self.signed else x.relu()

    def forward(self, features: Tensor, level: str, size: Sequence[int]) -> Tensor:
        """Decode `level` all the way to RGB (N, 3, *size), unclamped."""
        for each in reversed(LEVELS[: LEVELS.index(level) + 1]):
            features = self.step(features, each, [-(-side * 2 // STRIDES[each]) for side in size])
        return features
