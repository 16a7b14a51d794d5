"""People, large results and panoramas."""

import numpy as np
import pytest
from PIL import Image

from reshuffle import ImageError
from reshuffle.infer import analysis
from reshuffle.infer.maps import images
from reshuffle.infer.methods.reshuffle import later_passes
from support import EXAMPLES, distance, encoded, example, pixels, structure

UNANALYSED = {"ground_match": 0, "figure_hold": 0}  # the analysis has the result's size, and would move strokes
STARRY = EXAMPLES / "starry-night.jpg"
FACE = (107, 52, 157, 98)  # the astronaut's eyes to her chin, at 300 px


def seam(picture):
    """The jump from the right edge to the left, over the usual jump between columns."""
    jumps = np.abs(pixels(picture) - np.roll(pixels(picture), 1, 1)).mean((0, 2))
    return jumps[0] / np.quantile(jumps[1:], 0.9)


def test_a_face_keeps_its_structure_and_still_takes_the_paintings_colours(stylizer):
    photo = example("astronaut", (300, 300))
    held, loose = (stylizer(photo, STARRY, figure_hold=0, face_hold=x) for x in (1, 0))
    assert structure(held, photo, FACE) > structure(loose, photo, FACE) + 0.05
    assert distance(held.crop(FACE), photo.crop(FACE)) > distance(held.crop(FACE), loose.crop(FACE))


@pytest.mark.parametrize("hold", ["figure_hold", "face_hold"])
def test_the_photo_is_not_searched_when_that_is_turned_off(stylizer, photo, painting, monkeypatch, hold):
    searches, finder = [], analysis.figure_logits
    monkeypatch.setattr(analysis, "figure_logits", lambda *given: searches.append(1) or finder(*given))
    stylizer(photo, painting, **{hold: 0})
    assert not searches
    stylizer(photo, painting, **{hold: 0}, skin_hold=1)
    assert searches


def test_a_hold_map_keeps_more_of_the_photo_where_it_is_white(stylizer):
    photo, left, right = example("coffee", (240, 160)), (0, 0, 100, 160), (140, 0, 240, 160)
    drawn = Image.new("L", (24, 16))
    drawn.paste(255, (0, 0, 12, 16))
    held, loose = (stylizer(photo, STARRY, working_size=120, hold=x) for x in (drawn, None))
    gains = [structure(held, photo, box) - structure(loose, photo, box) for box in (left, right)]
    assert gains[0] > 0.1 + abs(gains[1])
    with pytest.raises(ImageError, match="selects nothing"):
        stylizer(photo, STARRY, hold=Image.new("L", (24, 16)))


def test_reshuffling_again_brings_back_structure_and_keeps_the_broad_colours(stylizer):
    photo = example("coffee", (600, 400))
    small = stylizer(photo, STARRY, working_size=150, size=150, **UNANALYSED)
    again, enlarged = (stylizer(photo, STARRY, working_size=150, repaint_limit=x, **UNANALYSED) for x in (None, 0))
    assert structure(again, photo) > structure(enlarged, photo) + 0.1
    assert distance(*(x.resize((18, 12), Image.Resampling.BOX) for x in (again, small))) < 4


def test_an_enlarged_result_shrinks_to_the_small_one_and_holds_more_detail(stylizer):
    pair = EXAMPLES / "coffee.jpg", STARRY
    small, large = (stylizer(*pair, working_size=150, size=size, repaint_limit=0, **UNANALYSED) for size in (150, 600))
    shrunk = large.resize(small.size, Image.Resampling.LANCZOS)
    assert structure(shrunk, small) > 0.95 and distance(shrunk.reduce(2), small.reduce(2)) < 6  # strokes are 2 px wide
    ours, resampled = (
        np.abs(np.diff(pixels(x), 2, 0)).mean() for x in (large, small.resize(large.size, Image.Resampling.LANCZOS))
    )
    assert ours > 1.5 * resampled


def test_a_result_over_the_default_size_is_that_picture_with_finer_strokes(stylizer):
    photo = example("coffee", (2501, 161))
    usual, other, full = (stylizer(photo, STARRY, working_size=300, **x) for x in ({}, {"seed": 1}, {"size": 0}))
    assert structure(full.resize(usual.size, Image.Resampling.LANCZOS), usual) > 0.85 > structure(other, usual)


@pytest.mark.parametrize(
    ("painting", "more"),
    [
        ("starry-night", {}),
        ("poppies", {}),
        ("lion", {"color_hold": 0.5, "pixel_rounds": 0}),
    ],
)
def test_bands_leave_no_seams(stylizer, photo, monkeypatch, painting, more):
    options = {"working_size": 64, "size": 200, "repaint_limit": 0, **more}
    whole = stylizer(photo, painting, **options)
    monkeypatch.setattr(images, "BAND_PIXELS", 3000)
    worst_row = np.abs(pixels(stylizer(photo, painting, **options)) - pixels(whole)).mean((1, 2)).max()
    assert worst_row < 0.2  # bands are kept in float16, which rounds one value in twenty the other way


@pytest.mark.parametrize(
    ("style_side", "limit", "repainted"), [(600, 1, [128, 256, 512]), (600, 0.07, [128, 256]), (64, 1, [128])]
)
def test_reshuffling_ends_at_the_limit_or_with_the_painting(stylizer, photo, monkeypatch, style_side, limit, repainted):
    widths, reports = [], []
    monkeypatch.setattr(
        later_passes, "with_detail", lambda image, content, *_: widths.append(content.size[1]) or content.image
    )
    style = example("starry-night", (style_side, style_side))
    stylizer(photo, style, working_size=64, size=512, repaint_limit=limit, progress=reports.append)
    assert widths == repainted
    assert reports == sorted(reports)


@pytest.fixture(scope="module")
def circle():
    half = np.asarray(example("coffee", (120, 100)))
    return Image.fromarray(np.roll(np.hstack([half, half[:, ::-1]]), 45, 1))


@pytest.mark.parametrize(
    "options",
    [{}, {"working_size": 100, "repaint_limit": 0.012}, {"method": "elad", "iterations": 1}],
    ids=str,
)
def test_a_wrapped_panorama_has_no_seam(stylizer, circle, painting, options):
    wrapped = stylizer(circle, painting, wrap=True, **options)
    assert wrapped.size == circle.size
    assert seam(wrapped) < 1.15 < seam(stylizer(circle, painting, **options))


def test_a_wrapped_panorama_stays_in_register_with_its_photo(stylizer, circle, painting):
    wrapped = stylizer(circle, painting, wrap=True, preserve_color=True)
    shifted = [structure(Image.fromarray(np.roll(wrapped, shift, 1)), circle) for shift in (0, -2, 2)]
    assert shifted[0] == max(shifted)


@pytest.mark.parametrize(("full_width", "wraps"), [(240, True), (900, False)])
def test_a_photo_tagged_as_a_full_circle_wraps_by_itself(stylizer, circle, painting, full_width, wraps):
    xmp = f"""<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
    <rdf:Description xmlns:GPano="http://ns.google.com/photos/1.0/panorama/" GPano:ProjectionType="equirectangular"
    GPano:CroppedAreaImageWidthPixels="240" GPano:FullPanoWidthPixels="{full_width}"/></rdf:RDF></x:xmpmeta>"""
    tagged = encoded(circle, "WEBP", lossless=True, xmp=xmp.encode())
    for given, meant in (None, wraps), (False, False):
        result = stylizer(tagged, painting, working_size=120, wrap=given)
        assert distance(result, stylizer(circle, painting, working_size=120, wrap=meant)) == 0
