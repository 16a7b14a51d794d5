"""A result is made of the painting: its colours, its flat inks and bare paper, and not its faces."""

import numpy as np
import pytest
import torch
from PIL import Image, ImageDraw, ImageOps

from reshuffle import PAINTINGS
from reshuffle.infer.style.motifs import find_motifs
from support import example, pixels, tensor

PAPER, RED, BLACK = (235, 225, 200), (190, 40, 30), (25, 20, 20)
HALVES = np.repeat([[[255, 0, 0], [0, 0, 255]]], 8, 0).repeat(5, 1).astype(np.uint8)


@pytest.fixture(scope="module")
def woodcut():
    """Three flat inks, laid where a painting is dark, middling and light."""
    light = pixels(example("great-wave", (256, 192)).convert("L"))
    return Image.fromarray(np.array([BLACK, RED, PAPER], np.uint8)[np.digitize(light, [70, 150])])


def stray(result, painting):
    """The share of pixels that are far from every colour of the painting, also where its inks meet."""
    softened = [ImageOps.scale(painting, factor) for factor in (0.5, 0.8)]
    known = np.unique(np.concatenate([pixels(x).reshape(-1, 3) for x in softened]) // 4 * 4 + 2, axis=0)
    asked = pixels(result.convert("RGB")).reshape(-1, 3)[::11]
    return (torch.cdist(torch.tensor(asked), torch.tensor(known)).amin(1) > 16).float().mean()


def off_ink(result):
    return (np.linalg.norm(pixels(result)[..., None, :] - [PAPER, RED, BLACK], axis=3).min(2) > 30).mean()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"size": 400, "working_size": 200},
        {"wrap": True},
        {"content_guide": HALVES, "style_guide": HALVES},
        {"networks": "full"},
        {"preset": "best", "steps": 2},
    ],
    ids=lambda options: " ".join(options),
)
def test_no_colour_appears_that_the_painting_lacks(stylizer, woodcut, options):
    photo, options = example("astronaut", (200, 200)), {"working_size": 200, "figure_hold": 0, **options}
    ours, without = (stray(stylizer(photo, woodcut, **options, pixel_rounds=x), woodcut) for x in (None, 0))
    assert ours < min(0.01, max(0.003, without / 4))  # below 0.003, it is a handful of pixels


def test_a_texture_has_none_either(stylizer, woodcut):
    assert stray(stylizer.texture(woodcut, (128, 128), tile=True), woodcut) < 0.02


def test_a_gradient_becomes_flat_inks(stylizer, woodcut):
    sky = Image.linear_gradient("L")
    assert off_ink(stylizer(sky, woodcut, working_size=256)) < off_ink(stylizer(sky, woodcut, pixel_rounds=0)) / 2


def test_a_plain_ground_stays_bare_paper(stylizer):
    drawing = Image.new("RGB", (256, 192), PAPER)
    drawing.paste(ImageOps.colorize(example("cat", (120, 120)).convert("L"), BLACK, PAPER), (70, 40))
    photo = Image.new("RGB", (256, 192), (90, 120, 150))
    photo.paste(example("coffee", (96, 96)), (150, 80))
    assert np.abs(pixels(stylizer(photo, drawing, working_size=256))[10:-10, 10:100] - PAPER).mean() < 4


def test_a_dark_thing_stays_darker_than_its_ground_under_a_pale_painting(stylizer):
    photo = Image.new("RGB", (256, 256), (40, 40, 40))
    photo.paste(example("cat", (128, 128)).point(lambda value: value // 3), (64, 64))
    result = pixels(stylizer(photo, "great-wave", working_size=256).convert("L"))
    assert result[72:184, 72:184].mean() < result[:40].mean() - 40


def test_the_price_on_tone_keeps_the_photos_light_and_dark(stylizer):
    photo = example("rocket", (256, 176))

    def likeness(**options):
        result = stylizer(photo, "composition-viii", working_size=256, tone_hold=0, **options)
        return np.corrcoef(*(pixels(x.convert("L").reduce(16)).flatten() for x in (result, photo)))[0, 1]

    assert likeness(tone_match=0.5) > likeness(tone_match=0) + 0.03


def test_a_small_painting_does_not_blur_the_result(stylizer):
    def grain(picture):
        return np.abs(np.diff(pixels(picture.convert("L")), 2, 0)).mean()

    small = example("starry-night", (128, 100))
    assert grain(stylizer(example("coffee", (384, 256)), small)) > 0.8 * grain(small)


def test_a_paintings_face_and_its_signature_are_found(stylizer):
    painting = example("astronaut", (512, 512))
    painting.paste("white", (0, 400, 512, 512))
    ImageDraw.Draw(painting).text((400, 460), "Signed", "black", font_size=30)
    found = stylizer._runtime.run("slim", lambda networks: find_motifs(tensor(painting), networks.figures))
    motifs = 255 * torch.nn.functional.interpolate(found, 512)[0, 0]
    assert motifs[102, 203] > 128 and motifs[478, 440] > 64  # an eye, and the name
    assert max(motifs[300, 256], motifs[478, 60]) < 1  # her suit, and the bare corner


@pytest.mark.parametrize("side", [256, 320, 384])
def test_swirls_and_stars_are_no_face(stylizer, side):
    painting = tensor(Image.open(PAINTINGS["starry-night"].path))
    found = stylizer._runtime.run("slim", lambda networks: find_motifs(painting, networks.figures, side))
    assert found[..., 25:75, :].mean() < 0.1


def test_a_paintings_face_is_used_for_a_face_and_for_nothing_else(stylizer):
    painting, wave = example("astronaut", (256, 256)), PAINTINGS["great-wave"].path

    def uses(photo, **options):
        matches = stylizer.inspect(photo, painting, size=256, working_size=256, **options).levels["relu4_1"].matches
        return int(((matches - torch.tensor([116, 64])).abs() < 18).all(2).sum())

    careless, careful, on_a_face = uses(wave, face_hold=0), uses(wave), uses(painting)
    assert careful == 0 < min(careless, on_a_face)


def test_strokes_lie_as_the_grain_of_an_even_area_does(stylizer, monkeypatch):
    ripples = Image.fromarray(np.random.default_rng(0).integers(60, 84, (64, 24), np.uint8))
    photo, sea = example("coffee", (384, 300)), ripples.resize((384, 110), Image.Resampling.BICUBIC)
    photo.paste(ImageOps.colorize(sea, "black", (60, 150, 255)), (0, 190))

    def levelness():
        results = (stylizer(photo, "starry-night", seed=seed).crop((0, 210, 384, 300)) for seed in range(3))
        down, across = np.gradient([pixels(each.convert("L").reduce(2)) for each in results], axis=(1, 2))
        return (down**2).mean() / (across**2).mean()

    ours = levelness()
    monkeypatch.setattr("reshuffle.infer.maps.tones.GRAIN", 0)
    assert ours > 1.08 * levelness() > 1
