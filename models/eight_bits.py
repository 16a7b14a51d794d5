"""A convolution in 8 bits, for processors without bfloat16.

Torch does not promise to keep oneDNN's operators, so they are tried before they are used.
"""

from functools import cache

import torch
import torch.nn.functional as F
from torch import Tensor

LARGEST_INPUT = 255
LARGEST_WEIGHT = 63  # without VNNI, a processor adds two products in 16 bits, which larger weights would overflow
_PLAIN = [1, 1], [0, 0], [1, 1], 1  # stride, padding, dilation and groups


class EightBitConv:
    """ReLU, an unpadded convolution, and ReLU again, from float32 to float32."""

    def __init__(self, kernel: Tensor, bias: Tensor) -> None:
        steps = kernel.abs().amax((1, 2, 3)).clamp_min(1e-12) / LARGEST_WEIGHT  # one for each output channel
        rounded = (kernel / steps.view(-1, 1, 1, 1)).round().to(torch.int8)
        packed = torch.ops.onednn.qconv_prepack(rounded, steps, 1.0, 0, *_PLAIN, None)
        self._terms = packed, steps, torch.zeros(len(steps), dtype=torch.long), bias

    def __call__(self, x: Tensor) -> Tensor:
        """`x` is overwritten."""
        step = max(1e-12, float(x.permute(0, 2, 3, 1).amax())) / LARGEST_INPUT
        rounded = x.div_(step).clamp_min_(0).add_(0.5).byte()
        unscaled_output = 1.0, 0, torch.float32
        return torch.ops.onednn.qconv2d_pointwise(
            rounded, step, 0, *self._terms, *_PLAIN, *unscaled_output, "relu", [], ""
        )


@cache
def has_eight_bits() -> bool:
    """Whether this processor has fast kernels for them, and this torch gives the right result."""
    if torch.backends.cpu.get_cpu_capability() not in ("AVX2", "AVX512"):
        return False
    x, kernel, bias = torch.ones(1, 8, 4, 4), torch.ones(8, 8, 3, 3), torch.ones(8)
    try:
        return torch.allclose(F.conv2d(x, kernel, bias), EightBitConv(kernel, bias)(x), rtol=0.01)
    except (AttributeError, RuntimeError, TypeError):
        return False
