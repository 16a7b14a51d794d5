"""A map as octaves, each with a linear map of its own. None is written out: their sum is taken level by level."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor

from reshuffle.infer.maps.layout import rows_at, to_map, to_rows
from reshuffle.infer.maps.pixels import unpool
from reshuffle.models.kernels import pool

DEPTH = 5  # the pixels, the three levels, and one more


def pyramid(maps: Tensor, count: int) -> list[Tensor]:
    """Return `count` maps, each half the size of the one before."""
    return [maps, *pyramid(pool(maps, 2), count - 1)] if count else []


def pyramid_places(positions: Tensor, width: int) -> Tensor:
    """Return (DEPTH, N): where these positions of a map of this width lie on it, and on each of its halvings."""
    ys, xs = positions // width, positions % width
    halvings = torch.arange(DEPTH, device=ys.device)[:, None]
    return (xs >> halvings).addcmul_(ys >> halvings, ((width - 1) >> halvings) + 1)


def band_rows(levels: Sequence[Tensor], places: Tensor) -> Tensor:
    """Return (levels, N, C): at each place, what a level has beyond the next; and all that the last one has."""
    rows = [rows_at(maps, each) for maps, each in zip(levels, places, strict=False)]
    return torch.stack([*(finer - broader for finer, broader in pairwise(rows)), rows[-1]])


def mix_bands(levels: Sequence[Tensor], matrices: Tensor, shifts: Tensor) -> Tensor:
    """Return the map whose octaves are those of `levels`, times `matrices` (levels, C, C), plus `shifts`."""
    steps = torch.cat([matrices[:1], matrices[1:] - matrices[:-1]]) if len(levels) > 1 else matrices
    steps, total = steps.to(levels[0].dtype), shifts.sum(0).to(levels[0].dtype)
    for number in reversed(range(len(levels))):
        size = levels[number].shape[2], levels[number].shape[3]
        mixed = to_map(_mixed(to_rows(levels[number]), steps[number], total), size)
        if number:
            total = to_rows(unpool(mixed, 2, levels[number - 1].shape[2:]))
    return mixed


def _mixed(rows: Tensor, matrix: Tensor, base: Tensor) -> Tensor:
    if len(matrix) == 3:  # a picture stays in planes
        return torch.addmm(base.T, matrix.T, rows.T).T
    return base.addmm_(rows, matrix) if base.shape == rows.shape else torch.addmm(base, rows, matrix)
