"""Skin is flesh, and a sitter stands clear of the ground."""

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageDraw, ImageFilter

from pretend import accelerator
from reshuffle import Stylizer
from reshuffle.infer.stages import seen
from support import distance, example, pixels

SIDE = 320
HEAD = (150, 20, 300, 180)  # of the astronaut, at 512 px
CHEEKS = (122, 68, 160, 98)  # at SIDE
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
    yellowness = [lab(stylizer(portrait, "starry-night", skin_hold=x), CHEEKS)[:, 2].mean() for x in (0, 0.5, 1)]
    assert yellowness[0] + 3 < yellowness[1] < yellowness[2] - 3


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


def test_a_hand_has_the_skin_of_its_face_and_a_white_shirt_has_not(stylizer):
    photo, hand, shirt = sitters((90, 110, 130), 1), (50, 222, 80, 250), (115, 222, 145, 250)
    photo.paste(photo.crop(cheeks_of(0)).resize((1, 1)).getpixel((0, 0)), (42, 214, 88, 258))
    photo.paste((232, 232, 236), (107, 214, 153, 258))
    held, wild = (stylizer(photo, "cafe-terrace", skin_hold=x) for x in (None, 0))
    face = lab(held, cheeks_of(0)).mean(0)
    assert np.abs(lab(held, hand).mean(0) - face).max() < 8 < np.abs(lab(wild, hand).mean(0) - face).max()
    assert np.abs(lab(held, shirt).mean(0) - face).max() > 10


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
def test_in_a_clip_skin_stays_flesh_when_its_face_is_lost(stylizer, portrait, monkeypatch, delay):
    find_faces, searches = seen.find_faces, []

    def only_at_first(*arguments):
        searches.append(1)
        return find_faces(*arguments) if len(searches) == 1 else []

    monkeypatch.setattr(seen, "find_faces", only_at_first)
    frames = [portrait.rotate(0, translate=(2 * number, 0)) for number in range(9)]
    results = list(stylizer.frames(frames, "summertime", delay=delay, steadiness=0.05, even_light=True))
    assert len(searches) > 2
    first = lab(results[0], CHEEKS).mean(0)
    for number, result in enumerate(results):
        assert np.abs(lab(result.rotate(0, translate=(-2 * number, 0)), CHEEKS).mean(0) - first)[1:].max() < 4


def test_a_portrait_is_painted_on_an_accelerator_as_on_the_cpu():
    photo, options = sitters((90, 110, 130), 1), {"working_size": 130}
    expected, wild = (Stylizer(precision="float32")(photo, "summertime", skin_hold=x, **options) for x in (None, 0))
    with accelerator():
        result = Stylizer(precision="float32")(photo, "summertime", **options)
    face = cheeks_of(0)
    assert distance(result.crop(face), expected.crop(face)) < distance(wild.crop(face), expected.crop(face)) / 2
