"""Which way a picture's lines run, by its structure tensor."""

import torch
from torch import Tensor

from reshuffle.infer.maps.layout import extend


def structure_tensor(light: Tensor) -> Tensor:
    """Return (1, 3, H, W) for one channel: the direction of its lines at twice their angle, and its energy.

    At twice the angle, both sides of a line point the same way, so these maps may be averaged.
    """
    padded = extend(light, 1)
    across, down = padded[..., 2:] - padded[..., :-2], padded[:, :, 2:] - padded[:, :, :-2]
    across = across[:, :, 1:-1].lerp((across[:, :, 2:] + across[:, :, :-2]) / 2, 0.4)  # or diagonals would bend
    down = down[..., 1:-1].lerp((down[..., 2:] + down[..., :-2]) / 2, 0.4)
    level, upright = down * down, across * across
    return torch.cat([level - upright, -2 * across * down, level + upright], 1)


def directions(tensor: Tensor, turn: Tensor | float = 0) -> Tensor:
    """Return unit vectors (1, 2, H, W), across and down, along the lines and then turned. Their signs mean nothing."""
    angles = torch.atan2(tensor[:, 1:2], tensor[:, :1]) / 2 + turn
    return torch.cat([angles.cos(), angles.sin()], 1)
