import io

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFilter, ImageOps

import reshuffle
from reshuffle import ImageError, OptionError
from reshuffle.data import guides
from support import distance, encoded, example, pixels, tinted


def halves(size, left, right):
    guide = Image.new("RGB", size, left)
    guide.paste(right, (size[0] // 2, 0, *size))
    return guide


def as_jpeg(image):
    return Image.open(io.BytesIO(encoded(image, quality=50)))


def test_weights_set_how_much_of_each_style_shows(stylizer, photo, painting):
    styles = [tinted(painting, "red"), tinted(painting, "blue")]
    means = [pixels(stylizer(photo, styles, style_weights=x, figure_hold=0)).mean((0, 1)) for x in ([70, 30], [30, 70])]
    assert [red / (red + blue) for red, _, blue in means] == pytest.approx([0.7, 0.3], abs=0.1)
    assert stylizer(photo, styles, style_weights=[1, 0]) == stylizer(photo, styles[0])
    with pytest.raises(OptionError, match="one for each style"):
        stylizer(photo, styles, style_weights=[1])


def test_outside_a_mask_the_pixels_are_untouched_and_its_edge_is_soft(stylizer, photo, painting):
    mask = halves(photo.size, "black", "white").filter(ImageFilter.BoxBlur(8))
    masked, whole = pixels(stylizer(photo, painting, mask=mask)), pixels(stylizer(photo, painting))
    assert (masked[:, :55] == pixels(photo)[:, :55]).all()
    assert np.abs(masked - (pixels(photo) + pixels(mask) / 255 * (whole - pixels(photo)))).max() <= 1


def test_guides_paint_each_region_from_its_own(stylizer, photo, painting):
    style = Image.composite(
        tinted(painting, "red"), tinted(painting, "blue"), halves(painting.size, "white", "black").convert("L")
    )
    drawn = {
        "style_guide": as_jpeg(halves((333, 200), "yellow", "green")),
        "content_guide": halves((50, 44), "green", "yellow").resize((300, 264), Image.Resampling.BICUBIC),
    }
    for figure_hold, times in (0, 4), (1, 2):  # a figure keeps its own light, and some of its skin's colour
        result = pixels(stylizer(photo, style, figure_hold=figure_hold, **drawn))
        left, right = result[:, :54].mean((0, 1)), result[:, 74:].mean((0, 1))
        assert left[2] > times * left[0] and right[0] > times * right[2]


def test_soft_edges_and_jpeg_noise_add_no_regions():
    guide = halves((900, 700), "red", "lime")
    ImageDraw.Draw(guide).ellipse((300, 200, 600, 500), "blue")
    legend = guides.legend([as_jpeg(guide.resize((300, 233), Image.Resampling.LANCZOS))], "guide")
    assert sorted(legend.argmax(1)) == [0, 1, 2]


def test_bad_guides_get_clear_messages(stylizer, photo, painting):
    guide = halves((64, 64), "red", "blue")
    with pytest.raises(ImageError, match="no label of the style guide"):
        stylizer(photo, painting, style_guide=guide, content_guide=halves((64, 64), "white", "lime"))
    with pytest.raises(ImageError, match="not in flat colours"):
        stylizer(photo, painting, style_guide=example("starry-night", (500, 400)), content_guide=guide)
    with pytest.raises(OptionError, match="pairs"):
        stylizer(photo, painting, content_guide=guide)


@pytest.mark.parametrize(("content_mode", "style_mode"), [("RGB", "RGB"), ("L", "RGB"), ("RGB", "L")])
def test_preserve_color_keeps_chroma_and_changes_brightness(stylizer, photo, painting, content_mode, style_mode):
    content = photo.convert(content_mode).convert("RGB")
    result = stylizer(content, painting.convert(style_mode), preserve_color=True)
    change = np.abs(pixels(result.convert("YCbCr")) - pixels(content.convert("YCbCr"))).mean((0, 1))
    assert change[0] > 8
    assert change[1:].max() < 2


@pytest.mark.parametrize(
    ("alter", "copies"),
    [
        (ImageOps.mirror, {"mirror": True}),
        (lambda x: x.rotate(15, Image.Resampling.BICUBIC), {"rotations": 5}),
        (lambda x: x.resize(x.size, box=(8, 8, 120, 120)), {"scales": 7}),
    ],
)
def test_copies_of_the_style_fit_a_photo_altered_the_same_way(stylizer, alter, copies):
    style, middle = example("starry-night", (128, 128)), (24, 24, 104, 104)
    content = alter(style)
    plain, copied = (stylizer(content, style, color_match=0, **x).crop(middle) for x in ({}, copies))
    assert distance(copied, content.crop(middle)) < 0.9 * distance(plain, content.crop(middle))


def test_elads_weight_mask_says_where_the_photo_is_kept(stylizer, painting):
    content, mask = example("starry-night", (96, 96)).rotate(180), halves((9, 9), "white", "black")
    result = stylizer(content, painting, method="elad", weight_mask=mask, content_weight=5, iterations=1)
    errors = np.abs(pixels(result) - pixels(content))
    assert errors[:, :32].mean() < errors[:, 64:].mean() / 1.5


def test_elad_makes_texture_from_an_empty_content(stylizer, painting):
    result = stylizer(Image.new("RGB", (128, 128), "grey"), painting, method="elad", iterations=2)
    assert pixels(result).std((0, 1)) == pytest.approx(pixels(painting).std((0, 1)), rel=0.25)


@pytest.mark.parametrize("options", [{}, {"method": "elad", "iterations": 1}], ids=str)
def test_a_texture_has_the_examples_colours_and_changes_with_the_seed(painting, options):
    first, second = (reshuffle.texture(painting, (150, 101), seed=seed, **options) for seed in (0, 1))
    assert first.size == (150, 101)
    unframed = pixels(ImageOps.crop(painting, 5))  # its black frame is left out on purpose
    for each in first, second:
        assert pixels(each).mean((0, 1)) == pytest.approx(unframed.mean((0, 1)), abs=12)
        assert pixels(each).std((0, 1)) == pytest.approx(unframed.std((0, 1)), rel=0.25)
    assert distance(first, second) > 20


@pytest.mark.parametrize("size", [(128, 96), (131, 90)])
def test_a_tile_has_no_seam(stylizer, painting, size):
    def seams(tile):
        images = np.stack([pixels(stylizer.texture(painting, size, tile=tile, seed=seed)) for seed in range(3)])
        jumps = [np.abs(x - np.roll(x, 1, 1)).mean((0, 2, 3)) for x in (images, images.swapaxes(1, 2))]
        return [each[0] / each[1:].max() for each in jumps]  # across the edge, beside the worst within

    assert max(seams(tile=True)) < 1.1 < min(seams(tile=False))


@pytest.mark.parametrize("options", [{"strength": 0.5}, {"size": (0, 5)}, {"tile": True, "method": "gatys"}], ids=str)
def test_a_texture_refuses_what_does_not_apply(stylizer, painting, options):
    with pytest.raises(OptionError):
        stylizer.texture(painting, **options)


def test_label_maps_of_small_numbers_guide_as_colours_do(stylizer, photo, painting):
    def paint(left, right):
        drawn = halves(photo.size, left, right), halves(painting.size, right, left)
        return stylizer(photo, painting, content_guide=drawn[0], style_guide=drawn[1])

    in_colours, unguided = paint("black", "white"), stylizer(photo, painting)
    assert distance(paint((1, 1, 1), (2, 2, 2)), in_colours) < distance(unguided, in_colours) / 2


def test_the_colour_hold_keeps_that_much_of_the_photos_colour(stylizer, photo, painting):
    def chroma(picture):
        return pixels(picture.convert("YCbCr"))[..., 1:]

    results = {hold: stylizer(photo, painting, color_hold=hold) for hold in (0, 0.25, 0.5, 1)}
    for hold, result in results.items():
        lost = np.abs(chroma(result) - chroma(photo)).mean() / np.abs(chroma(results[0]) - chroma(photo)).mean()
        assert lost == pytest.approx(1 - hold, abs=0.08)
    assert results[0] == stylizer(photo, painting)
    assert results[1] == stylizer(photo, painting, preserve_color=True)


def test_above_full_strength_ever_less_of_the_photo_is_left(stylizer):
    photo = example("cat", (240, 160))
    results = [stylizer(photo, "starry-night", strength=x) for x in (1, 1.5, 2)]
    likeness = [np.corrcoef(*(pixels(x.convert("L").reduce(2)).flatten() for x in (photo, y)))[0, 1] for y in results]
    assert likeness[0] > likeness[1] > likeness[2] > 0.4 and likeness[0] - likeness[2] > 0.04


def test_preserve_color_keeps_a_dark_subject_dark_on_a_white_ground(stylizer, photo, painting):
    content = Image.new("RGB", (200, 200), "white")
    content.paste(photo.point(lambda value: value // 5), (36, 44))
    result = pixels(stylizer(content, painting, preserve_color=True).convert("L"))
    assert result[50:150, 42:158].mean() == pytest.approx(pixels(content.convert("L"))[50:150, 42:158].mean(), abs=10)
    assert result[:40].mean() > 240


@pytest.mark.parametrize(
    "options", [{"preserve_color": True}, {"strength": 0}, {"size": 200, "mask": [[0.5]]}], ids=str
)
def test_no_hidden_pixel_affects_a_result(stylizer, photo, painting, options):
    results = []
    for hidden in 0, 255:
        content, style = photo.convert("RGBA"), painting.convert("RGBA")
        for cut_out in content, style:
            cut_out.paste((hidden, hidden, hidden, 0), (20, 20, 90, 90))
        given = {name: np.array(x) if name == "mask" else x for name, x in options.items()}
        results.append(stylizer(content, style, working_size=64, **given))
    assert results[0] == results[1]
