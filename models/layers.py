"""The layers that the networks share. Each computes in its input's precision, and none draws a frame or a weave."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from reshuffle.models.convolution import convolve
from reshuffle.models.kernels import pad


@contextmanager
def differentiable() -> Iterator[None]:
    """Leave inference mode, whose tensors can take no part in a loss. Gradients stay off until they are enabled."""
    with torch.inference_mode(False), torch.no_grad():
        yield


def strided_conv(x: Tensor, weight: Tensor, bias: Tensor | None, stride: int, padding: int = 0) -> Tensor:
    """On a CPU with AMX, oneDNN's bfloat16 kernel for a result one column wide reads memory that it never wrote."""
    dtype = torch.float32 if x.shape[3] + 2 * padding < weight.shape[3] + stride else x.dtype
    bias = None if bias is None else bias.to(dtype)
    return F.conv2d(x.to(dtype), weight.to(dtype), bias, stride, padding).to(x.dtype)


class Conv(nn.Conv2d):
    """A 3x3 or 1x1 convolution that keeps the size."""

    bias: Tensor

    def __init__(self, inputs: int, outputs: int, side: int = 3) -> None:
        super().__init__(inputs, outputs, side)
        self._settled: tuple[Tensor, Tensor] | None = None

    def forward(self, x: Tensor) -> Tensor:
        return self.unpadded(self.with_border(x))

    def with_border(self, x: Tensor) -> Tensor:
        return pad(x) if self.kernel_size[0] == 3 else x

    def unpadded(self, x: Tensor, activation: str = "none", added: Tensor | None = None) -> Tensor:
        return convolve(x, *self.terms(x.dtype), activation, added)

    def terms(self, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
        """The kernel and the bias that are applied."""
        kernel, bias = self._settled or self._derive()
        return kernel.to(dtype), bias.to(dtype)

    def settle(self, dtype: torch.dtype) -> None:
        """Work the terms out once, for weights that will neither learn nor move again."""
        self._settled = self.terms(dtype)

    def _derive(self) -> tuple[Tensor, Tensor]:
        return self.weight, self.bias


class DownConv(Conv):
    """A 4x4 convolution that halves the size, rounding up as VGG's pooling does."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs, 4)

    def forward(self, x: Tensor) -> Tensor:
        x = pad(x, (1, 1 + x.shape[3] % 2, 1, 1 + x.shape[2] % 2))
        return strided_conv(x, *self.terms(x.dtype), 2)


class Stem(DownConv):
    """A first layer, on roughly whitened pixels: edges and hues are faint beside brightness, and would learn last."""

    def _derive(self) -> tuple[Tensor, Tensor]:
        hues = self.weight - 0.5 * self.weight.mean(1, keepdim=True)
        return 32 * (hues - 0.85 * hues.mean((2, 3), keepdim=True)), self.bias


class UpConv(Conv):
    """Nearest-neighbour doubling, then a 3x3 convolution: flat features stay flat, so it cannot draw a weave.

    Each of the four phases of the result sees only 2x2 inputs, so it is computed that way, with 4/9 of the arithmetic.
    """

    def forward(self, x: Tensor) -> Tensor:
        phases = super().forward(x)  # (N, 4 C, H + 1, W + 1)
        cells = phases.permute(0, 2, 3, 1).unflatten(3, (2, 2, -1))  # (N, H + 1, W + 1, 2, 2, C)
        doubled = cells.transpose(2, 3).flatten(3, 4).flatten(1, 2)  # (N, 2 H + 2, 2 W + 2, C)
        return doubled[:, 1:-1, 1:-1].permute(0, 3, 1, 2)

    def _derive(self) -> tuple[Tensor, Tensor]:
        taps = F.avg_pool2d(self.weight, 2, 1, padding=1, divisor_override=1)  # 4x4: those on one input are added
        return torch.cat([taps[..., y::2, x::2] for y in (1, 0) for x in (1, 0)]), self.bias.repeat(4)


class Residual(nn.ModuleDict):
    """ReLU, a 3x3 convolution, ReLU, and one of `side`, added to the input. The keys are those of stored weights."""

    def __init__(self, width: int, side: int = 3) -> None:
        super().__init__({"1": Conv(width, width), "3": Conv(width, width, side)})

    def forward(self, x: Tensor) -> Tensor:
        first, second = self.values()
        assert isinstance(first, Conv) and isinstance(second, Conv)
        inner = first.unpadded(pad(x).relu_(), "relu")  # the first ReLU needs a copy anyway
        return second.unpadded(second.with_border(inner), added=x)
