"""Convolutions together with what follows them. On an x86 CPU they call oneDNN as `torch.compile` would, so that an
activation or a sum takes no pass of its own."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from typing import Any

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
KEPT_SHAPES = 4  # of inputs
HAS_ONEDNN = torch.backends.mkldnn.is_available() and torch.backends.cpu.get_cpu_capability().startswith("AVX")

Geometry = tuple[Any, Sequence[int], Sequence[int], int]  # the padding, the stride, the dilation and the groups
PLAIN: Geometry = (0, 0), (1, 1), (1, 1), 1


def convolve(
    x: Tensor,
    weight: Tensor,
    bias: Tensor,
    activation: str = "none",
    added: Tensor | None = None,
    geometry: Geometry = PLAIN,
) -> Tensor:
    """Give an `activation`, or a tensor to be `added`."""
    if not _is_fused(x):
        padding, stride, dilation, groups = geometry
        return followed(F.conv2d(x, weight, bias, stride, padding, dilation, groups), activation, added)
    fused, terms = torch.ops.mkldnn._convolution_pointwise, (weight, bias, *geometry)
    if added is None:
        return fused.default(x, *terms, activation, [], "")
    if x.shape[2:] == (1, 1):  # torch 2.10 fails to add to a single position
        return fused.default(x, *terms, "none", [], "").add_(added)
    return fused.binary(x, added, *terms, "add", None, None, [], None)


def followed(x: Tensor, activation: str, added: Tensor | None) -> Tensor:
    return ACTIVATIONS[activation](x) if added is None else x.add_(added)


class Freezable(nn.Conv2d):
    """Once it is frozen, its weights are laid out once for each shape of input. That pays if the shapes are few."""

    bias: Tensor
    _laid_out: Callable[[torch.Size], Tensor] | None = None

    def forward(self, x: Tensor, activation: str = "none", added: Tensor | None = None) -> Tensor:
        weight = self._laid_out(x.shape) if self._laid_out and _is_fused(x) else self.weight
        return convolve(x, weight, self.bias, activation, added, self._geometry)

    def freeze(self) -> None:
        self._laid_out = lru_cache(KEPT_SHAPES)(partial(_laid_out, self.weight, self._geometry))

    @property
    def _geometry(self) -> Geometry:
        return self.padding, self.stride, self.dilation, self.groups


def _laid_out(weight: Tensor, geometry: Geometry, shape: torch.Size) -> Tensor:
    return torch.ops.mkldnn._reorder_convolution_weight(weight, *geometry, shape)


def _is_fused(x: Tensor) -> bool:
    """oneDNN's operators have no gradients."""
    return HAS_ONEDNN and not torch.is_grad_enabled() and on_cpu(x) and _has_kernels(x.dtype)


@cache
def _has_kernels(dtype: torch.dtype) -> bool:
    return dtype == torch.float32 or torch.ops.mkldnn._is_mkldnn_bf16_supported()
