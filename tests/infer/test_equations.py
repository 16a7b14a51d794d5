"""The fast code beside loops written straight from the papers."""

import itertools

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from hypothesis import given
from hypothesis import strategies as st

from reshuffle.infer.filters import domain_transform, match_histograms
from reshuffle.infer.losses import gram
from reshuffle.infer.methods.elad import fuse_robustly
from reshuffle.infer.moments import Moments, transport
from reshuffle.infer.optimise import minimise
from reshuffle.infer.patches import Field, Grid
from reshuffle.infer.usage import usage_map
from reshuffle.infer.voting import vote
from support import random_numbers

sides, seeds = st.integers(1, 9), st.integers(0, 99)


@given(height=sides, width=sides, patch=st.sampled_from([1, 3, 5]), seed=seeds)
def test_the_usage_map_is_equations_10_and_11(height, width, patch, seed):
    matches, radius = torch.randint(height * width, (20,), generator=random_numbers(seed)), patch // 2

    def window(position):
        y, x = divmod(position, width)
        return np.s_[max(0, y - radius) : y + radius + 1, max(0, x - radius) : x + radius + 1]

    uses = np.zeros((height, width))
    for match in matches.tolist():
        uses[window(match)] += 1
    expected = [uses[window(position)].sum() / patch**2 / patch**2 for position in range(height * width)]
    np.testing.assert_allclose(usage_map(matches, (height, width), patch), expected, rtol=1e-6)


@given(
    size=st.tuples(sides, sides),
    layout=st.sampled_from([(1, 1), (3, 1), (3, 2), (5, 2), (9, 8)]),
    wrap=st.booleans(),
    seed=seeds,
)
def test_voting_is_the_weighted_mean_of_the_patches_over_each_position(size, layout, wrap, seed):
    (patch, stride), random = layout, random_numbers(seed)
    size = (size[0] * stride, size[1] * stride) if wrap else size
    grid, radius = Grid(size, patch, stride, wrap), patch // 2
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


def test_a_shift_doubles_at_the_finer_level():
    ys, xs = torch.meshgrid(torch.arange(4), torch.arange(5), indexing="ij")
    coarse = Field(Grid((4, 5), 3), ((ys + 1) * 20 + xs + 3).flatten(), 20)
    expected = [(y + 2) * 40 + x + 6 for y in range(8) for x in range(10)]
    assert coarse.doubled(Grid((8, 10), 5), 40).tolist() == expected


def test_a_permutation_of_features_has_no_gram_error():
    style = torch.randn(1, 8, 6, 6)
    shuffled = vote(Field(Grid((6, 6), 1), torch.randperm(36), 6), style)
    assert not torch.equal(shuffled, style)
    torch.testing.assert_close(gram(shuffled), torch.einsum("ihw,jhw->ij", style[0], style[0]) / 36)


def test_transport_reaches_the_target_and_moves_points_less_than_another_map_that_does():
    start, goal = (torch.randn(4000, 4) @ (torch.randn(4, 4) + 2 * torch.eye(4)) + torch.randn(4) for _ in range(2))
    moved = transport(start, Moments.of(start), Moments.of(goal), 1.0, 1e-9)
    torch.testing.assert_close(moved.mean(0), goal.mean(0), atol=1e-3, rtol=0)
    torch.testing.assert_close(moved.T.cov(), goal.T.cov(), atol=1e-2, rtol=0)
    whiten, colour = torch.linalg.cholesky(start.T.cov()).inverse(), torch.linalg.cholesky(goal.T.cov())
    other = (start - start.mean(0)) @ (colour @ whiten).T + goal.mean(0)
    assert F.mse_loss(moved, start) < F.mse_loss(other, start)


def test_histogram_matching_gives_the_palettes_quantiles():
    palette = (torch.rand(3, 5000) ** 3).sort()[0]
    matched = match_histograms(torch.rand(1, 3, 60, 60), palette)
    levels = torch.tensor([0.1, 0.5, 0.9])
    torch.testing.assert_close(
        matched[0].flatten(1).quantile(levels, 1), palette.quantile(levels, 1), atol=0.01, rtol=0
    )


def test_the_domain_transform_removes_noise_and_keeps_an_edge():
    edge = torch.zeros(1, 3, 40, 40)
    edge[..., 20:] = 1
    noise = 0.01 * torch.randn_like(edge)
    assert (domain_transform(edge + noise, 5.0, 0.3) - edge).abs().mean() < noise.abs().mean() / 3


def test_robust_fusion_outvotes_an_outlier_that_a_mean_would_smear():
    style = torch.zeros(1, 3, 5, 20)
    style[..., 10:] = 1
    matches = torch.full((49,), 2 * 20 + 4)
    matches[24] = 2 * 20 + 15
    field = Field(Grid((7, 7), 3), matches, 20)
    assert vote(field, style).max() == pytest.approx(1 / 9)
    assert fuse_robustly(field, style, vote(field, style)).max() < 0.01


def test_lbfgs_solves_an_ill_conditioned_problem():
    target, weights = torch.rand(1, 3, 8, 8), torch.logspace(0, 2, 8)
    found = minimise(lambda x: (weights * (x - target) ** 2).sum(), torch.full_like(target, 0.5), 60, lambda _: None)
    torch.testing.assert_close(found, target, atol=2e-3, rtol=0)
