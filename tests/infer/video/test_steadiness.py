"""The clips here move by whole pixels, so the true flow is known."""

from itertools import count, islice, pairwise

import numpy as np
import pytest
from PIL import Image

from footage import panning
from reshuffle import OptionError
from reshuffle.infer.content import Guides
from reshuffle.infer.maps.images import to_picture
from support import distance, example, pixels, tensor

SIZE, STEP = (192, 128), 2


@pytest.fixture(scope="module")
def style(stylizer, painting):
    return stylizer.prepare(painting, working_size=192)


def flicker(frames, step=STEP):
    return np.mean([abs(pixels(a)[:, step:] - pixels(b)[:, :-step]).mean() for a, b in pairwise(frames)])


def grain(picture):
    return abs(np.diff(pixels(picture), axis=1)).mean()


@pytest.mark.parametrize(("delay", "working_size"), [(0, 192), (3, 192), (3, 96)])
def test_strokes_move_with_the_scene_and_stay_crisp(stylizer, style, delay, working_size):
    clip = panning(13, SIZE)
    steady = list(stylizer.frames(clip, style, delay=delay, working_size=working_size))
    apart = [stylizer(frame, style, working_size=working_size) for frame in clip[-3:]]
    assert len(steady) == len(clip)
    assert flicker(steady) < flicker(apart) / 3
    assert 0.8 < grain(steady[-1]) / grain(apart[-1]) < 1.2


def test_a_still_scene_stays_exactly_still(stylizer, style):
    photo = example("coffee", SIZE)
    assert {each.tobytes() for each in stylizer.frames([photo] * 6, style)} == {stylizer(photo, style).tobytes()}


def test_a_cut_starts_afresh(stylizer, style):
    second = panning(2, SIZE, "astronaut")
    painted = list(stylizer.frames(panning(3, SIZE) + second, style, delay=3))
    assert distance(painted[3], stylizer(second[0], style)) == 0


def test_no_steadiness_paints_each_frame_by_itself(stylizer, style):
    clip = panning(2, SIZE)
    assert distance(list(stylizer.frames(clip, style, steadiness=0))[1], stylizer(clip[1], style)) == 0


@pytest.mark.parametrize("delay", [0, 3])
def test_a_moving_thing_leaves_no_ghost(stylizer, style, delay):
    wall, clip = Image.eval(example("coffee", SIZE), lambda value: value // 3), []
    for number in range(9):
        clip.append(frame := wall.copy())
        frame.paste("white", (10 + 16 * number, 50, 40 + 16 * number, 80))
    for number, frame in islice(enumerate(stylizer.frames(clip, style, delay=delay)), 2, None):
        ours, alone = (pixels(x.convert("L"))[55:75].mean(0) for x in (frame, stylizer(clip[number], style)))
        thing, trail = slice(15 + 16 * number, 35 + 16 * number), slice(16 * number - 22, 16 * number + 6)
        contrast = alone[thing].mean() - alone[trail].mean()
        assert all(abs(ours[part].mean() - alone[part].mean()) < contrast / 3 for part in (thing, trail))


def test_frames_are_read_only_when_asked_for(stylizer, style):
    read = []
    camera = (read.append(number) or np.asarray(panning(1, SIZE)[0]) for number in count())
    painted = stylizer.frames(camera, style)
    assert not read
    assert len(list(islice(painted, 3))) == len(read) == 3


def test_sizes_transparency_and_masks_are_each_frames_own(stylizer, style):
    clip = [*panning(3, SIZE), *panning(2, (96, 64))]
    clip[1].putalpha(128)
    mask = np.zeros((64, 96), bool)
    mask[:, 48:] = True
    painted = list(stylizer.frames(clip, style, delay=3, mask=mask))
    assert [(each.size, each.mode) for each in painted] == [(each.size, each.mode) for each in clip]
    for ours, theirs in zip(painted, clip, strict=True):
        assert (pixels(ours)[:, :40] == pixels(theirs)[:, :40]).all() and distance(ours, theirs) > 5


@pytest.mark.parametrize("size", [(1, 1), (300, 2), (5, 70)])
def test_frames_of_any_shape_are_painted(stylizer, style, size):
    assert [each.size for each in stylizer.frames(panning(3, size), style)] == [size] * 3


@pytest.mark.parametrize("options", [{"steadiness": 2}, {"delay": -1}, {"start": 1}, {"strenght": 1}])
def test_bad_options_are_refused_before_any_frame_is_read(stylizer, style, options):
    with pytest.raises(OptionError):
        stylizer.frames([], style, **options)


def test_new_strokes_go_on_from_the_carried_ones(stylizer, style):
    picture = example("coffee", SIZE)

    def steered_over_free(seed):
        painter = stylizer._painter(*stylizer._resolve(style, {"seed": seed}))
        earlier = stylizer(picture.rotate(0, translate=(3, 2)), style, seed=seed + 100).rotate(0, translate=(-3, -2))

        def moved(previous):
            inputs = tensor(picture), Guides(previous=previous), painter.sizes(SIZE)
            return distance(to_picture(painter.run(lambda networks: painter.strokes(networks, *inputs))[0]), earlier)

        return moved(tensor(earlier.convert("RGBA"))) / moved(None)

    # It is 0.77, with a spread of 0.013 over seeds; and 0.85 or more if only the features or the pixels are steered.
    assert np.mean(list(map(steered_over_free, range(3)))) < 0.81
