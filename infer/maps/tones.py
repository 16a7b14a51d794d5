"""What a cosine of features does not see: the colour around a patch, how busy it is, and how its grain lies."""

from collections.abc import Collection

import torch
from torch import Tensor

from reshuffle.infer.maps.orientation import structure_tensor
from reshuffle.infer.maps.pixels import blur, brightness, finest_band, ramp, unpool
from reshuffle.models.decoder import STRIDES
from reshuffle.models.kernels import pool

BUSYNESS = 4.5  # its weight, beside the colour
GRAIN, GRAIN_CELL, FAINT_GRAIN = 0.8, 4, 0.005**2  # the same for the direction of lines; in cells of 4 px; an energy
EVEN, EVEN_GAIN = (0.012, 0.03), 6.0  # a slope, below which the features do not say how a photo's grain lies


def tone_maps(image: Tensor, levels: Collection[str], spread: Tensor, is_photo: bool = True) -> dict[str, Tensor]:
    """Return a map (1, 6, h, w) for each level. Colours are measured in the painting's `spread`."""
    half, tones = pool(image, 2), dict[str, Tensor]()
    size, light = half.shape[2:], brightness(half)
    cells = torch.cat([pool(half, 2) - 0.5, pool(finest_band(light).abs_(), 2)], 1).div_(3**0.5 * spread)
    cells = torch.cat([cells, blur(pool(structure_tensor(light), 2), GRAIN_CELL)], 1)
    for level in STRIDES:
        if tones.keys() >= set(levels):
            break
        if tones:
            size, cells = cells.shape[2:], pool(cells, 2)
        colour, busyness, lean, energy = cells.split([3, 1, 2, 1], 1)
        gain = GRAIN / (energy + FAINT_GRAIN)
        if is_photo:
            gain *= 1 + EVEN_GAIN * (1 - ramp(energy.sqrt(), *EVEN))
        tones[level] = unpool(torch.cat([colour, BUSYNESS * busyness.sqrt(), lean * gain], 1), 2, size)
    return tones
