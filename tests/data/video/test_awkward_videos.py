"""Sound that cannot be copied as it is, files that were cut short, and frames that lie across the chosen part."""

from contextlib import suppress

import av
import numpy as np
import pytest
from PIL import Image, ImageSequence

from footage import film, panning, played
from reshuffle.clips import loop
from reshuffle.data.video import tracks
from support import distance, example

OPEN_GROUPS = "open-gop=1:keyint=12:min-keyint=12:bframes=3:b-adapt=0:scenecut=0"


def notices(caplog):
    return [each.getMessage() for each in caplog.records if each.name == "reshuffle"]


@pytest.mark.parametrize(
    ("name", "codec", "rate", "kind", "expected"),
    [
        ("in.mkv", "libmp3lame", 44100, "mp4", "mp3"),
        ("in.mkv", "libmp3lame", 11025, "mp4", "aac"),  # the muxer refuses this rate
        ("in.mkv", "mp2", 48000, "mkv", "mp2"),
        ("in.ts", "mp2", 48000, "mp4", "aac"),
        ("in.ts", "ac3", 48000, "webm", "opus"),
        ("in.mkv", "flac", 8000, "mov", "aac"),
    ],
)
def test_sound_is_copied_where_it_can_be_and_is_in_step_either_way(copy, tmp_path, name, codec, rate, kind, expected):
    source = film(tmp_path / name, panning(15), sounds=[codec], form=(rate, "mono"), x264="bframes=2")
    before, after = played(source), played(copy(source, f"out.{kind}"))
    assert after.sounds == [expected]
    assert after.beeps[1] - after.times[0] == pytest.approx(before.beeps[1] - before.times[0], abs=5)


@pytest.mark.parametrize("kind", ["mp4", "mkv", "webm"])
@pytest.mark.parametrize("second", [(48000, "mono"), (22050, "stereo")], ids=str)
def test_recordings_that_were_joined_keep_all_their_sound(copy, tmp_path, kind, second):
    halves = (
        film(tmp_path / "half.ts", panning(25), sounds=["aac"], form=x).read_bytes() for x in [(48000, "mono"), second]
    )
    (tmp_path / "in.ts").write_bytes(b"".join(halves))
    result = played(copy(tmp_path / "in.ts", f"out.{kind}"))
    assert len(result.frames) == 50 and result.heard == pytest.approx(2, abs=0.2)
    assert {round(time - 0.25) for time in result.loud} == {0, 1}
    assert all(0.15 < time % 1 < 0.45 for time in result.loud)


def test_sound_whose_times_overlap_is_mended(copy, tmp_path):
    with (
        av.open(str(film(tmp_path / "a.mkv", panning(25), sounds=["aac"]))) as source,
        av.open(str(tmp_path / "in.mkv"), "w") as joined,
    ):
        streams = [joined.add_stream_from_template(each) for each in source.streams]
        for packet in (each for each in source.demux() if each.size):
            if packet.stream.index and 500 < packet.pts < 560:
                packet.pts = packet.dts = 500
            packet.stream = streams[packet.stream.index]
            joined.mux(packet)
    assert played(copy(tmp_path / "in.mkv")).heard == pytest.approx(1, abs=0.1)


def test_every_track_is_written_before_any_frame_is_painted(copy, tmp_path, monkeypatch):
    events, works, paint = [], tracks._working, loop.frame_painter
    monkeypatch.setattr(tracks, "_working", lambda *given: events.extend(worked := works(*given)) or worked)
    monkeypatch.setattr(loop, "frame_painter", lambda *given: events.append("paint") or paint(*given))
    copy(film(tmp_path / "in.mkv", panning(9), sounds=["aac", "flac"]))
    assert events == [1, 2, "paint"]


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.ts"])
def test_a_recording_that_was_cut_short_gives_what_decodes_and_one_notice(copy, tmp_path, name, caplog):
    source, expected = film(tmp_path / name, panning(60, step=9), sounds=["aac"], x264="bframes=2"), 0
    source.write_bytes(source.read_bytes()[: source.stat().st_size * 2 // 3])
    with av.open(str(source)) as file:
        for packet in file.demux(video=0):
            with suppress(av.FFmpegError):
                expected += len(packet.decode())
    result = played(copy(source))
    assert 20 < len(result.frames) == expected < 60 and result.sounds == ["aac"]
    assert len(notices(caplog)) == ("cut short" in caplog.text) >= (name != "in.ts")  # that may end between frames


def test_so_does_an_animation(copy, tmp_path, caplog):
    frames, source = panning(9), tmp_path / "in.gif"
    frames[0].save(source, save_all=True, append_images=frames[1:])
    source.write_bytes(source.read_bytes()[: source.stat().st_size * 2 // 3])
    assert 4 <= len(played(copy(source)).frames) <= 6 and "cut short" in caplog.text


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv"])
@pytest.mark.parametrize("first", [9, 11, 12, 22])
def test_a_start_in_an_open_group_of_pictures_loses_no_frame(copy, tmp_path, name, first, caplog):
    frames = panning(30, step=9)
    result = played(copy(film(tmp_path / name, frames, x264=OPEN_GROUPS), start=first / 25))
    assert len(result.frames) == 30 - first and not notices(caplog)
    assert distance(result.frames[0].convert("RGB"), frames[first]) < 6


@pytest.mark.parametrize(("start", "duration", "seconds", "count"), [(1, None, 2, 3), (1, 0.5, 0.5, 1), (0, 1, 1, 2)])
def test_a_frame_that_stays_on_screen_fills_the_chosen_part(copy, tmp_path, start, duration, seconds, count):
    frames = panning(4, step=20)
    source = film(tmp_path / "in.mkv", frames, [0, 40, 2920, 2960], sounds=["aac"])
    out = copy(source, start=start, duration=duration)
    result = played(out)
    assert len(result.frames) == count and distance(result.frames[not start].convert("RGB"), frames[1]) < 6
    with av.open(str(out)) as file:
        assert [float(x.duration * x.time_base) for x in file.streams] == pytest.approx([seconds] * 2, abs=0.05)


def test_a_gifs_briefest_delays_last_as_long_as_in_a_browser(copy, tmp_path):
    frames = panning(4)
    frames[0].save(tmp_path / "in.gif", save_all=True, append_images=frames[1:], duration=[10, 0, 20, 50])
    assert played(copy(tmp_path / "in.gif")).times == [0, 100, 200, 220]
    with Image.open(copy(tmp_path / "in.gif", "out.webp")) as result:
        assert [each.copy().info["duration"] for each in ImageSequence.Iterator(result)] == [100, 100, 20, 50]


@pytest.mark.parametrize("kind", ["mp4", "webm"])
def test_a_still_picture_does_not_jump_where_a_part_begins(copy, tmp_path, kind):
    source = film(tmp_path / "in.mkv", [example("starry-night", (128, 96))] * 36, codec="ffv1")
    frames = played(copy(source, f"out.{kind}", quality=None)).frames
    assert np.max([distance(frames[n], frames[n + 1]) for n in range(35)]) < 0.2
