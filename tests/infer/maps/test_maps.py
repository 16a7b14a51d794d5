import pytest
import torch
import torch.nn.functional as F

from reshuffle.infer.maps.bands import band_rows, mix_bands, pyramid, pyramid_places
from reshuffle.infer.maps.grid import continued
from reshuffle.infer.maps.pixels import brightness, luminance
from reshuffle.models.kernels import pool, tanh_
from reshuffle.models.moments import TargetMoments, sample


def test_a_shift_doubles_at_the_finer_level():
    ys, xs = torch.meshgrid(torch.arange(4), torch.arange(5), indexing="ij")
    finer = continued((2 * (ys + 1) * 40 + 2 * (xs + 3))[..., None], (8, 10), 2, 1, 40)
    assert finer.flatten().tolist() == [(y + 2) * 40 + x + 6 for y in range(8) for x in range(10)]


def root(matrix):
    values, vectors = torch.linalg.eigh(matrix)
    return vectors * values.sqrt() @ vectors.T


@pytest.mark.parametrize("channels", [3, 24])
def test_a_goal_is_reached_and_points_move_hardly_more_than_by_optimal_transport(channels):
    start, goal = (
        torch.randn(4000, channels) @ (torch.randn(channels, channels) / channels**0.5 + 1.5 * torch.eye(channels))
        for _ in range(2)
    )
    start, goal = start - start.mean(0), goal + torch.randn(channels)
    matrix, shift = TargetMoments.fit([goal], 1e-9)[0].map_from(start)
    moved = start @ matrix + shift
    torch.testing.assert_close(moved.mean(0), goal.mean(0), atol=1e-3, rtol=0)
    torch.testing.assert_close(moved.T.cov(), goal.T.cov(), atol=1e-2, rtol=0)
    ours, theirs = start.T.cov(), goal.T.cov()
    least = (ours + theirs - 2 * root(root(ours) @ theirs @ root(ours))).trace()  # the Bures distance
    assert (moved - moved.mean(0) - start).square().sum(1).mean() < 1.05 * least


def test_a_blank_goal_can_be_reached_from_two_loud_rows():
    rows = 300 * torch.randn(2, 96)
    matrix, shift = TargetMoments.fit([torch.ones(9, 96)])[0].map_from(rows)
    assert (rows @ matrix + shift - 1).abs().max() < 0.5


@pytest.mark.parametrize("scale", [1e-7, 1e-9, 1e-12])
def test_a_goal_that_is_only_rounding_error_is_finite(scale):
    error = scale * torch.randint(-2, 3, (1, 96))
    goal = TargetMoments.fit([torch.cat([error, -error])])[0]
    assert all(x.isfinite().all() for x in goal.map_from(torch.randn(9, 96)))


def test_samples_follow_the_weights_and_never_fall_on_a_zero():
    weights = torch.rand(50_000) * (torch.rand(50_000) > 0.5) * 1e-7
    weights[25_000:] *= 3
    drawn = sample(weights)
    assert (weights[drawn] > 0).all()
    assert (drawn < 25_000).float().mean().item() == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize("size", [(1, 1), (6, 8), (7, 9)])
def test_halving_is_average_pooling(size):
    maps = torch.rand(1, 3, *size)
    torch.testing.assert_close(pool(maps, 2), F.avg_pool2d(maps, 2, ceil_mode=True))


def test_the_fast_tanh_and_greys_are_the_plain_ones():
    values = torch.cat([5 * torch.randn(1000), torch.tensor([0, 1e30, -torch.inf, torch.nan])])
    torch.testing.assert_close(values.tanh(), tanh_(values), equal_nan=True)
    image = torch.rand(1, 9, 11, 3).permute(0, 3, 1, 2)[..., 1:, ::2]
    red, green, blue = image.split(1, 1)
    torch.testing.assert_close(brightness(image), (red + green + blue) / 3)
    torch.testing.assert_close(luminance(image), 0.299 * red + 0.587 * green + 0.114 * blue)


@pytest.mark.parametrize("channels", [3, 5])
def test_mixing_bands_is_mixing_each_octave_of_a_laplacian_pyramid(channels):
    def doubled(x, like):
        return F.interpolate(x, scale_factor=2, mode="bilinear")[..., : like.shape[2], : like.shape[3]]

    levels = pyramid(torch.randn(1, channels, 21, 34), 3)
    matrices, shifts = torch.randn(3, channels, channels), torch.randn(3, 1, channels)
    total = torch.einsum("nchw,cd->ndhw", levels[2], matrices[2])
    for n in 1, 0:
        band = levels[n] - doubled(levels[n + 1], levels[n])
        total = doubled(total, band) + torch.einsum("nchw,cd->ndhw", band, matrices[n])
    expected = total + shifts.sum(0).view(-1, 1, 1)
    torch.testing.assert_close(mix_bands(levels, matrices, shifts), expected, atol=1e-4, rtol=0)


def test_a_places_bands_are_the_differences_between_its_cells():
    maps = torch.randn(1, 2, 8, 11)
    bands = band_rows(pyramid(maps, 3), pyramid_places(torch.tensor([5 * 11 + 6]), 11))[:, 0]
    own, two, four = maps[0, :, 5, 6], maps[0, :, 4:6, 6:8].mean((1, 2)), maps[0, :, 4:8, 4:8].mean((1, 2))
    torch.testing.assert_close(bands, torch.stack([own - two, two - four, four]))
