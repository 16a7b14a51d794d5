"""Key frames, on shots whose right answer is known: a camera moves over a still, and over a painting of that still."""

import tracemalloc
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageOps

from footage import film, played
from reshuffle import ImageError, OptionError, cli
from reshuffle.infer.video.keys.propagation import Propagator
from support import codes, distance, example, pixels, tinted

SIZE, CYAN = (128, 96), (0, 255, 255)


@cache
def scene(name="coffee"):
    return example(name, (300, 200))


@cache
def artwork(colour=(255, 200, 120), name="coffee"):
    """The scene in one colour, with a cross on it."""
    art = tinted(scene(name), colour)
    for box in (130, 97, 170, 103), (147, 80, 153, 120):
        ImageDraw.Draw(art).rectangle(box, CYAN)
    return art


def camera(still, turn=0.0, pan=0.0):
    left, top = 86 + pan, 52
    return still.rotate(turn, Image.Resampling.BICUBIC).resize(SIZE, box=(left, top, left + SIZE[0], top + SIZE[1]))


def cross(picture):
    return np.abs(pixels(picture)[..., :3] - CYAN).max(2) < 90


def agreement(picture, truth):
    return (cross(picture) & cross(truth)).sum() / (cross(picture) | cross(truth)).sum()


def saved(folder, pictures, name="{:03}.png"):
    folder.mkdir(exist_ok=True)
    for number, picture in pictures.items() if isinstance(pictures, dict) else enumerate(pictures):
        picture.save(folder / name.format(number))
    return folder


def read(folder):
    return [Image.open(path).copy() for path in sorted(folder.glob("*.png"))]


def through(stylizer, frames, keys, style=None, **options):
    with stylizer.session(style, **options) as session:
        results = [each for number, frame in enumerate(frames) for each in session.add(frame, keys.get(number))]
        return results + list(session.flush())


@pytest.fixture
def shot(tmp_path):
    return saved(tmp_path / "shot", [camera(scene(), pan=2 * n) for n in range(9)])


@pytest.fixture
def carried(monkeypatch):
    """One entry for each frame that a key is carried onto."""
    calls, onto = [], Propagator.onto
    monkeypatch.setattr(Propagator, "onto", lambda self, frame: calls.append(1) or onto(self, frame))
    return calls


@pytest.mark.parametrize(("name", "least"), [("cat", 0.93), ("coffee", 0.75)])  # the flow slips along a cup's rim
def test_a_key_comes_back_exactly_and_turns_with_the_camera_both_ways(tmp_path, name, least):
    turns, art = range(-12, 13, 2), artwork(name=name)
    shot = saved(tmp_path / "shot", [camera(scene(name), turn) for turn in turns])
    keys = saved(tmp_path / "keys", {6: camera(art)})
    assert cli.run(["stylize", shot, "--keys", keys, "--frames", "-o", tmp_path / "out"]) == 0
    results = read(tmp_path / "out")
    assert distance(results[6], camera(art)) == 0
    for result, turn in zip(results, turns, strict=True):
        assert agreement(result, camera(art, turn)) > least and distance(result, camera(art, turn)) < 5, turn


def test_new_ground_is_painted_in_the_keys_manner_without_its_marks(stylizer, caplog):
    pans = range(0, 61, 5)
    *_, last = through(stylizer, [camera(scene(), pan=pan) for pan in pans], {0: camera(artwork())})
    new, truth = (each.crop((70, 0, *SIZE)) for each in (last, camera(artwork(), pan=60)))
    smeared = camera(artwork()).crop((127, 0, *SIZE)).resize(new.size)
    assert distance(new, truth) < 0.6 * distance(smeared, truth) and not cross(new).any()
    assert codes(caplog) == ["keys-wanted"] and caplog.text.rstrip().endswith("frame 13")


def test_marks_go_behind_a_thing_that_passes_and_come_out_again(stylizer):
    frames = [camera(scene()) for _ in range(17)]
    for number, frame in enumerate(frames):
        frame.paste(example("cat", (56, 96)), (12 * number - 56, 0))
    results = through(stylizer, frames, {0: camera(artwork())})
    assert cross(results[8]).sum() < 0.15 * cross(results[0]).sum() and agreement(results[-1], results[0]) > 0.85


def test_a_fade_stays_a_fade_and_is_no_cut(stylizer):
    lights = 1, 0.7, 0.4, 0.1, 0, 0.1, 0.5, 1
    results = through(stylizer, [camera(scene()).point(lambda x, k=k: k * x) for k in lights], {0: camera(artwork())})
    assert [pixels(each).mean() / pixels(results[0]).mean() for each in results] == pytest.approx(lights, abs=0.08)
    assert agreement(results[-1], results[0]) > 0.85


def test_between_two_keys_it_changes_gradually_and_keeps_its_contrast(stylizer):
    grains = (np.random.default_rng(seed).normal(0, 25, (*SIZE[::-1], 1)) for seed in (1, 2))
    first, last = (
        Image.fromarray((x + c).clip(0, 255).astype(np.uint8))
        for x, c in zip(grains, [(170, 90, 90), (90, 90, 170)], strict=True)
    )
    results = [pixels(each) for each in through(stylizer, [camera(scene())] * 11, {0: first, 10: last})]
    assert [each[..., 2].mean() for each in results] == pytest.approx(np.linspace(90, 170, 11), abs=3)
    assert min(np.diff(each[..., 1]).std() for each in results) > 0.92 * np.diff(results[0][..., 1]).std()
    assert max(np.abs(a - b).mean() for a, b in pairwise(results)) < 0.2 * np.abs(results[0] - results[-1]).mean()


def two_shots(tmp_path):
    return saved(tmp_path / "shot", [camera(scene(name), pan=n) for name in ("coffee", "cat") for n in range(4)])


def test_a_shot_with_no_key_is_refused_before_any_work_or_else_painted_as_ever(stylizer, painting, tmp_path, carried):
    shot, keys = two_shots(tmp_path), {"001": camera(artwork(), pan=1)}
    with pytest.raises(ImageError, match="004 to 007") as caught:
        stylizer.video(shot, None, tmp_path / "out", keys=keys)
    assert (caught.value.code, carried, list(tmp_path.iterdir())) == ("no-key", [], [shot])
    stylizer.video(shot, painting, tmp_path / "out", keys=keys)
    stylizer.video(shot, painting, tmp_path / "plain")
    results, plain = read(tmp_path / "out"), read(tmp_path / "plain")
    assert [distance(*each) for each in zip(results[4:], plain[4:], strict=True)] == [0] * 4
    assert agreement(results[3], camera(artwork(), pan=3)) > 0.8


@pytest.mark.parametrize("styled", [False, True])
def test_a_keys_transparent_parts_leave_what_would_be_there(stylizer, painting, shot, tmp_path, styled):
    spot = Image.new("RGBA", SIZE, (255, 0, 0, 0))
    spot.paste((*CYAN, 255), (60, 40, 72, 52))
    style = painting if styled else None
    stylizer.video(shot, style, tmp_path / "out", keys={0: spot})
    stylizer.video(shot, painting, tmp_path / "plain", strength=float(styled))
    for number, (result, plain) in enumerate(zip(read(tmp_path / "out"), read(tmp_path / "plain"), strict=True)):
        changed = np.abs(pixels(result) - pixels(plain)).max(2) > 0
        assert cross(result)[42:50, 62 - 2 * number : 70 - 2 * number].all()
        changed[35:57, 55 - 2 * number : 77 - 2 * number] = False
        assert not changed.any()


def test_a_video_keeps_its_sound_and_times_and_a_mask_applies(stylizer, tmp_path):
    frames, times = [camera(scene(), pan=n) for n in range(5)], [0, 40, 120, 160, 280]
    clip, keys = film(tmp_path / "clip.mp4", frames, times, sounds=["aac"]), {1: camera(artwork())}
    left = Image.new("L", SIZE)
    left.paste(255, (0, 0, 64, 96))
    stylizer.video(clip, out=tmp_path / "out.mp4", keys=saved(tmp_path / "keys", keys, "{:06}.png"), mask=left)
    result, source = played(tmp_path / "out.mp4"), played(clip)
    assert result.times == source.times and len(result.sounds) == 1
    assert cross(result.frames[4])[:, :62].sum() > 100 and not cross(result.frames[4])[:, 66:].any()


def test_changing_a_key_repaints_only_what_it_reaches(stylizer, shot, tmp_path, carried):
    keys = {number: camera(artwork(), pan=2 * number) for number in (0, 3, 6)}
    stylizer.video(shot, None, tmp_path / "out", keys=keys)
    before, keys[6] = read(tmp_path / "out"), camera(artwork((120, 255, 120)), pan=12)
    carried.clear()
    stylizer.video(shot, None, tmp_path / "out", keys=keys)
    assert len(carried) == 4  # frames 4, 5, 7 and 8
    assert [distance(*each) > 0 for each in zip(before, read(tmp_path / "out"), strict=True)] == [False] * 4 + [
        True
    ] * 5
    assert [distance(*x) for x in zip(through(stylizer, read(shot), keys), read(tmp_path / "out"), strict=True)] == [
        0
    ] * 9


@pytest.mark.parametrize("harm", [False, True])
def test_a_stopped_job_goes_on_to_the_same_frames(stylizer, shot, tmp_path, carried, monkeypatch, harm):
    def stop(done, total):
        if len(carried) == 5:
            raise KeyboardInterrupt

    monkeypatch.setattr("reshuffle.clips.keyed.MARK_EVERY", 2)
    keys = {8: camera(artwork(), pan=16)}
    with pytest.raises(KeyboardInterrupt):
        stylizer.video(shot, None, tmp_path / "out", keys=keys, progress=stop)
    assert not (tmp_path / "out").exists()
    if harm:
        next(tmp_path.glob(".*-keys/[0-9a-f]*/1.1.png")).write_bytes(b"\x89PNG")
    stylizer.video(shot, None, tmp_path / "out", keys=keys)
    assert len(carried) == 5 + (8 if harm else 4)
    assert [distance(*x) for x in zip(through(stylizer, read(shot), keys), read(tmp_path / "out"), strict=True)] == [
        0
    ] * 9


@pytest.mark.parametrize(("names", "key", "number"), [("{:03}.png", 2, 2), ("a_1{}.png", "a_11.png", 1)])
def test_a_key_is_named_as_its_frame_or_by_its_number(stylizer, tmp_path, names, key, number):
    shot = saved(tmp_path / "shot", [camera(scene(), pan=3 * n) for n in range(3)], names)
    large = camera(artwork()).resize((256, 192))
    stylizer.video(shot, None, tmp_path / "out", keys={key: large})
    assert [distance(each, large) == 0 for each in read(tmp_path / "out")] == [n == number for n in range(3)]


@pytest.mark.parametrize(
    ("keys", "words", "line"),
    [
        ({"009": SIZE}, [], "009.png fits no frame"),
        ({"cover": SIZE}, [], "cover.png fits no frame"),
        ({"001": (96, 128)}, [], "001.png is 96x128"),
        ({"001": SIZE, "1": SIZE}, [], "keys of one frame"),
        ({}, [], "found no keys"),
        ({"001": SIZE}, ["--strength", "0.5"], "--strength applies to what a style paints"),
        ({"001": SIZE}, ["-o", "keys"], "input"),
        ({"001": SIZE}, ["-o", "out.jpg"], "cannot hold"),
    ],
)
def test_what_is_wrong_is_refused_by_name(shot, tmp_path, monkeypatch, capsys, keys, words, line):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "keys", {name: Image.new("RGB", size) for name, size in keys.items()}, "{}.png")
    assert cli.run(["stylize", "shot", "--keys", "keys", "-o", "out", *words]) in (1, 2)
    assert line in capsys.readouterr().err and {path.name for path in tmp_path.iterdir()} == {"shot", "keys"}


def test_with_neither_a_style_nor_keys_there_is_nothing_to_paint_with(stylizer, shot, tmp_path):
    assert cli.run(["stylize", shot, "-o", tmp_path / "out"]) == 2
    with pytest.raises(OptionError, match="no style"):
        stylizer.video(shot, None, tmp_path / "out")


def test_a_session_answers_within_its_delay_and_no_key_crosses_a_cut(stylizer, painting, tmp_path, caplog):
    frames, key = read(two_shots(tmp_path)), camera(artwork(), pan=2)
    with stylizer.session(delay=1) as session:
        ready = [list(session.add(frame, key if number == 2 else None)) for number, frame in enumerate(frames)]
        results = [*(each for some in ready for each in some), *session.flush()]
    assert list(map(len, ready)) == [0, 1, 2, 0, 1, 1, 1, 1] and codes(caplog) == ["no-key"]
    assert [distance(*x) > 0 for x in zip(results, frames, strict=True)] == [False, True, True, True] + [False] * 4
    unkeyed = through(stylizer, frames, {}, painting, delay=3)
    assert unkeyed == list(stylizer.frames(frames, painting, delay=3))


def test_memory_does_not_grow_with_the_shot(stylizer, tmp_path):
    def peak(count):
        shot = saved(tmp_path / f"shot{count}", [ImageOps.fit(scene(), (256, 192))] * count)
        tracemalloc.start()
        stylizer.video(
            shot, None, tmp_path / f"out{count}.mp4", keys=dict.fromkeys([0, count - 1], artwork().resize((256, 192)))
        )
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(24) < peak(4) + 5 * 256 * 192 * 3
