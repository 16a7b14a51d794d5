"""L-BFGS on pixels."""

from collections.abc import Callable

import torch
from torch import Tensor

from reshuffle.models.faults import finite

HISTORY = 20
FIRST_STEP, LONGEST_STEP = 0.01, 0.05  # mean change of a pixel, whose range is 0 to 1


@torch.enable_grad()
def minimise(loss: Callable[[Tensor], Tensor], start: Tensor, steps: int, progress: Callable[[float], None]) -> Tensor:
    """Lower `loss(image)` with one evaluation a step. In place of a line search, a step's length is bounded."""
    # torch's first step has unit L1 length. In this unit, that is long enough to show above bfloat16's rounding.
    unit = FIRST_STEP * start.numel()
    point = (start / unit).contiguous().requires_grad_()
    optimizer = torch.optim.LBFGS([point], max_iter=1, history_size=HISTORY, tolerance_grad=0, tolerance_change=0)
    scale = None

    def evaluate() -> Tensor:
        nonlocal scale
        value = loss(point * unit)
        (gradient,) = torch.autograd.grad(value, point)
        if scale is None:
            scale = 1e3 / gradient.abs().sum().clamp_min(1e-12)
        point.grad = finite(gradient * scale).contiguous()
        return value.detach() * scale

    for step in range(steps):
        before = point.detach().clone()
        optimizer.step(evaluate)
        with torch.no_grad():
            move = (point - before).nan_to_num(0, 0, 0)
            point.copy_(before + move * (LONGEST_STEP / unit / move.abs().mean().clamp_min(1e-20)).clamp_max(1))
        progress((step + 1) / steps)
    return (point.detach() * unit).clamp(0, 1)


def out_of_range(image: Tensor) -> Tensor:
    """Return how far each value lies outside [0, 1]. Left free, the optimiser paints with colours that get clipped."""
    return image - image.detach().clamp(0, 1)
