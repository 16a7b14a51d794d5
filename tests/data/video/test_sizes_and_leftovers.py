"""How large a video is, and what a stopped or a shorter run leaves."""

from contextlib import suppress
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

from footage import film, panning, played
from reshuffle import ImageError
from reshuffle.data.video import stills
from reshuffle.data.video.reader import Video

MOST_KILOBITS = {
    10: 64,
    11: 192,
    12: 384,
    13: 768,
    20: 2000,
    21: 4000,
    22: 4000,
    30: 10000,
    31: 14000,
}  # H.264's table A-1


@pytest.fixture(scope="module")
def noise(tmp_path_factory):
    """As hard to compress as anything can be."""
    frames = np.random.default_rng(0).integers(0, 256, (50, 200, 320, 3), np.uint8)
    return film(tmp_path_factory.mktemp("clips") / "noise.mp4", list(map(Image.fromarray, frames)))


def bits_a_pixel(path):
    return 8 * path.stat().st_size / (50 * 200 * 320)


def test_any_video_is_fit_to_send_and_within_the_level_that_it_declares(stylizer, noise, tmp_path):
    for quality, most in (None, 0.65), (90, 2.6):
        stylizer.video(noise, "lion", out := tmp_path / f"{quality}.mp4", strength=0, quality=quality)
        with av.open(str(out)) as file:
            level = file.streams.video[0].codec_context.extradata[3]
        assert most / 2 < bits_a_pixel(out) < most
        assert 8 * out.stat().st_size / 2 / 1000 < 1.25 * MOST_KILOBITS[level]  # as the High profile has it


@pytest.mark.parametrize("suffix", ["mp4", "webm", "webp"])
def test_a_lower_quality_gives_a_smaller_clip(stylizer, tmp_path, suffix):
    source = film(tmp_path / "in.mp4", panning(6))
    for quality in 30, 90:
        stylizer.video(source, "lion", tmp_path / f"{quality}.{suffix}", strength=0, quality=quality)
    assert (tmp_path / f"30.{suffix}").stat().st_size < 0.7 * (tmp_path / f"90.{suffix}").stat().st_size


def test_a_changed_flag_says_that_it_starts_again_and_loses_no_work(stylizer, tmp_path, caplog):
    source, out = film(tmp_path / "in.mp4", panning(70, (32, 32))), tmp_path / "out.mp4"

    def begun_at(stop, **options):
        begun = []

        def progress(done, total):
            begun.append(done)
            if done > stop:
                raise KeyboardInterrupt

        with suppress(KeyboardInterrupt):
            stylizer.video(source, "lion", out, strength=0, progress=progress, **options)
        return begun[0]

    assert [begun_at(66), begun_at(34, seed=1), begun_at(1, seed=2), begun_at(99, duration=0.1)] == [0, 0, 0, 0]
    assert [begun_at(99, seed=1), begun_at(99)] == [32, 64]
    assert "starting again: 64 frames were painted with other options" in caplog.text
    assert len(played(out).frames) == 70
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.mp4", "out.mp4"]


@pytest.mark.parametrize(
    "names", ["shot.-010 shot.-002 shot.0000 shot.0003", "-2 -1 0 1", "f-2 f-1 f0 f1", "frame-1 frame-2 frame-10"]
)
def test_frames_below_zero_come_first_and_a_hyphen_between_words_is_no_sign(names):
    files = [Path("clip", f"{name}.png") for name in names.split()]
    assert stills.located_frames(files[::-1]) == files


def test_a_shorter_run_removes_nothing_and_tells_of_the_other_frames(stylizer, tmp_path, caplog):
    (source := tmp_path / "in").mkdir()
    for number, frame in enumerate(panning(8, (16, 16))):
        frame.save(source / f"f{number}.png")
    stylizer.video(source, "lion", out := tmp_path / "out", strength=0, fps=4)
    (source / "f7.png").unlink()
    for name in "f5.png", "notes.png":
        Image.new("RGB", (2, 2)).save(out / name)
    stylizer.video(source, "lion", out, strength=0, fps=4, duration=0.5)
    assert sorted(path.stem for path in out.iterdir()) == [*(f"f{number}" for number in range(8)), "notes"]
    assert "7 more picture(s)" in caplog.text


def test_frames_of_a_kind_that_is_not_read_are_named(tmp_path):
    (tmp_path / "f.0001.exr").touch()
    with pytest.raises(ImageError, match="1 OpenEXR"):
        stills.located_frames(tmp_path)


def test_a_file_is_read_no_more_often_for_more_sound_tracks(stylizer, tmp_path, monkeypatch):
    openings, opened = [], Video.opened
    monkeypatch.setattr(Video, "opened", lambda self: openings.append(self.path.stem) or opened(self))
    for count in 1, 7:
        source = film(tmp_path / f"{count}.mkv", panning(9), sounds=["aac"] * count)
        stylizer.video(source, "lion", tmp_path / "out.mkv", strength=0)
    assert openings.count("7") == openings.count("1")
    with av.open(str(tmp_path / "out.mkv")) as file:
        assert len({packet.stream.index for packet in file.demux(*file.streams.audio) if packet.size}) == 7


def test_an_animation_is_not_decoded_past_the_part_that_is_asked_for(tmp_path, monkeypatch):
    frames, read, load = panning(40, (16, 16)), [], stills.load_frames
    frames[0].save(tmp_path / "long.gif", save_all=True, append_images=frames[1:], duration=100)
    monkeypatch.setattr(stills, "load_frames", lambda path: (read.append(1) or each for each in load(path)))
    assert stills.Animation(tmp_path / "long.gif", 0, 1).count == 10
    assert len(read) <= 11
