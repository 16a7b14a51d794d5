"""A series, a tile and a print."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageEnhance

from reshuffle import ImageError, OptionError, Series, cli, load_image, result_size, save_image
from support import distance, example, pixels


def potion(colour):
    picture = Image.new("RGBA", (96, 96))
    ImageDraw.Draw(picture).ellipse((14, 24, 82, 92), colour, "black", 3)
    ImageDraw.Draw(picture).rectangle((40, 4, 56, 28), "tan", "black", 2)
    return picture


@pytest.mark.parametrize("painting", ["cafe-terrace", "great-wave"])
def test_what_differs_in_a_series_still_differs(stylizer, painting):
    potions = list(map(potion, [(200, 30, 30), (30, 170, 50), (40, 60, 210)]))

    def least_difference(**options):
        means = [pixels(stylizer(each, painting, **options))[45:75, 30:66, :3].mean((0, 1)) for each in potions]
        return min(np.abs(first - second).max() for first, second in itertools.combinations(means, 2))

    assert least_difference(series=Series.of(potions)) > 30 > 2 * least_difference()


def test_a_dark_picture_of_a_series_stays_dark(stylizer):
    day = example("coffee", (128, 96))
    pair = [day, ImageEnhance.Brightness(day).enhance(0.25)]
    apart, together = (
        [pixels(stylizer(each, "summertime", series=series)).mean() for each in pair] for series in (None, pair)
    )
    assert together[1] < together[0] - 40 and apart[1] > apart[0] - 20


def test_a_series_has_one_size_of_brush(stylizer):
    pair = [example("coffee", (side, side)) for side in (320, 160)]

    def painting_width(photo, series):
        """In the result's pixels."""
        seen = stylizer.inspect(photo, "starry-night", series=series)
        return seen.painting.shape[2] * seen.picture.width / seen.levels["relu2_1"].decoded.shape[2]

    together, apart = (painting_width(pair[0], x) / painting_width(pair[1], x) for x in (pair, None))
    assert together == pytest.approx(1, abs=0.02) and apart > 1.7


def test_a_picture_that_is_added_later_gets_the_same_series(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("set").mkdir()
    for name in "red", "blue":
        potion(name).save(f"set/{name}.png")
    Path("set/broken.png").write_text("no picture")
    line = ["stylize", "--series", "set", "-s", "lion", "-o", "out", "--working-size", "64"]
    assert cli.run(line) == 1 and Series.of("out/series.json") == Series.of([potion("blue"), potion("red")])
    Path("set/broken.png").unlink()
    before = Path("out/red.png").read_bytes()
    potion("green").save("set/green.png")
    assert cli.run(line) == 0 and Path("out/red.png").read_bytes() == before
    alone = ["stylize", "set/green.png", "-s", "lion", "-o", "green.png", "--working-size", "64", "--series"]
    assert (
        cli.run([*alone[:-1], "--series-from", "out/series.json"]) == 0
        and Image.open("green.png").tobytes() == Image.open("out/green.png").tobytes()
    )
    assert cli.run(alone) == 2 and "series.json" in capsys.readouterr().err
    assert (
        cli.run(["compare", "set", "-s", "lion", "-s", "poppies", "-o", "sheet.png", "--series", "--size", "48"]) == 0
    )
    assert Image.open("sheet.png").width > 3 * 150


@pytest.mark.parametrize("text", ["", "[]", '{"size": [1, 1]}', '{"size": [9, 9], "colours": "red"}'])
def test_a_file_that_holds_no_series_is_refused(tmp_path, text):
    (path := tmp_path / "series.json").write_text(text)
    with pytest.raises(ImageError, match="no series"):
        Series.of(path)


@pytest.mark.parametrize(
    "options", [{}, {"working_size": 100, "color_hold": 0.5}, {"size": 300, "repaint_limit": 0}], ids=str
)
def test_a_picture_that_tiles_still_does(stylizer, painting, options):
    quarter = np.asarray(example("coffee", (100, 80)))
    half = np.hstack([quarter, quarter[:, ::-1]])
    tile = Image.fromarray(np.roll(np.vstack([half, half[::-1]]), (31, 45), (0, 1)))

    def seams(**more):
        result = pixels(stylizer(tile, painting, **options, **more))
        steps = [np.abs(result - np.roll(result, 1, axis)).mean((1 - axis, 2)) for axis in (0, 1)]
        return [each[0] / each[[*range(1, 9), *range(-8, 0)]].mean() for each in steps]

    assert max(seams(tile=True)) < 1.2 < 1.3 < min(seams())


@pytest.mark.parametrize(
    ("size", "more", "expected"),
    [
        ("A4", {"fit": "cover"}, (3508, 2480)),  # turned as the photo is
        ("297x210mm", {"fit": "cover"}, (3508, 2480)),
        ("8x10in", {"fit": "cover"}, (2400, 3000)),
        ("8x10in", {}, (2400, 1600)),
        ("25.4 x 50.8 CM", {"dpi": 100}, (1000, 667)),
    ],
)
def test_a_print_has_its_pixels(size, more, expected):
    assert result_size((600, 400), size=size, **more) == expected


@pytest.mark.parametrize(
    "options", [{"size": "A9"}, {"size": "0x4in"}, {"fit": "cover"}, {"crop_position": 1}], ids=str
)
def test_a_print_that_makes_no_sense_is_refused(options):
    with pytest.raises(OptionError):
        result_size((600, 400), **options)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tiff"])
def test_a_print_is_tagged_with_its_resolution(stylizer, photo, painting, tmp_path, suffix):
    save_image(stylizer(photo, painting, size="0.4x0.3in", fit="cover"), path := tmp_path / f"print.{suffix}")
    assert Image.open(path).size == (120, 90) and Image.open(path).info["dpi"] == pytest.approx((300, 300), abs=0.1)


@pytest.mark.parametrize("left", [0, 400])
def test_the_crop_keeps_a_figure_whole_and_takes_the_mask_along(stylizer, painting, left):
    photo, mask = load_image(example("rocket", (600, 200))), Image.new("L", (60, 20))
    photo.paste(example("astronaut", (200, 200)), (left, 0))
    mask.paste(255, (left // 10, 0, left // 10 + 10, 20))
    options = {"size": (200, 200), "fit": "cover"}
    assert stylizer.crop_position(photo, (1, 1)) == pytest.approx(left / 400, abs=0.08)
    moved = stylizer(photo, painting, mask=mask, crop_position=left / 400, **options)
    own = photo.crop((left, 0, left + 200, 200))
    assert distance(*(x.crop((120, 0, 200, 200)) for x in (moved, own))) == 0 < distance(moved, own)
    assert stylizer(photo, painting, strength=0, **options).tobytes() != photo.crop((200, 0, 400, 200)).tobytes()


def test_a_window_is_that_part_of_the_whole(stylizer, photo, painting, monkeypatch):
    monkeypatch.setattr("reshuffle.infer.maps.images.BAND_PIXELS", 20_000)
    options, box = {"size": 400, "working_size": 96, "repaint_limit": 0}, (50, 130, 170, 190)
    assert (
        distance(stylizer(photo, painting, window=box, **options), stylizer(photo, painting, **options).crop(box)) == 0
    )
    with pytest.raises(OptionError, match="within 400x350"):
        stylizer(photo, painting, window=(0, 0, 10, 351), **options)
