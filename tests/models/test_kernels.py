"""Each kernel's portable form, beside the one that a CPU takes."""

import pytest
import torch
import torch.nn.functional as F
from hypothesis import given
from hypothesis import strategies as st

from reshuffle.models import kernels
from reshuffle.models.convolution import Freezable
from support import random_numbers

sides, seeds = st.integers(1, 70), st.integers(0, 99)


def both(function, *arguments):
    with kernels.tracing(kernels.Trace(True, {})):
        portable = function(*arguments)
    return portable, function(*arguments)


@given(st.tuples(sides, sides), st.tuples(sides, sides), seeds)
def test_resizing(before, after, seed):
    image = torch.rand(1, 3, *before, generator=random_numbers(seed))
    torch.testing.assert_close(*both(kernels.resize, image, after), atol=1e-4, rtol=0)


@given(sides, sides, seeds)
def test_the_running_minimum_and_box_means(height, width, seed):
    rows = torch.randn(height, width, generator=random_numbers(seed))
    torch.testing.assert_close(*both(kernels.running_min, rows))
    torch.testing.assert_close(*both(kernels.box_means, rows[None, None], min(3, height, width)))


@given(st.sampled_from([1, 3, 6]), st.integers(1, 200), st.integers(1, 200), st.integers(2, 9), seeds)
def test_pooling_and_enlarging_are_torchs(channels, height, width, cell, seed):
    maps, larger = torch.rand(1, channels, height, width, generator=random_numbers(seed)), (2 * height, 2 * width)
    for laid in maps, maps.contiguous(memory_format=torch.channels_last):
        torch.testing.assert_close(kernels.pool(laid, cell), F.avg_pool2d(maps, cell, ceil_mode=True))
        torch.testing.assert_close(kernels.rescale(laid, larger), F.interpolate(maps, larger, mode="bilinear"))


@pytest.mark.parametrize(("dtype", "error"), [(torch.float32, 1e-4), (torch.bfloat16, 0.1)])
@pytest.mark.parametrize(("stride", "groups"), [(1, 1), (2, 8)])
@pytest.mark.parametrize("size", [(1, 1), (9, 2), (20, 31)])
def test_a_fused_convolution_is_a_plain_one(dtype, error, stride, groups, size):
    x = torch.randn(1, 8, *size).to(dtype, memory_format=torch.channels_last)
    layer = Freezable(8, 8, 3, stride, 1, groups=groups).to(dtype).requires_grad_(False)
    plain = F.conv2d(x.float(), layer.weight.float(), layer.bias.float(), stride, 1, groups=groups)
    expected = plain, plain.relu(), F.hardswish(plain), F.hardsigmoid(plain), 2 * plain
    for _ in "learning", "frozen":
        with torch.inference_mode():
            results = [layer(x, each) for each in ("none", "relu", "hardswish", "hardsigmoid")]
            results.append(layer(x, added=plain.to(dtype)))
        torch.testing.assert_close(torch.cat(results).float(), torch.cat(expected), atol=error, rtol=0)
        layer.freeze()


def test_weighted_rows():
    torch.testing.assert_close(
        *both(kernels.weighted_rows, torch.randn(9, 5), torch.randint(9, (30, 4)), torch.rand(30, 4))
    )


@pytest.mark.parametrize("part", [0, 0.3, 0.9])
def test_quantiles(part):
    portable, exact = both(kernels.quantile, torch.rand(5000), part)
    assert abs(portable - exact) < 0.06


def test_optimal_transport_gives_the_spreads():
    mixing, spreads = torch.randn(24, 24) / 5 + 1.5 * torch.eye(24), torch.logspace(1, 0, 24)[None]
    for matrix in both(kernels.optimal_transport, mixing.T @ mixing, spreads):
        torch.testing.assert_close(
            matrix.T @ mixing.T @ mixing @ matrix, spreads[0].square().diag(), atol=0.05, rtol=0.01
        )
