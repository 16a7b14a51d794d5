import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageOps

from footage import film, panning, played
from reshuffle.infer.video.light import WHOLE, measured
from support import distance, example, pixels

SIZE, QUICK = (96, 64), {"working_size": 96, "face_hold": 0}


def faded(colour, amounts):
    return [
        Image.blend(Image.new("RGB", SIZE, colour), x, amount)
        for x, amount in zip(panning(len(amounts), step=1), amounts, strict=True)
    ]


def lights(frames):
    return np.array([pixels(each.convert("L")).mean() for each in frames])


@pytest.fixture
def paint(stylizer, painting, tmp_path):
    def run(frames, **options):
        stylizer.video(
            film(tmp_path / "in.mkv", frames, codec="ffv1", pixels="yuv444p"),
            painting,
            tmp_path / "out.mp4",
            **QUICK,
            **options,
        )
        return [each.convert("RGB") for each in played(tmp_path / "out.mp4").frames]

    return run


@pytest.mark.parametrize(("colour", "level"), [("black", 0), ("white", 255)])
def test_a_fade_runs_from_its_colour_to_the_paintings_light(paint, stylizer, painting, colour, level):
    source = faded(colour, np.linspace(0, 1.5, 10).clip(0, 1))
    ours, alone = lights(paint(source)), lights([stylizer(source[-1], painting, **QUICK)])[0]
    assert abs(ours[0] - level) < 3 and abs(ours[-1] - alone) < 12
    assert np.corrcoef(ours, lights(source))[0, 1] > 0.98


def test_even_light_turns_that_off(paint):
    assert lights(paint(faded("black", [0, 0.5, 1]), even_light=True)).min() > 60


def test_live_frames_follow_a_fade_both_ways(stylizer, painting):
    source = faded("black", [0, 0.3, 0.6, 1, 1, 0.5, 0])
    ours = lights(stylizer.frames(source, painting, **QUICK))
    assert ours[0] == ours[-1] == 0 and np.corrcoef(ours, lights(source))[0, 1] > 0.95


def test_each_shot_has_a_usual_light_of_its_own():
    dark = [each.point(lambda x: x // 4) for each in panning(3, name="astronaut")]
    assert [each.light / each.usual for each in measured(panning(3) + dark)] == pytest.approx([1] * 6, abs=0.08)


@pytest.mark.parametrize("bars", [(0, 16), (24, 0)])
def test_bars_stay_black_and_do_not_change_the_picture(paint, bars):
    frames, inside = panning(3), (*bars, SIZE[0] + bars[0], SIZE[1] + bars[1])
    barred = [ImageOps.expand(each, bars) for each in frames]
    result, counted, bare = paint(barred)[0], paint(barred, even_light=True)[0], paint(frames)[0]
    assert lights([result.crop((0, 0, 12, 12))]) < 1 < 20 < lights([counted.crop((0, 0, 12, 12))])
    ours, theirs, wanted = lights([result.crop(inside), counted.crop(inside), bare])
    assert abs(ours - wanted) < abs(theirs - wanted) / 2


def test_subtitles_in_a_bar_are_kept_and_a_dark_ground_is_no_bar():
    barred = ImageOps.expand(example("coffee", (192, 80)), (0, 30))
    ImageDraw.Draw(barred).text((40, 120), "Words in the bar", "white")
    (exposure,) = measured([barred])
    assert exposure.box == pytest.approx((0, 30 / 140, 1, 110 / 140))
    assert distance(exposure.with_bars(exposure.evened(barred).convert("RGB"), barred), barred) == 0
    moon = Image.new("RGB", (128, 128))
    ImageDraw.Draw(moon).ellipse((24, 24, 104, 104), "white")
    assert next(measured([moon])).box == WHOLE
