"""Like from like, with the real model. The "painting" shows the photo's own things, in colours that tell them apart."""

from functools import cache

import numpy as np
import pytest
from PIL import Image, ImageOps

from reshuffle import OptionError
from support import distance, example, pixels, tinted

SIDE = 144
CAT, CUP = np.s_[20:-20, 20 : SIDE - 20], np.s_[20:-20, SIDE + 20 : -20]  # in the photo


def side_by_side(*pictures):
    return Image.fromarray(np.hstack(pictures))


@cache
def pair():
    """In the painting the cat is red and the cup blue. The photo is grey, and its places and its light mislead."""
    cat, cup = (example(name, (SIDE, SIDE)) for name in ("cat", "coffee"))
    painting = ImageOps.mirror(side_by_side(tinted(cat, (255, 90, 90)), tinted(cup, (90, 90, 255))))
    return side_by_side(cat.point(lambda x: 0.6 * x), cup.point(lambda x: 100 + 0.6 * x)).convert("L").convert(
        "RGB"
    ), painting


def sortedness(result):
    """How much redder the cat is than the cup, of 255."""
    redness = pixels(result.resize((2 * SIDE, SIDE)))[..., :3] @ [1, 0, -1]
    return redness[CAT].mean() - redness[CUP].mean()


RIGHT = sortedness(ImageOps.mirror(pair()[1]))


@pytest.mark.parametrize("method", ["reshuffle", "color"])
def test_each_thing_is_painted_from_its_like_by_as_much_as_is_asked(seeing, method):
    none, half, whole = (sortedness(seeing(*pair(), method=method, semantic=each)) for each in (0, 0.5, 1))
    assert none < 0.35 * RIGHT and whole > 0.8 * RIGHT
    assert none + 0.1 * RIGHT < half < whole - 0.1 * RIGHT


def test_it_holds_in_later_passes_and_under_a_mask_and_transparency(seeing):
    photo, painting = pair()
    cut_out = photo.convert("RGBA")
    cut_out.paste((0, 0, 0, 0), (0, 0, 2 * SIDE, 10))
    mask = Image.new("L", photo.size, 255)
    mask.paste(0, (0, SIDE - 10, 2 * SIDE, SIDE))
    result = seeing(cut_out, painting, semantic=1, working_size=SIDE, mask=mask)
    assert sortedness(result) > 0.8 * RIGHT and (pixels(result) == pixels(cut_out))[-9:].all()


def test_of_several_paintings_each_gives_what_it_has(seeing):
    photo, painting = pair()
    halves = [painting.crop((x, 0, x + SIDE, SIDE)) for x in (0, SIDE)]
    assert sortedness(seeing(photo, halves, semantic=1)) > 0.7 * RIGHT


def test_drawn_guides_win(seeing):
    guide = side_by_side(*(Image.new("RGB", (SIDE, SIDE), each) for each in ("lime", "yellow")))
    guides = {"content_guide": guide, "style_guide": guide}
    result = seeing(*pair(), semantic=1, **guides)
    assert result == seeing(*pair(), **guides) and sortedness(result) < -0.8 * RIGHT


def test_with_nothing_in_common_the_result_is_the_plain_one(seeing):
    photo, painting = example("coffee", (192, 128)), example("composition-viii", (256, 180))
    assert seeing(photo, painting, semantic=1) == seeing(photo, painting)


def test_a_prepared_painting_is_not_looked_at_again(seeing, monkeypatch):
    (photo, painting), vision, seen = pair(), seeing._runtime.vision, []
    style, tokens = seeing.prepare(painting, semantic=1), vision.tokens
    monkeypatch.setattr(vision, "tokens", lambda picture, count: seen.append(picture) or tokens(picture, count))
    result = seeing(photo, style)
    assert seen == [photo] and result == seeing(photo, painting, semantic=1)


@pytest.mark.parametrize("method", ["reshuffle", "color"])
def test_a_still_shot_with_noise_does_not_flicker(seeing, method):
    photo, painting = pair()
    noise = np.random.default_rng(0).normal(0, 2, (6, SIDE, 2 * SIDE, 1))
    frames = [(pixels(photo) + each).clip(0, 255).astype(np.uint8) for each in noise]
    results = list(seeing.frames(frames, painting, method=method, semantic=1))
    assert min(map(sortedness, results)) > 0.7 * RIGHT
    assert max(map(distance, *([x.reduce(4) for x in each] for each in (results, results[1:])))) < 2


@pytest.mark.parametrize("options", [{"max_usage": 2}, {"method": "color", "lut": "a.cube"}, {"method": "gatys"}])
def test_what_cannot_go_with_it_is_refused(stylizer, options):
    with pytest.raises(OptionError):
        stylizer(*pair(), semantic=1, **options)
