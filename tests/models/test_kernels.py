"""Each kernel's portable form, beside the one that a CPU takes."""

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from reshuffle.models import kernels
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
