"""A convolution whose weights no longer change, with what follows it."""

from collections.abc import Callable
from functools import lru_cache, partial

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from reshuffle.models.kernels import on_cpu

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "none": lambda x: x,
    "relu": F.relu_,
    "hardswish": partial(F.hardswish, inplace=True),
    "hardsigmoid": F.hardsigmoid,
}
KEPT_SHAPES = 4  # of inputs: a photo's and a painting's, in two passes
HAS_ONEDNN = torch.backends.mkldnn.is_available() and torch.backends.cpu.get_cpu_capability().startswith("AVX")


class FrozenConvolution:
    """On an x86 CPU it calls oneDNN as `torch.compile` would: the weights are laid out once for each shape of input,
    and an activation or a sum takes no pass of its own."""

    def __init__(self, weight: Tensor, bias: Tensor, stride: int = 1, padding: int = 0, groups: int = 1) -> None:
        self.weight, self.bias, self.geometry = weight, bias, ([padding] * 2, [stride] * 2, [1, 1], groups)
        self._packed = lru_cache(KEPT_SHAPES)(partial(_packed, weight, self.geometry))

    def __call__(self, x: Tensor, activation: str = "none", added: Tensor | None = None) -> Tensor:
        """Give an `activation`, or a tensor to be `added`."""
        if not (HAS_ONEDNN and on_cpu(x) and _has_kernels(x.dtype)) or x.requires_grad:
            padding, stride, dilation, groups = self.geometry
            return followed(F.conv2d(x, self.weight, self.bias, stride, padding, dilation, groups), activation, added)
        terms, fused = (self._packed(x.shape), self.bias, *self.geometry), torch.ops.mkldnn._convolution_pointwise
        if added is None:
            return fused.default(x, *terms, activation, [], "")
        return fused.binary(x, added, *terms, "add", None, None, [], None)


class Freezable(nn.Conv2d):
    """A convolution that learns until it is frozen."""

    bias: Tensor
    _frozen: FrozenConvolution | None = None

    def forward(self, x: Tensor, activation: str = "none", added: Tensor | None = None) -> Tensor:
        return self._frozen(x, activation, added) if self._frozen else followed(super().forward(x), activation, added)

    def freeze(self) -> None:
        self._frozen = FrozenConvolution(self.weight, self.bias, self.stride[0], int(self.padding[0]), self.groups)


def followed(x: Tensor, activation: str, added: Tensor | None) -> Tensor:
    return ACTIVATIONS[activation](x) if added is None else x.add_(added)


def _packed(weight: Tensor, geometry: tuple[object, ...], shape: torch.Size) -> Tensor:
    return torch.ops.mkldnn._reorder_convolution_weight(weight, *geometry, shape)


@lru_cache
def _has_kernels(dtype: torch.dtype) -> bool:
    return dtype == torch.float32 or torch.ops.mkldnn._is_mkldnn_bf16_supported()
