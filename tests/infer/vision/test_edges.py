"""Coarse answers are laid on a picture's own edges. The right ones are known, as the pictures are made from them."""

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from PIL import Image, ImageDraw, ImageFilter

from reshuffle.infer.vision.borders import along_edges
from reshuffle.infer.vision.matte import matte
from support import pixels


def tufted(size):
    """A disc whose rim has hairs that are far finer than an outline's cells."""
    mask, (x, y), radius = Image.new("L", size), np.divide(size, 2), min(size) / 3
    angles = np.linspace(0, 2 * np.pi, 700, endpoint=False)
    radii = radius + max(size) / 300 * np.resize([1, -1], len(angles))
    ImageDraw.Draw(mask).polygon(list(zip(x + radii * np.cos(angles), y + radii * np.sin(angles), strict=True)), 255)
    return mask.filter(ImageFilter.GaussianBlur(0.7))


def coarse(mask, side):
    return torch.tensor(pixels(mask.resize((side, side), Image.Resampling.BOX)) / 255).float()[None, None]


def noisy(colour, size, seed):
    return Image.fromarray(np.random.default_rng(seed).normal(colour, 4, (*size[::-1], 3)).astype(np.uint8))


def photo_of(mask, thing=(120, 70, 40), ground=(110, 150, 200)):
    return Image.composite(noisy(thing, mask.size, 0), noisy(ground, mask.size, 1), mask)


def test_hairs_are_found_at_full_size_from_an_outline_that_is_smooth_and_a_little_off():
    truth = tufted((2400, 1800))
    outline = 16 * (F.avg_pool2d(coarse(truth, 256), 3, 1, 1) - 0.45)
    enlarged = 255 * (F.interpolate(outline, (1800, 2400), mode="bilinear")[0, 0] > 0).numpy()
    errors = [np.abs(each - pixels(truth)).sum() for each in (pixels(matte(outline, photo_of(truth))), enlarged)]
    assert errors[0] < errors[1] / 4


def test_where_the_colours_show_no_edge_it_is_a_smooth_curve():
    disc = Image.new("L", (2048, 2048))
    ImageDraw.Draw(disc).ellipse((324, 324, 1724, 1724), 255)
    mask = pixels(matte(16 * (F.avg_pool2d(coarse(disc, 256), 3, 1, 1) - 0.5), noisy((90, 90, 90), disc.size, 0)))
    ys, xs = np.nonzero((mask > 100) & (mask < 155))
    radii = np.hypot(xs - 1024, ys - 1024)
    assert abs(radii.mean() - 700) < 2 and radii.std() < 1.5  # steps of 8 px would give 2.3


@pytest.mark.parametrize("size", [(1, 1), (2, 900), (900, 3), (37, 41)])
def test_any_shape_gets_a_mask_of_its_size(size):
    photo = noisy((90, 90, 90), size, 0)
    assert matte(torch.full((1, 1, 256, 256), 9.0), photo) == Image.new("L", size, 255)
    shares = along_edges(torch.rand(1, 3, 4, 5).softmax(1), photo)
    assert torch.allclose(shares.sum(1), torch.ones(()), atol=1e-4)


def test_a_region_that_was_seen_a_token_too_wide_is_taken_back_to_the_edge():
    truth = tufted((400, 400))
    wide = F.max_pool2d(coarse(truth, 20), 3, 1, 1)
    share = along_edges(torch.cat([wide, 1 - wide], 1), photo_of(truth))[:, :1]
    inside = coarse(truth, share.shape[2])
    before, after = ((each - inside).abs().mean() for each in (F.interpolate(wide, share.shape[2:]), share))
    assert after < before / 8
