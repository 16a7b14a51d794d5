"""A plan of strokes, against a painter that lays them one by one."""

from contextlib import nullcontext

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from reshuffle.infer.maps.orientation import structure_tensor
from reshuffle.infer.strokes.plan import shape_strokes
from reshuffle.infer.strokes.raster import rough_top_strokes, top_strokes
from reshuffle.infer.strokes.slots import Slots
from reshuffle.models.kernels import Trace, tracing
from support import noise, random_numbers

SIZE, CELL = (48, 64), 8


def planned(picture, seed, tensor=None, slots=None):
    tensor = structure_tensor(picture[:, :1]) if tensor is None else tensor
    return shape_strokes(picture, tensor, SIZE, slots or Slots.over(SIZE, CELL, noise(seed)))[0]


def any_layer(seed):
    random, slots = random_numbers(seed), Slots.over(SIZE, CELL, noise(seed))
    ranks = (torch.randperm(48, generator=random).view_as(slots.rank) + 0.5) / 64  # no two alike
    slots = slots._replace(rank=ranks).only(torch.rand(ranks.shape, generator=random) < seed % 10 / 9)
    return planned(torch.full((1, 3, *SIZE), 0.5), seed, torch.randn(1, 3, 3, 4, generator=random), slots)


def laid_one_by_one(layer, pixels):
    ys, xs = (np.indices([count * pixels for count in layer.slots.shape]) + 0.5) / pixels
    top, strokes = (
        np.zeros(xs.shape, int),
        torch.cat([layer.slots.rank, layer.slots.homes, *layer[1:]], 1)[0].flatten(1),
    )
    for number in strokes[0].argsort().tolist():
        rank, column, row, dx, dy, cos, sin, length, width, bend = strokes[:, number].tolist()
        x, y = xs - column - 0.5 - dx, ys - row - 0.5 - dy
        along = (x * cos + y * sin) / length
        inside = along**4 + ((y * cos - x * sin - bend * along**2) / width) ** 2 < 1
        top[inside & (rank >= 0)] = number + 1
    return top


def with_fixed_shapes(fixed):
    return tracing(Trace(False, {})) if fixed else nullcontext()


@given(st.integers(0, 999), st.integers(1, 9), st.booleans())
def test_each_pixel_gets_the_stroke_that_was_laid_last(seed, pixels, fixed):
    with with_fixed_shapes(fixed):
        layer = any_layer(seed)
        assert (top_strokes(layer, pixels).numpy() != laid_one_by_one(layer, pixels)).mean() < 0.002


def test_broad_strokes_differ_only_at_their_edges():
    layer = any_layer(8)
    assert (rough_top_strokes(layer, 32).numpy() != laid_one_by_one(layer, 32)).mean() < 0.05


@given(st.integers(0, 999), st.integers(0, 5), st.integers(1, 6), st.sampled_from([4, 16]), st.booleans())
def test_a_band_of_rows_is_a_part_of_the_whole(seed, first, count, pixels, fixed):
    with with_fixed_shapes(fixed):
        layer, rows = any_layer(seed), range(first, min(6, first + count))
        whole = rough_top_strokes(layer, pixels)
        assert torch.equal(rough_top_strokes(layer, pixels, rows), whole[pixels * rows.start : pixels * rows.stop])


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
