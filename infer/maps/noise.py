"""Noise is an input, so a seed gives the same draws on every device, in a CUDA graph and in an exported one."""

import math

import torch
from torch import Tensor

from reshuffle.models.kernels import table

LENGTH = 65521  # a prime, so that its repeats line up with no map


@table(1)
def draw_noise(seed: int, device: torch.device) -> Tensor:
    return torch.rand(LENGTH, generator=torch.Generator().manual_seed(seed)).to(device)


class Noise:
    """Hands out the numbers of `draw_noise` in turn, and begins again when they run out."""

    def __init__(self, numbers: Tensor) -> None:
        self.numbers, self.used = numbers, 0

    def uniform(self, *shape: int) -> Tensor:
        """From 0 to 1. The result may share its memory, so do not change it."""
        start, stop = self.used, self.used + math.prod(shape)
        self.used = stop % LENGTH
        return (self.numbers.repeat(-(-stop // LENGTH)) if stop > LENGTH else self.numbers)[start:stop].view(shape)

    def integers(self, below: int, *shape: int) -> Tensor:
        return (self.uniform(*shape) * below).long()
