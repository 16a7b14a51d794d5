"""`Stylizer.paint`, `inspect`, and what `RandomStyle` tells."""

import pytest
import torch
from PIL import Image

from reshuffle import ImageError, OptionError, RandomStyle, cli
from support import EXAMPLES, example, random_numbers, tensor

QUICK = {"working_size": 64}


@pytest.fixture(scope="module")
def batch():
    return torch.cat([tensor(example(name, (64, 48))) for name in ("astronaut", "coffee")])


def test_a_batch_is_painted_as_its_pictures_are_each_in_its_own_style(stylizer, batch, painting):
    styles = [painting, stylizer.prepare(example("lion", (96, 96)))]
    painted = stylizer.paint(batch, styles, seed=2, **QUICK)
    for result, photo, style in zip(painted, batch, styles, strict=True):
        assert (result - tensor(stylizer(photo, style, seed=2, **QUICK))[0]).abs().max() < 0.6 / 255
    assert stylizer.paint(batch, painting, seed=2, **QUICK)[0].equal(painted[0])


@pytest.mark.parametrize("dtype", [torch.float64, torch.bfloat16, torch.uint8])
def test_the_result_has_the_type_and_can_be_trained_on(stylizer, batch, painting, dtype):
    result = stylizer.paint((batch * (255 if dtype == torch.uint8 else 1)).to(dtype), painting, **QUICK)
    assert (result.dtype, result.shape) == (dtype, batch.shape) and not result.is_inference()


def test_a_prepared_batch_needs_no_pillow(stylizer, batch, painting, monkeypatch):
    style = stylizer.prepare(painting, **QUICK)
    expected = stylizer.paint(batch, style)
    monkeypatch.setattr(Image.Image, "__init__", None)
    assert stylizer.paint(batch, style).equal(expected)


def test_what_is_no_batch_is_refused(stylizer, batch, painting):
    for photos in batch[0], batch * 255, batch.long(), batch.numpy(), batch * torch.nan:
        with pytest.raises(ImageError):
            stylizer.paint(photos, painting)
    with pytest.raises(OptionError, match="one for each"):
        stylizer.paint(batch, [painting] * 3)


def test_inspecting_gives_the_usual_picture_and_a_picture_matches_itself(stylizer):
    picture = example("starry-night", (160, 128))
    seen = stylizer.inspect(picture, picture, face_hold=0, working_size=160)
    assert seen.picture.tobytes() == stylizer(picture, picture, face_hold=0, working_size=160).tobytes()
    assert seen.painting.equal(tensor(picture)[0]) and list(seen.levels) == ["relu4_1", "relu3_1", "relu2_1"]
    for level in seen.levels.values():
        down, across, _ = level.matches.shape
        own = torch.stack(torch.meshgrid(torch.arange(across), torch.arange(down), indexing="xy"), 2) * level.step
        assert ((level.matches - own).abs().amax(2) <= level.step / 2).float().mean() > 0.4
        cells = level.matches.flatten(0, 1) // (160 // level.usage.shape[1])
        assert level.usage.sum() == len(cells) and (level.usage[cells[:, 1], cells[:, 0]] > 0).all()
        assert (level.decoded - tensor(picture)[0]).abs().mean() < 0.12


def test_the_command_draws_a_row_for_each_level(tmp_path):
    out = tmp_path / "sheet.png"
    assert cli.run(["inspect", str(EXAMPLES / "cat.jpg"), "-s", "lion", "-o", str(out), "--size", "96"]) == 0
    assert 4 * 384 < Image.open(out).width < 5 * 384 and Image.open(out).height > 4 * 255


def test_random_style_follows_its_generator_and_tells_what_it_drew(stylizer, batch, painting):
    styles, state = [stylizer.prepare(painting), example("lion", (96, 96))], torch.get_rng_state()
    first, second = (
        RandomStyle(styles, 0.7, generator=random_numbers(1), strength=(0.5, 1), **QUICK) for _ in range(2)
    )
    painted = first(photos := batch.repeat(6, 1, 1, 1))
    assert painted.equal(second(photos)) and torch.get_rng_state().equal(state)
    assert {draw and draw.number for draw in first.drawn} == {None, 0, 1}
    for photo, result, draw in zip(photos, painted, first.drawn, strict=True):
        assert result.equal(stylizer.paint(photo[None], draw.style, **draw.options)[0] if draw else photo)
