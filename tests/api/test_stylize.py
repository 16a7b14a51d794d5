from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import reshuffle
from reshuffle import DeviceError, ImageError, OptionError, Stylizer
from reshuffle.infer import painter
from reshuffle.models.slim import SlimEncoder
from support import distance, example, pixels, tensor, tinted


def gram_error(networks, image, style):
    errors = []
    for level in "relu2_1", "relu3_1", "relu4_1":
        ours, theirs = (networks.encoder(tensor(x), [level])[level][0].flatten(1) for x in (image, style))
        ours, theirs = ours @ ours.T / ours.shape[1], theirs @ theirs.T / theirs.shape[1]
        errors.append((ours - theirs).norm() / theirs.norm())
    return np.mean(errors)


def patch_cosines(networks, image, style):
    """Return how near the image's patches are to the style's, and the style's to the image's, on average."""
    features = (networks.encoder(tensor(x), ["relu3_1"])["relu3_1"].float() for x in (image, style))
    ours, theirs = (torch.nn.functional.normalize(torch.nn.functional.unfold(x, 3)[0], dim=0) for x in features)
    return (ours.T @ theirs).amax(1).mean(), (ours.T @ theirs).amax(0).mean()


def likeness(first, second):
    """The correlation of two pictures' broad light and dark."""
    return np.corrcoef(*(pixels(x.convert("L").resize((24, 24))).flatten() for x in (first, second)))[0, 1]


@pytest.mark.parametrize(
    "options",
    [{}, {"preset": "paper"}, {"method": "elad"}, {"method": "gatys", "steps": 15}, {"method": "cnnmrf", "steps": 16}],
    ids=str,
)
def test_the_result_takes_the_style_and_keeps_the_layout(stylizer, networks, photo, options):
    painting, reports = example("starry-night", photo.size), []
    result = stylizer(photo, painting, progress=reports.append, **options)
    assert gram_error(networks, result, painting) < 0.7 * gram_error(networks, photo, painting)
    assert likeness(result, photo) > max(0.25, likeness(result, painting))
    assert reports == sorted(reports)
    assert reports[-1] == pytest.approx(1)


@pytest.mark.parametrize("options", [{}, {"preset": "paper"}, {"size": 256, "working_size": 128}], ids=str)
def test_the_result_is_made_of_the_paintings_patches(stylizer, networks, photo, options):
    """With a content weight of 1 every other stage runs, and no vote counts."""
    painting = example("starry-night", (256, 224) if "size" in options else photo.size)
    voted, unvoted = (stylizer(photo, painting, content_weight=x, figure_hold=0, **options) for x in (None, 1))
    assert patch_cosines(networks, voted, painting)[0] > patch_cosines(networks, unvoted, painting)[0] + 0.04


def test_the_usage_penalty_brings_in_more_of_the_painting(stylizer, networks):
    photo, painting = example("rocket", (160, 128)), example("cafe-terrace", (160, 128))
    spread, greedy = (stylizer(photo, painting, preset="paper", usage_penalty=x) for x in (None, 0))
    assert patch_cosines(networks, spread, painting)[1] > patch_cosines(networks, greedy, painting)[1] + 0.02


def test_best_is_closer_to_the_style_than_the_default(stylizer, networks):
    photo, painting = (example(name, (192, 168)) for name in ("astronaut", "starry-night"))
    results = (stylizer(photo, painting, preset=x, working_size=192) for x in ("default", "best"))
    default, best = (gram_error(networks, result, painting) for result in results)
    assert best < default


def test_the_same_seed_gives_the_same_pixels_however_it_is_called(stylizer, photo, painting):
    first = stylizer(photo, painting, seed=1)
    assert distance(first, stylizer(np.array(photo), stylizer.prepare(tensor(painting)), seed=1)) == 0
    assert distance(first, reshuffle.stylize(photo, painting, seed=1, device="cpu")) == 0
    with torch.inference_mode(), torch.autocast("cpu"):
        assert distance(first, stylizer(photo, painting, seed=1)) == 0
    assert distance(first, stylizer(photo, painting, seed=2)) > 0


@pytest.mark.parametrize("options", [{"method": "gatys"}, {"method": "cnnmrf"}, {"preset": "best"}])
def test_gradients_pass_through_what_a_call_without_them_has_kept(photo, painting, options):
    used, fresh = Stylizer(device="cpu"), Stylizer(device="cpu")
    style = used.prepare(painting, size=48)
    for networks in "full", "slim":
        used(photo, style, networks=networks)
    assert distance(used(photo, style, steps=1, **options), fresh(photo, painting, size=48, steps=1, **options)) == 0


def test_stylizing_leaves_the_callers_random_numbers_alone(photo, painting):
    state = torch.get_rng_state()
    reshuffle.stylize(photo, painting, size=32)
    assert torch.equal(torch.get_rng_state(), state)


def test_bfloat16_paints_a_picture_like_that_of_float32(photo, painting):
    rough, exact = (Stylizer(device="cpu", precision=x)(photo, painting) for x in ("bfloat16", "float32"))
    assert 0 < distance(rough, exact) < distance(exact, photo) / 3


def test_a_prepared_style_is_not_encoded_again_and_remembers_its_options(stylizer, photo, painting, monkeypatch):
    style, calls, forward = stylizer.prepare(painting, size=64), [], SlimEncoder.forward
    monkeypatch.setattr(SlimEncoder, "forward", lambda *arguments: calls.append(1) or forward(*arguments))
    assert stylizer(photo, style).size == (64, 56)
    assert len(calls) == 1


def test_threads_can_share_a_stylizer_and_a_style(stylizer, painting):
    style, photos = stylizer.prepare(painting, working_size=48), [example("cat", (40 + 3 * n, 40)) for n in range(6)]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda photo: stylizer(photo, style), photos))
    assert together == [stylizer(photo, painting, working_size=48) for photo in photos]


def test_strength_moves_evenly_from_the_photo_and_is_no_fade(stylizer, photo, painting):
    own = max(photo.size)  # or so small a photo would be enlarged and shrunk, which blurs it at any strength
    results = [stylizer(photo, painting, strength=x, working_size=own) for x in (0, 0.02, 0.25, 0.5, 0.75, 1)]
    way = [distance(result, photo) / distance(results[-1], photo) for result in results]
    assert way[0] == 0
    assert way[1] < 0.06
    assert way[2:5] == pytest.approx([0.25, 0.5, 0.75], abs=0.15)
    assert distance(results[3], Image.blend(photo, results[-1], 0.5)) > 4


@given(
    size=st.tuples(st.integers(1, 70), st.integers(1, 70)),
    style_size=st.tuples(st.integers(1, 70), st.integers(1, 70)),
    mode=st.sampled_from(["1", "L", "LA", "P", "RGB", "RGBA", "CMYK"]),
)
def test_any_sizes_and_modes_give_the_contents_size(stylizer, photo, painting, size, style_size, mode):
    result = stylizer(photo.resize(size).convert(mode), painting.resize(style_size).convert(mode), working_size=40)
    assert (result.size, result.mode) == (size, "RGB")


@pytest.mark.parametrize(
    "options",
    [{}, {"steps": 1}, {"method": "elad", "iterations": 1}, *({"method": x, "steps": 2} for x in ("cnnmrf", "gatys"))],
    ids=str,
)
@pytest.mark.parametrize(
    ("size", "style_size"), [((1, 1), (30, 30)), ((1000, 8), (2, 90)), ((50, 50), (1, 1))], ids=str
)
def test_awkward_pairs_make_no_nan(stylizer, photo, painting, monkeypatch, options, size, style_size):
    painted, to_picture = [], painter.to_picture
    monkeypatch.setattr(painter, "to_picture", lambda image: painted.append(image) or to_picture(image))
    assert stylizer(photo.resize(size), painting.resize(style_size), working_size=64, **options).size == size
    assert painted
    assert all(image.isfinite().all() for image in painted)


@pytest.mark.parametrize("preset", ["default", "paper", "best"])
def test_flat_with_flat_is_flat(stylizer, preset):
    result = stylizer(
        Image.new("RGB", (90, 70), "grey"), Image.new("RGB", (50, 50), (200, 60, 40)), preset=preset, working_size=48
    )
    assert np.ptp(pixels(result), axis=(0, 1)).max() <= 5  # one cell of the palette's table is 4 levels wide
    assert preset == "paper" or np.allclose(result.getpixel((0, 0)), (200, 60, 40), atol=12)


def test_a_picture_as_its_own_style_comes_back(stylizer):
    picture = example("cat", (200, 150))
    assert distance(stylizer(picture, picture, face_hold=0), picture) < 6


def test_the_default_size_stops_at_1024_and_says_so(stylizer, photo, painting, caplog):
    wide = photo.resize((2000, 50))
    assert stylizer(wide, painting, working_size=64, size=0).size == (2000, 50)
    assert not caplog.text
    assert stylizer(wide, painting, working_size=64).size == (1024, 26)
    assert "--size 0" in caplog.text


def test_the_contents_transparency_survives_and_what_it_hides_has_no_effect(stylizer, photo, painting):
    cut_outs = [photo.convert("RGBA"), photo.convert("RGBA")]
    for cut_out, hidden in zip(cut_outs, [(255, 0, 0, 0), (0, 255, 0, 0)], strict=True):
        cut_out.paste(hidden, (0, 0, 50, 112))
    first, second = (stylizer(cut_out, painting, working_size=96) for cut_out in cut_outs)
    assert distance(first.getchannel("A"), cut_outs[0].getchannel("A")) == 0
    assert distance(first, second) == 0


def test_transparent_parts_of_a_style_are_not_used(stylizer, photo, painting):
    style = tinted(painting, "blue").convert("RGBA")
    style.paste((255, 0, 0, 0), (40, 10, 150, 100))
    red, _, blue = pixels(stylizer(photo, style)).mean((0, 1))
    assert red < blue / 6
    with pytest.raises(ImageError, match="wholly transparent"):
        stylizer(photo, Image.new("RGBA", (9, 9)))


def test_a_paintings_frame_is_not_used(stylizer, photo, painting):
    framed = Image.new("RGB", (164, 132), "red")
    framed.paste(tinted(painting, "cyan"), (2, 2))
    red, green, _ = pixels(stylizer(photo, framed)).transpose(2, 0, 1)
    assert (red > green + 60).mean() < 0.002


@pytest.mark.parametrize("error", [torch.OutOfMemoryError(), MemoryError(), RuntimeError("can't allocate memory")])
def test_running_out_of_memory_names_the_option_to_lower(stylizer, photo, painting, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(SlimEncoder, "forward", fail)
    with pytest.raises(DeviceError, match="lower --size"):
        stylizer(photo, painting)


def test_too_large_a_result_is_refused(stylizer, photo, painting):
    with pytest.raises(OptionError, match="over the limit"):
        stylizer(photo, painting, size=100_000)


def test_small_photos_of_like_sizes_share_one_preparation(stylizer, painting, monkeypatch):
    style, calls, forward = stylizer.prepare(painting), [], SlimEncoder.forward
    monkeypatch.setattr(SlimEncoder, "forward", lambda *arguments: calls.append(1) or forward(*arguments))
    for width in 50, 53, 56, 59:
        stylizer(example("cat", (width, 40)), style)
    assert len(calls) == 4 + 1
