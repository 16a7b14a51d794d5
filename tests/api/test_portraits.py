"""People and animals are painted in strokes, in their own colours, and stand clear of the ground."""

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageDraw, ImageFilter

from pretend import accelerator
from reshuffle import Stylizer
from support import distance, example, pixels, structure

SIDE = 320
HEAD = (150, 20, 300, 180)  # of the astronaut, at 512 px
CHEEKS = (122, 68, 160, 98)  # at SIDE
SUIT = (50, 170, 130, 280)
TO_LAB = ImageCms.buildTransform(ImageCms.createProfile("sRGB"), ImageCms.createProfile("LAB"), "RGB", "LAB")


def lab(picture, box):
    """Rows of L*, a* and b*, with the strokes blurred away."""
    light, a, b = map(pixels, ImageCms.applyTransform(picture.filter(ImageFilter.GaussianBlur(2)), TO_LAB).split())
    left, top, right, bottom = box
    return np.dstack([light / 2.55, a - 128, b - 128])[top:bottom, left:right].reshape(-1, 3)


def blotch(picture, box):
    return np.sqrt(lab(picture, box)[:, 1:].var(0).sum())


def sitters(backdrop, *exposures):
    """The astronaut's head on plain shoulders, once for each exposure, each in a column of 200 px."""
    photo, head = Image.new("RGB", (200 * len(exposures), 260), backdrop), example("astronaut", (512, 512)).crop(HEAD)
    outline = Image.new("L", head.size)
    ImageDraw.Draw(outline).ellipse((24, 8, 128, 158), 255)
    for number, exposure in enumerate(exposures):
        ImageDraw.Draw(photo).ellipse((200 * number + 20, 180, 200 * number + 180, 400), (20, 22, 30))
        photo.paste(head.point(lambda value, by=exposure: by * value), (200 * number + 25, 30), outline)
    return photo


def cheeks_of(number):
    return 200 * number + 75, 120, 200 * number + 125, 160


@pytest.fixture(scope="module")
def portrait():
    return example("astronaut", (SIDE, SIDE))


@pytest.mark.parametrize("painting", ["starry-night", "cafe-terrace", "summertime"])
def test_skin_is_one_warm_complexion_and_without_the_hold_it_is_not(stylizer, portrait, painting):
    held, wild = (stylizer(portrait, painting, skin_hold=x) for x in (None, 0))
    assert blotch(held, CHEEKS) < 8
    assert np.quantile(lab(held, CHEEKS)[:, 2], 0.05) > 5  # nowhere blue
    own = lab(portrait, CHEEKS)[:, 1:]
    assert np.abs(lab(held, CHEEKS)[:, 1:] - own).mean() < np.abs(lab(wild, CHEEKS)[:, 1:] - own).mean()


def test_the_hold_on_skin_comes_by_degrees(stylizer, portrait):
    redness = [lab(stylizer(portrait, "starry-night", skin_hold=x), CHEEKS)[:, 1].mean() for x in (0, 0.5, 1)]
    assert redness[0] + 2 < redness[1] < redness[2] - 2


def test_a_figure_gains_its_own_colours_by_degrees(stylizer, portrait):
    own, results = lab(portrait, SUIT).mean(0), [stylizer(portrait, "starry-night", figure_hold=x) for x in (0, 0.5, 1)]
    none, half, whole = (np.linalg.norm(lab(each, SUIT).mean(0) - own) for each in results)
    assert none > half + 5 and half > whole + 5


def test_a_pet_keeps_its_coat_and_its_eyes_and_is_no_photo(stylizer):
    cat, coat, eye = example("cat", (451, 300)), (200, 20, 300, 90), (140, 90, 205, 140)
    result = stylizer(cat, "starry-night")
    assert np.abs(lab(result, coat).mean(0) - lab(cat, coat).mean(0)).max() < 10
    assert structure(result, cat, eye) > 0.85
    grains = (np.diff(pixels(each.crop(coat).convert("L")), 2).flatten() for each in (result, cat))
    assert np.corrcoef(*grains)[0, 1] < 0.5


def test_a_seed_fixes_the_strokes_on_a_figure(stylizer, portrait):
    first, again, other = (stylizer(portrait, "summertime", seed=x).crop(SUIT) for x in (1, 1, 2))
    assert distance(first, again) == 0 and distance(first, other) > 4


def test_the_portrait_preset_clears_the_room_and_keeps_more_colour(stylizer, portrait):
    usual, studio = (stylizer(portrait, "starry-night", preset=x) for x in ("default", "portrait"))
    shuttle, own = (225, 0, 310, 180), lab(portrait, SUIT).mean(0)
    assert structure(studio, portrait, shuttle) < 0.15 < structure(usual, portrait, shuttle)
    assert np.linalg.norm(lab(studio, SUIT).mean(0) - own) < np.linalg.norm(lab(usual, SUIT).mean(0) - own)


def test_the_portrait_preset_clears_nothing_from_a_photo_with_no_figure(stylizer):
    photo = example("coffee", (300, 200))
    assert structure(stylizer(photo, "starry-night", preset="portrait"), photo) > 0.5


@pytest.mark.parametrize(("painting", "is_flat"), [("great-wave", True), ("poppies", True), ("starry-night", False)])
def test_a_print_gives_a_figure_flat_tones_and_an_oil_does_not(stylizer, portrait, painting, is_flat):
    light = pixels(stylizer(portrait, painting, size=640).crop([2 * x for x in SUIT]).convert("L"))
    assert (np.quantile(np.hypot(*np.gradient(light)), 0.25) < 2) == is_flat


def test_a_large_print_is_the_same_picture_and_is_sharp_on_the_figure_and_beside_it(stylizer, portrait):
    options = {"working_size": 256, "repaint_limit": 0}
    small, large = (stylizer(portrait, "starry-night", size=side, **options) for side in (1024, 3072))
    assert structure(large.resize(small.size, Image.Resampling.LANCZOS), small) > 0.9
    resampled = small.resize(large.size, Image.Resampling.LANCZOS)
    for box in (500, 1800, 1200, 2400), (1900, 100, 2600, 800):
        ours, soft = (np.abs(np.diff(pixels(x.crop(box).convert("L")), 2, 0)).mean() for x in (large, resampled))
        assert ours > 1.5 * soft


@pytest.mark.parametrize("options", [{"size": 700, "working_size": 256}, {"strength": 2}], ids=str)
def test_skin_is_the_same_in_a_larger_or_a_bolder_result(stylizer, portrait, options):
    usual, other = (stylizer(portrait, "starry-night", **x).resize(portrait.size) for x in ({}, options))
    assert np.abs(lab(other, CHEEKS).mean(0) - lab(usual, CHEEKS).mean(0)).max() < 8
    assert np.corrcoef(lab(other, CHEEKS)[:, 0], lab(portrait, CHEEKS)[:, 0])[0, 1] > 0.7


def test_each_person_is_as_light_or_dark_as_they_are(stylizer):
    photo = sitters((25, 25, 28), 1, 0.5)
    result = stylizer(photo, "summertime")
    for number in 0, 1:
        assert abs(lab(result, cheeks_of(number))[:, 0].mean() - lab(photo, cheeks_of(number))[:, 0].mean()) < 12


def test_in_a_drawing_skin_is_ink_and_paper(stylizer, portrait):
    drawing = example("great-wave", (400, 270)).convert("L").filter(ImageFilter.CONTOUR).convert("RGB")
    colours = lab(stylizer(portrait, drawing), CHEEKS)
    assert np.abs(colours[:, 1:]).max() < 2
    assert np.median(colours[:, 0]) > 75


def test_a_dark_sitter_on_a_dark_backdrop_is_dark_on_paper_with_no_halo(stylizer):
    result = pixels(stylizer(sitters((48, 48, 54), 0.8), "poppies").convert("L"))
    far, beside, shoulders = result[:25, :30].mean(), result[90:130, 28:42].mean(), result[225:, 70:130].mean()
    assert far > 170
    assert abs(beside - far) < 20
    assert shoulders < far - 70


@pytest.mark.parametrize("delay", [0, 3])
def test_in_a_clip_strokes_stay_on_a_face_that_moves(stylizer, portrait, delay):
    frames = [portrait.rotate(0, translate=(2 * number, 0)) for number in range(6)]
    results = stylizer.frames(frames, "starry-night", delay=delay, even_light=True)
    first, *later = (each.rotate(0, translate=(-2 * number, 0)) for number, each in enumerate(results))
    afresh = stylizer(frames[-1], "starry-night").rotate(0, translate=(-10, 0))
    for each in later:
        assert np.abs(lab(each, CHEEKS).mean(0) - lab(first, CHEEKS).mean(0)).max() < 3
        assert distance(each.crop(SUIT), first.crop(SUIT)) < distance(afresh.crop(SUIT), first.crop(SUIT)) / 2


def test_a_portrait_is_painted_on_an_accelerator_as_on_the_cpu():
    photo, options = sitters((90, 110, 130), 1), {"working_size": 130}
    expected, wild = (Stylizer(precision="float32")(photo, "summertime", skin_hold=x, **options) for x in (None, 0))
    with accelerator():
        result = Stylizer(precision="float32")(photo, "summertime", **options)
    face = cheeks_of(0)
    assert distance(result.crop(face), expected.crop(face)) < distance(wild.crop(face), expected.crop(face)) / 2
