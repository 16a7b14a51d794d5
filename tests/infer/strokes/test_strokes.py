"""A plan of strokes, against a painter that lays them one by one."""

import itertools

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from reshuffle.infer.maps.orientation import structure_tensor
from reshuffle.infer.strokes.plan import noise_for, shape_strokes
from reshuffle.infer.strokes.raster import top_strokes
from support import noise, random_numbers

SIZE, CELL = (48, 64), 8


def planned(picture, seed, tensor=None):
    tensor = structure_tensor(picture[:, :1]) if tensor is None else tensor
    return shape_strokes(picture, tensor, SIZE, CELL, noise_for(SIZE, CELL, noise(seed)))[0]


def any_layer(seed):
    random = random_numbers(seed)
    layer = planned(torch.full((1, 3, *SIZE), 0.5), seed, torch.randn(1, 3, 3, 4, generator=random))
    ranks = (torch.randperm(48, generator=random).view_as(layer.rank) + 0.5) / 64  # no two alike
    return layer._replace(rank=ranks.where(torch.rand(ranks.shape, generator=random) < 0.8, -1))


def laid_one_by_one(layer, pixels):
    down, across = layer.rank.shape[2:]
    ys, xs = (np.indices((down * pixels, across * pixels)) + 0.5) / pixels
    top, cells = np.zeros(xs.shape, int), list(itertools.product(range(down), range(across)))
    for row, column in sorted(cells, key=lambda cell: layer.rank[0, 0][cell]):
        (dx, dy), (cos, sin), (length,), (width,), (bend,), (rank,) = (x[0, :, row, column].tolist() for x in layer[1:])
        x, y = xs - column - 0.5 - dx, ys - row - 0.5 - dy
        along = (x * cos + y * sin) / length
        inside = along**4 + ((y * cos - x * sin - bend * along**2) / width) ** 2 < 1
        top[inside & (rank >= 0)] = row * across + column + 1
    return top


@given(st.integers(0, 999), st.integers(1, 9))
def test_each_pixel_gets_the_stroke_that_was_laid_last(seed, pixels):
    layer = any_layer(seed)
    assert (top_strokes(layer, pixels).numpy() != laid_one_by_one(layer, pixels)).mean() < 0.002


@given(st.integers(0, 999), st.integers(0, 5), st.integers(1, 6))
def test_a_band_of_rows_is_a_part_of_the_whole(seed, first, count):
    layer, rows = any_layer(seed), range(first, min(6, first + count))
    assert torch.equal(top_strokes(layer, 4, rows), top_strokes(layer, 4)[4 * rows.start : 4 * rows.stop])


@pytest.mark.parametrize("degrees", [0, 30, 90, 135])
def test_strokes_run_along_the_pictures_lines(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    ys, xs = torch.meshgrid(*map(torch.arange, SIZE), indexing="ij")
    along = planned(((ys * cos - xs * sin) / 100 + 0.5).expand(1, 3, *SIZE), 0).along[0, :, 1:-1, 1:-1]
    assert (along[0] * cos + along[1] * sin).abs().min() > 0.9


def test_strokes_end_at_an_edge_that_they_meet():
    plain, level = torch.zeros(1, 3, *SIZE), torch.arange(48.0)[:, None].expand(1, 1, *SIZE)
    halves = plain.clone()
    halves[..., 32:] = 1

    def trespass(picture):
        numbers = top_strokes(planned(picture, 0, structure_tensor(level)), CELL)[:, 36:]
        return int(((numbers > 0) & ((numbers - 1) % 8 < 4)).sum())

    assert trespass(halves) < trespass(plain) / 3
