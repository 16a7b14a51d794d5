"""Like from like, with the real model. The "painting" shows the photo's own things, in colours that tell them apart."""

from functools import cache

import numpy as np
import pytest
from PIL import Image

from reshuffle import OptionError
from support import distance, example, pixels, tinted

SIDE = 144


def side_by_side(*pictures):
    return Image.fromarray(np.hstack(pictures))


@cache
def pair():
    """The photo is grey. In the painting, where they lie on their sides, the cat is dark red and the cup pale blue."""
    cat, cup = (example(name, (SIDE, SIDE)) for name in ("cat", "coffee"))
    painting = side_by_side(tinted(cup.rotate(90), (120, 160, 255)), tinted(cat.rotate(90), (160, 20, 20)))
    return side_by_side(cat, cup).convert("L").convert("RGB"), painting


def mistaken(result):
    """The share of the cat that is not red, and of the cup that is not blue."""
    redness = pixels(result)[..., :3] @ [1, 0, -1]
    return np.mean([redness[:, :SIDE] < 10, redness[:, SIDE:] > -10])


@pytest.mark.parametrize("method", ["reshuffle", "color"])
def test_each_thing_is_painted_from_its_like_by_as_much_as_is_asked(seeing, method):
    none, some, whole = (mistaken(seeing(*pair(), method=method, semantic=each)) for each in (0, 0.2, 1))
    assert whole < 0.1 and none > 0.25 and whole < some < none


def test_it_holds_in_later_passes_and_under_a_mask_and_transparency(seeing):
    photo, painting = pair()
    cut_out = photo.convert("RGBA")
    cut_out.paste((0, 0, 0, 0), (0, 0, 2 * SIDE, 10))
    mask = Image.new("L", photo.size, 255)
    mask.paste(0, (0, SIDE - 10, 2 * SIDE, SIDE))
    result = seeing(cut_out, painting, semantic=1, working_size=SIDE, mask=mask)
    assert mistaken(result.crop((0, 10, 2 * SIDE, SIDE - 10))) < 0.1 and (pixels(result) == pixels(cut_out))[-9:].all()


def test_of_several_paintings_each_gives_what_it_has(seeing):
    photo, painting = pair()
    halves = [painting.crop((x, 0, x + SIDE, SIDE)) for x in (0, SIDE)]
    assert mistaken(seeing(photo, halves, semantic=1)) < 0.1


def test_drawn_guides_win(seeing):
    guide = side_by_side(*(Image.new("RGB", (SIDE, SIDE), each) for each in ("lime", "yellow")))
    guides = {"content_guide": guide, "style_guide": guide}
    result = seeing(*pair(), semantic=1, **guides)
    assert result == seeing(*pair(), **guides) and mistaken(result) > 0.9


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
    assert max(map(mistaken, results)) < 0.1
    assert max(map(distance, *([x.reduce(4) for x in each] for each in (results, results[1:])))) < 2


@pytest.mark.parametrize("options", [{"max_usage": 2}, {"method": "color", "lut": "a.cube"}, {"method": "gatys"}])
def test_what_cannot_go_with_it_is_refused(stylizer, options):
    with pytest.raises(OptionError):
        stylizer(*pair(), semantic=1, **options)
