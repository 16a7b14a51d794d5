"""`method="color"`."""

from itertools import pairwise

import av
import numpy as np
import pytest
from PIL import Image, ImageDraw

from footage import film, panning, played
from reshuffle import OptionError, cli
from reshuffle.infer import grading
from support import EXAMPLES, distance, encoded, example, opened, pixels, tinted


@pytest.fixture(scope="module", autouse=True)
def small_fit():
    with pytest.MonkeyPatch.context() as patches:
        patches.setattr(grading, "SIDE", 96)
        yield


@pytest.fixture(scope="module")
def look():
    return example("rocket", (160, 120))


@pytest.fixture(scope="module")
def grade(stylizer, look):
    return lambda photo, style=look, **options: stylizer(photo, style, method="color", **options)


def sliced_distance(first, second):
    directions = np.random.default_rng(0).standard_normal((3, 32))
    ours, theirs = (
        np.quantile(pixels(x).reshape(-1, 3) @ directions, np.linspace(0.01, 0.99, 50), 0) for x in (first, second)
    )
    return abs(ours - theirs).mean()


def through_ffmpeg(picture, cube, monkeypatch):
    monkeypatch.chdir(cube.parent)
    frame, graph = av.VideoFrame.from_image(picture), av.filter.Graph()
    source = graph.add_buffer(width=frame.width, height=frame.height, format="rgb24", time_base=1)
    graph.link_nodes(source, graph.add("lut3d", cube.name), graph.add("buffersink")).configure()
    graph.push(frame)
    return graph.pull().to_image()


def test_the_colours_come_near_the_styles_and_equal_colours_stay_equal(grade, look):
    half = example("coffee", (600, 80))
    photo = Image.fromarray(np.hstack([half, np.fliplr(half)]))
    result = grade(photo)
    assert result.size == photo.size
    assert (pixels(result) == np.fliplr(pixels(result))).all()
    assert sliced_distance(result, look) < sliced_distance(photo, look) / 4


@pytest.mark.parametrize("name", ["astronaut", "cat"])
def test_a_photo_in_its_own_style_comes_back(grade, name):
    photo = example(name, (300, 200))
    assert abs(pixels(grade(photo, photo)) - pixels(photo)).max() <= 2


def test_ffmpeg_gives_the_same_from_the_table_and_any_colour_goes_somewhere_sensible(
    grade, photo, tmp_path, monkeypatch
):
    result = grade(photo, lut=tmp_path / "look.cube")
    assert abs(pixels(through_ffmpeg(photo, tmp_path / "look.cube", monkeypatch)) - pixels(result)).max() <= 2
    corners = np.indices((2, 2, 2)).reshape(3, 8, 1).transpose(1, 2, 0)[1:]
    ramps = Image.fromarray((corners * np.arange(256)[:, None]).astype(np.uint8))  # from black to each pure colour
    mapped = pixels(through_ffmpeg(ramps, tmp_path / "look.cube", monkeypatch))
    assert abs(np.diff(mapped, axis=1)).max() <= 5
    greys = mapped[-1].mean(1)
    assert np.diff(greys).min() > -1 and greys[-1] - greys[0] > 60


def test_a_clear_sky_gets_no_bands_and_its_jpeg_noise_no_blotches(grade, painting):
    sky = np.linspace((90, 140, 220), (120, 165, 230), 128)[:, None] + np.random.default_rng(0).normal(
        0, 1.5, (128, 128, 3)
    )
    noisy = opened(encoded(Image.fromarray(sky.round().astype(np.uint8)), quality=60))
    before, after = pixels(noisy), pixels(grade(noisy, painting))
    assert after.std(1).mean() < 4 * before.std(1).mean()
    assert abs(np.diff(after.mean(1), axis=0)).max() < 4 * abs(np.diff(before.mean(1), axis=0)).max()


def test_strength_a_mask_and_transparency(grade, photo):
    whole, mask, clear = grade(photo), np.zeros((112, 128), bool), photo.copy()
    assert distance(grade(photo, strength=0), photo) == 0
    assert distance(grade(photo, strength=0.5), Image.blend(photo, whole, 0.5)) < 1
    mask[:, 64:] = True
    assert (pixels(grade(photo, mask=mask)) == np.where(mask[..., None], pixels(whole), pixels(photo))).all()
    clear.putalpha(Image.fromarray(mask))
    assert distance(grade(clear).getchannel("A"), clear.getchannel("A")) == 0


def test_each_region_has_its_own_table_up_to_the_photos_edge(grade, painting):
    photo, guide = Image.new("RGB", (1024, 64), (60, 60, 60)), Image.new("RGB", (1024, 64), "black")
    ImageDraw.Draw(photo).rectangle((512, 0, 1024, 64), (190, 190, 190))
    ImageDraw.Draw(guide).rectangle((515, 0, 1024, 64), "white")  # a little off
    style = Image.fromarray(np.hstack([tinted(painting, "red"), tinted(painting, "blue")]))
    result = pixels(grade(photo, style, content_guide=guide, style_guide=guide.resize(style.size)))
    assert (result[:, :512].argmax(2) == 0).all() and (result[:, 512:].argmax(2) == 2).all()


def test_a_video_has_one_table_for_each_shot(stylizer, look, tmp_path):
    frames = panning(7, step=1) + panning(5, name="astronaut", step=1)
    source = film(tmp_path / "in.mkv", frames, codec="ffv1", pixels="bgr0")
    stylizer.video(source, look, f"{tmp_path}/out/", method="color")
    results = [Image.open(path) for path in sorted((tmp_path / "out").iterdir())]
    steady = [(pixels(a)[:, 1:] == pixels(b)[:, :-1]).all() for a, b in pairwise(results)]
    assert steady == [True] * 6 + [False] + [True] * 4
    for number in 0, -1:
        assert (
            sliced_distance(results[number], look)
            < sliced_distance(played(source).frames[number].convert("RGB"), look) / 3
        )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("cat.jpg -o {}/o.png --method color --mask astronaut-mask.png", "cannot hold a mask"),
        ("cat.jpg -o {}/o.png", "use --method color"),
        ("cat.jpg coffee.jpg -o {}/o/ --method color", "one photo"),
        ("bunny.mp4 -o {}/o.mp4 --method color", "one photo"),
    ],
)
def test_a_table_that_cannot_be_written_is_refused_in_a_line(line, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(EXAMPLES)
    assert (
        cli.run(["stylize", *(x.format(tmp_path) for x in line.split()), "-s", "lion", "--lut", f"{tmp_path}/o.cube"])
        == 2
    )
    (said,) = capsys.readouterr().err.splitlines()
    assert cause in said and not list(tmp_path.iterdir())


def test_what_needs_strokes_is_refused(grade, stylizer, photo):
    with pytest.raises(OptionError, match="does not apply to color"):
        grade(photo, style_scale=2)
    with pytest.raises(OptionError, match="makes no texture"):
        stylizer.texture(photo, method="color")


@pytest.mark.parametrize("end", ["white", "black"])
def test_a_clip_that_ends_blank_ends_so_in_any_colours(stylizer, end):
    photo, blank = example("rocket", (96, 64)), Image.new("RGB", (96, 64), end)
    style = Image.blend(example("starry-night", (96, 64)), Image.new("RGB", (96, 64), "blue"), 0.5)
    first, *_, last = stylizer.frames([photo] * 4 + [Image.blend(photo, blank, 0.5), blank], style, method="color")
    assert distance(first, photo) > 20
    assert distance(last, blank) == 0


def test_a_clean_gradient_gets_no_steps_and_a_rough_guide_no_edge(stylizer):
    sky = Image.fromarray((np.linspace(100, 130, 400)[:, None, None] * [0.6, 0.8, 1.2]).repeat(600, 1).astype(np.uint8))
    halves = np.array([[0], [1]], np.uint8).repeat(20, 0).repeat(60, 1)
    style = example("coffee", (300, 200))
    style.paste(example("starry-night", (300, 100)))
    for options in {}, {"content_guide": halves, "style_guide": halves}:
        column = pixels(stylizer(sky, style, method="color", **options))[:, 300]
        assert np.ptp(column, axis=0).max() > 45
        assert np.abs(np.diff(column, axis=0)).max() <= 2
