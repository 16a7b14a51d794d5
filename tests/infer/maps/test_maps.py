import torch
import torch.nn.functional as F

from reshuffle.infer.maps.grid import Field, Grid
from reshuffle.infer.maps.pixels import join_bands, split_bands
from reshuffle.models.moments import Moments, transport


def test_a_shift_doubles_at_the_finer_level():
    ys, xs = torch.meshgrid(torch.arange(4), torch.arange(5), indexing="ij")
    coarse = Field(Grid((4, 5), 3), ((ys + 1) * 20 + xs + 3).flatten(), 20)
    expected = [(y + 2) * 40 + x + 6 for y in range(8) for x in range(10)]
    assert coarse.doubled(Grid((8, 10), 5), 40).tolist() == expected


def test_transport_reaches_the_target_and_moves_points_less_than_another_map_that_does():
    start, goal = (torch.randn(4000, 4) @ (torch.randn(4, 4) + 2 * torch.eye(4)) + torch.randn(4) for _ in range(2))
    moved = transport(start, Moments.of(start), Moments.of(goal), 1.0, 1e-9)
    torch.testing.assert_close(moved.mean(0), goal.mean(0), atol=1e-3, rtol=0)
    torch.testing.assert_close(moved.T.cov(), goal.T.cov(), atol=1e-2, rtol=0)
    whiten, colour = torch.linalg.cholesky(start.T.cov()).inverse(), torch.linalg.cholesky(goal.T.cov())
    other = (start - start.mean(0)) @ (colour @ whiten).T + goal.mean(0)
    assert F.mse_loss(moved, start) < F.mse_loss(other, start)


def test_bands_join_to_the_map_and_a_flat_one_has_only_the_broadest():
    maps = torch.randn(1, 4, 21, 34)
    assert torch.allclose(join_bands(split_bands(maps, 3)), maps, atol=1e-5)
    *octaves, broadest = split_bands(torch.ones_like(maps), 3)
    assert max(band.abs().max() for band in octaves) < 1e-6
    assert broadest.shape == (1, 4, 3, 5)
