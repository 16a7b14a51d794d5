"""Plain areas look like the painting's own ground, and strokes follow what they depict."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFilter

from support import example, pixels

SKY = (20, 10, 300, 110)


def contrast(picture, box=None):
    """Of what is coarser than grain and finer than shapes."""
    narrow, wide = (pixels(picture.convert("L").filter(ImageFilter.GaussianBlur(r)).crop(box)) for r in (1, 6))
    return np.abs(narrow - wide).mean()


def lean(picture, box):
    """From -1, all lines level, to 1, all upright."""
    down, across = np.gradient(pixels(picture.convert("L").filter(ImageFilter.GaussianBlur(1)).crop(box)))
    return (np.square(across).sum() - np.square(down).sum()) / (np.square(across).sum() + np.square(down).sum())


@pytest.fixture(scope="module")
def landscape():
    """A clear sky over a busy foreground."""
    photo = Image.merge("RGB", [Image.linear_gradient("L").point(lambda x, at=at: at + x / 6) for at in (90, 130, 190)])
    photo = photo.resize((320, 240))
    photo.paste(example("coffee", (320, 100)), (0, 140))
    return photo


def test_a_clear_sky_gets_the_strokes_of_the_paintings_own_sky(stylizer, landscape):
    own = contrast(example("starry-night", (320, 256)), (110, 10, 250, 150))
    laid, unlaid = (contrast(stylizer(landscape, "starry-night", ground_match=x), SKY) for x in (None, 0))
    assert 0.55 * own < laid < 1.3 * own
    assert laid > 1.2 * unlaid


def test_the_calm_hold_quietens_a_ground_by_degrees(stylizer, landscape):
    wild, usual, calm = (contrast(stylizer(landscape, "starry-night", calm_hold=x), SKY) for x in (0, None, 1))
    assert wild > usual > 2 * calm


@pytest.mark.parametrize("seed", range(3))
def test_bare_paper_stays_bare_however_much_the_subject_fills_a_drawing(stylizer, landscape, seed):
    drawing, random = Image.new("RGB", (320, 260), (236, 228, 210)), np.random.default_rng(seed)
    for x, y, across, down in random.uniform([25, 75, -12, -12], [295, 245, 12, 12], (1500, 4)):
        ImageDraw.Draw(drawing).line((x, y, x + across, y + down), (40, 30, 25))
    result = pixels(stylizer(landscape, drawing, seed=seed).convert("L"))
    assert (result[10:110] < 180).mean() < 0.003
    assert (result[150:] < 180).mean() > 0.2


def test_level_strokes_are_turned_for_upright_hair_and_stay_level_in_the_sky(stylizer, landscape):
    strands = np.random.default_rng(0).uniform(40, 150, (2, 70, 1)) * [1, 0.8, 0.55]
    photo, hair = landscape.copy(), (70, 150, 250, 230)
    photo.paste(Image.fromarray(strands.astype(np.uint8)).resize((200, 100), Image.Resampling.BICUBIC), (60, 140))
    result = stylizer(photo, "summertime")
    assert lean(result, hair) > 0.3
    assert lean(result, hair) > lean(stylizer(photo, "summertime", ground_match=0), hair) + 0.1
    assert lean(result, SKY) < -0.2


@pytest.mark.parametrize("size", [(1, 1), (3, 200), (200, 3), (33, 47)], ids=str)
def test_a_ground_is_laid_for_any_shape_of_photo_or_painting(stylizer, landscape, size):
    assert stylizer(landscape.resize(size), "summertime").size == size
    assert stylizer(landscape, example("summertime", size), size=96).size == (96, 72)
