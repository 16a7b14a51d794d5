"""Masks for clips: those that come as frames, and those that are selected and followed."""

from contextlib import nullcontext
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image, ImageDraw

from footage import film, flat, panning
from reshuffle import SELECTIONS, ImageError, cli
from reshuffle.infer.video.tracking import MaskTracker
from support import distance, example, overlap, pixels, tinted

COUNT, SIZE = 6, (96, 64)


def bar(number):
    mask = Image.new("L", SIZE)
    mask.paste(255, (16 * number, 0, 16 * number + 16, 64))
    return mask


def saved(folder, pictures):
    folder.mkdir()
    for number, picture in enumerate(pictures):
        picture.save(folder / f"{number}.png")
    return folder


def changed_bars(folder, frames):
    results = [pixels(Image.open(path)) for path in sorted(folder.glob("*.png"))]
    changes = [np.abs(result - pixels(frame)).mean((0, 2)) for result, frame in zip(results, frames, strict=True)]
    return [np.flatnonzero(each.reshape(-1, 16)[:, 2:-2].mean(1)).tolist() for each in changes]


@pytest.fixture
def shot(tmp_path):
    return saved(tmp_path / "shot", panning(COUNT))


@pytest.mark.parametrize("form", ["folder", "video"])
def test_each_frame_gets_its_own_mask_from_the_same_part(stylizer, painting, shot, tmp_path, form):
    masks = [bar(number) for number in range(COUNT)]
    if form == "folder":
        mask = saved(tmp_path / "masks", masks)
    else:
        film(mask := tmp_path / "masks.mp4", [each.convert("RGB") for each in masks], range(0, 240, 40))
    stylizer.video(shot, painting, tmp_path / "out", mask=mask, fps=25, start=0.08)
    assert changed_bars(tmp_path / "out", panning(COUNT)[2:]) == [[2], [3], [4], [5]]


def test_the_command_takes_a_folder_of_masks_and_turns_them_round(shot, tmp_path):
    masks = saved(tmp_path / "masks", [Image.new("L", SIZE, 255), *map(bar, range(1, COUNT))])
    words = ["stylize", shot, "--frames", "-s", "lion", "--mask", masks, "--invert-mask", "-o", tmp_path / "out"]
    assert cli.run(words) == 0
    assert changed_bars(tmp_path / "out", panning(COUNT))[:2] == [[], [0, 2, 3, 4, 5]]


def test_a_stopped_clip_goes_on_with_the_right_masks(stylizer, painting, shot, tmp_path, monkeypatch):
    monkeypatch.setattr("reshuffle.data.video.segments.LENGTH", 2)
    masks, seen = saved(tmp_path / "masks", map(bar, range(COUNT))), []

    def stop_once(done, total):
        seen.append(done)
        if done == 4 and seen.count(4) == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        stylizer.video(shot, painting, tmp_path / "out", mask=masks, progress=stop_once)
    stylizer.video(shot, painting, tmp_path / "out", mask=masks, progress=stop_once)
    assert seen.count(1) == 1 and changed_bars(tmp_path / "out", panning(COUNT)) == [[n] for n in range(COUNT)]


def test_too_few_masks_are_refused_and_nothing_is_written(stylizer, painting, shot, tmp_path):
    masks = saved(tmp_path / "masks", map(bar, range(COUNT - 1)))
    with pytest.raises(ImageError, match=r"5 frame.* for the 6"):
        stylizer.video(shot, painting, tmp_path / "out.mp4", mask=masks)
    with pytest.raises(ImageError, match="ends before"):
        list(stylizer.frames(panning(COUNT), painting, mask=masks))
    assert {path.name for path in tmp_path.iterdir()} == {"shot", "masks"}


def test_a_selection_follows_a_thing_that_moves_and_is_seldom_made_again(seeing, monkeypatch):
    vision, descriptors = seeing._runtime.vision, []
    monkeypatch.setattr(vision, "embed", lambda picture, embed=vision.embed: descriptors.append(1) or embed(picture))
    gravel = Image.fromarray(np.random.default_rng(0).integers(90, 170, (40, 64), np.uint8))
    ground, disc = gravel.resize((256, 160), Image.Resampling.BICUBIC).convert("RGB"), Image.new("L", (80, 80))
    ImageDraw.Draw(disc).ellipse((0, 0, 79, 79), 255)
    fur = tinted(example("cat", (600, 400)).crop((0, 200, 80, 280)), (255, 60, 0))
    tracker, errors = MaskTracker(seeing._selector, SELECTIONS["subject"], holds=False), []
    for number in range(16):
        frame, truth, place = ground.copy(), Image.new("L", ground.size), (60 + 3 * number, 30 + number)
        frame.paste(fur, place, disc)
        truth.paste(disc, place)
        mask = tracker.mask_for(frame)
        assert overlap(mask, truth) > 0.9, number
        errors.append(pixels(mask.crop((*place, place[0] + 80, place[1] + 80))))
    assert len(descriptors) <= 3 and max(np.abs(a - b).mean() for a, b in pairwise(errors)) < 4


def test_a_clip_in_which_nothing_is_found_is_refused_and_leaves_nothing(seeing, painting, shot, tmp_path):
    with pytest.raises(ImageError, match="found no zebra"):
        seeing.video(shot, painting, tmp_path / "out.mp4", mask="zebra")
    assert list(tmp_path.iterdir()) == [shot]


def test_a_folder_of_masks_wins_over_the_kind_of_its_name(stylizer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = saved(tmp_path / "in", panning(COUNT))
    for name in "dog", "masks":
        saved(tmp_path / name, map(bar, range(COUNT)))
        command = ["stylize", str(source), "-s", "lion", "--working-size", "48", "--mask", name, "-o", f"{name}.apng"]
        assert cli.run(command) == 0
    stylizer.video(source, stylizer.prepare("lion", mask="dog", working_size=48), "prepared.apng")
    assert len({Image.open(f"{name}.apng").tobytes() for name in ("dog", "masks", "prepared")}) == 1


@pytest.mark.parametrize("is_in_first_frames", [False, True])
def test_a_job_that_goes_on_fails_if_and_only_if_no_frame_has_the_kind(
    stylizer, tmp_path, monkeypatch, is_in_first_frames
):
    def mask_for(tracker, frame):
        tracker.has_found |= is_in_first_frames and pixels(frame).mean() > 200
        return Image.new("L", frame.size)

    def stop(done, total):
        if done > 33:
            raise KeyboardInterrupt

    monkeypatch.setattr(MaskTracker, "mask_for", mask_for)
    source = film(tmp_path / "in.mp4", flat((255, 255, 255), 2) + flat((90, 90, 90), 36))
    paint = partial(stylizer.video, source, "lion", tmp_path / "out.mp4", mask="dog", strength=0)
    with pytest.raises(KeyboardInterrupt):
        paint(progress=stop)
    for _ in range(2):
        with nullcontext() if is_in_first_frames else pytest.raises(ImageError, match="no dog"):
            paint()
        assert (tmp_path / "out.mp4").exists() == is_in_first_frames


@pytest.mark.parametrize("has_vision", [False, True])
def test_someone_who_walks_in_is_found_with_no_pretrained_model(stylizer, tmp_path, monkeypatch, has_vision):
    monkeypatch.setattr("reshuffle.infer.video.tracking.has_vision", lambda: has_vision)
    monkeypatch.setattr("reshuffle.infer.vision.predictions.Predictions.saliency", None)
    her = example("astronaut", (200, 200))
    frames = [Image.fromarray(np.array(example("rocket", (320, 180)))) for _ in range(9)]
    for number, frame in enumerate(frames[3:]):
        frame.paste(her, (200 - 20 * number, 0), stylizer.select(her, "figures"))
    stylizer.video(saved(tmp_path / "in", frames), "lion", tmp_path / "out", mask="background", working_size=96)
    results = [Image.open(path).convert("RGB") for path in sorted((tmp_path / "out").glob("*.png"))]
    assert distance(results[0], frames[0]) > 20
    for number, (result, frame) in enumerate(zip(results[4:], frames[4:], strict=True), 1):
        face, sky = (278 - 20 * number, 35, 298 - 20 * number, 60), (0, 0, 60, 60)
        assert distance(result.crop(face), frame.crop(face)) < 4 < distance(result.crop(sky), frame.crop(sky))
