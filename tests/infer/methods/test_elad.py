import pytest
import torch

from reshuffle.infer.maps.edges import domain_transform
from reshuffle.infer.maps.grid import Field
from reshuffle.infer.matching.voting import vote
from reshuffle.infer.methods.elad.algorithm import fuse_robustly
from reshuffle.infer.methods.elad.filters import match_histograms
from support import grid_of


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
    field = Field(grid_of((7, 7), 3), matches, 20)
    assert vote(field, style).max() == pytest.approx(1 / 9)
    assert fuse_robustly(field, style, vote(field, style)).max() < 0.01
