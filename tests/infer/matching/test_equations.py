"""The fast code beside loops written straight from the papers."""

import itertools

import numpy as np
import torch
from hypothesis import given
from hypothesis import strategies as st

from reshuffle.infer.maps.grid import Field
from reshuffle.infer.maps.layout import in_blocks
from reshuffle.infer.matching.usage import usage_map
from reshuffle.infer.matching.voting import vote, vote_in_blocks
from support import grid_of, random_numbers

sides, seeds = st.integers(1, 9), st.integers(0, 99)


@given(height=sides, width=sides, patch=st.sampled_from([1, 3, 5]), seed=seeds)
def test_the_usage_map_is_equations_10_and_11(height, width, patch, seed):
    radius = patch // 2
    height, width = height + 2 * radius, width + 2 * radius  # a style map has a margin that no patch is centred in
    ys, xs = (
        torch.randint(radius, side - radius, (20,), generator=random_numbers(seed + side)) for side in (height, width)
    )
    matches, counted = ys * width + xs, torch.arange(20) % 4 > 0

    def window(position):
        y, x = divmod(position, width)
        return np.s_[max(0, y - radius) : y + radius + 1, max(0, x - radius) : x + radius + 1]

    uses = np.zeros((height, width))
    for match in matches[counted].tolist():
        uses[window(match)] += 1
    expected = [uses[window(position)].sum() / patch**2 / patch**2 for position in range(height * width)]
    np.testing.assert_allclose(usage_map(matches, counted.float(), (height, width), patch), expected, rtol=1e-6)


@given(
    size=st.tuples(sides, sides),
    layout=st.sampled_from([(1, 1), (3, 1), (3, 2), (5, 2), (9, 8)]),
    wrap=st.booleans(),
    seed=seeds,
)
def test_voting_is_the_weighted_mean_of_the_patches_over_each_position(size, layout, wrap, seed):
    (patch, stride), random = layout, random_numbers(seed)
    size = (size[0] * stride, size[1] * stride) if wrap else size
    grid, radius = grid_of(size, patch, stride, wrap), patch // 2
    style, trust = torch.randn(1, 2, 14, 14, generator=random), torch.rand(grid.count, generator=random) + 0.1
    ys, xs = torch.randint(4, 10, (2, grid.count), generator=random)
    total, weight = np.zeros((2, *size)), np.zeros(size)
    for number, (row, column) in enumerate(np.ndindex(grid.shape)):
        for dy, dx in itertools.product(range(-radius, radius + 1), repeat=2):
            y, x = row * stride + dy, column * stride + dx
            if wrap or (0 <= y < size[0] and 0 <= x < size[1]):
                total[:, y % size[0], x % size[1]] += (
                    trust[number].item() * style.numpy()[0, :, ys[number] + dy, xs[number] + dx]
                )
                weight[y % size[0], x % size[1]] += trust[number].item()
    np.testing.assert_allclose(vote(Field(grid, ys * 14 + xs, 14), style, trust)[0], total / weight, atol=1e-5)


@given(st.integers(1, 30), st.integers(1, 30), st.booleans(), st.integers(0, 99))
def test_voting_in_blocks_is_voting(height, width, wrap, seed):
    random, size = random_numbers(seed), (4 * height, 4 * width) if wrap else (height, width)
    style, grid = torch.rand(1, 3, 24, 32, generator=random), grid_of(size, 7, 4, wrap, 3.5)
    ys, xs = 4 * torch.randint(1, 5, (2, grid.count), generator=random)
    field = Field(grid, ys * 32 + xs, 32)
    torch.testing.assert_close(vote_in_blocks(field, in_blocks(style, 4)), vote(field, style))
