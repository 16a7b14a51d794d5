"""At strength 0 a frame comes back as it went in, so these see the reading and the writing alone."""

from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image, ImageSequence

from footage import film, flat, panning, played
from reshuffle import ImageError
from reshuffle.data.video.reader import Clock
from support import distance, pixels

CONTAINERS = ["mp4", "mov", "mkv", "webm"]


def middle(picture):
    return pixels(picture)[picture.height // 2, picture.width // 2]


@pytest.mark.parametrize("kind", CONTAINERS)
def test_uneven_times_are_kept_across_parts(copy, tmp_path, kind):
    times = np.cumsum(np.random.default_rng(0).integers(10, 90, 40)).tolist()
    frames = panning(40)
    result = played(copy(film(tmp_path / "in.mkv", frames, times), f"out.{kind}"))
    assert result.times == times
    assert max(distance(ours.convert("RGB"), theirs) for ours, theirs in zip(result.frames, frames, strict=True)) < 6
    assert {name.lower(): value for name, value in result.tags.items()}["title"] == "A & B"
    assert b"48.8577" not in (tmp_path / f"out.{kind}").read_bytes()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.mkv", f"out.{kind}"]


@pytest.mark.parametrize(
    ("kind", "sounds"),
    [("mp4", ["aac", "aac"]), ("mov", ["aac", "pcm_s16le"]), ("mkv", ["aac", "pcm_s16le"]), ("webm", ["opus"] * 2)],
)
@pytest.mark.parametrize("start", [0, 0.12])
def test_every_sound_track_stays_in_step(copy, tmp_path, kind, sounds, start):
    source = film(tmp_path / "in.mov", panning(12), sounds=["aac", "pcm_s16le"])
    result = played(copy(source, f"out.{kind}", start=start))
    assert result.sounds == sounds
    assert [beep - result.times[0] for beep in result.beeps.values()] == pytest.approx([200 - 1000 * start] * 2, abs=3)


def test_start_and_duration_choose_frames_sound_and_subtitles(copy, tmp_path):
    frames, cues = panning(30), [(0, 100, "gone"), (100, 900, "a <b> & c"), (900, 1000, "late")]
    source = film(tmp_path / "in.mkv", frames, sounds=["flac"], cues=cues)
    result = played(copy(source, "out.mkv", start=0.4, duration=0.2))
    assert result.times == [0, 40, 80, 120, 160]
    assert np.argmin([distance(result.frames[0].convert("RGB"), each) for each in frames]) == 10
    assert result.cues == [(0, "a <b> & c")]
    assert result.seconds < 0.32
    with pytest.raises(ImageError, match=r"lasts 1\.20 s, and has no frame in that part"):
        copy(source, start=5)


def test_subtitles_that_cannot_be_kept_get_a_notice(copy, tmp_path, caplog):
    source = film(tmp_path / "in.mkv", panning(5), cues=[(40, 120, "hello")])
    assert played(copy(source, "out.webm")).cues == [(40, "hello")]
    assert not [x for x in caplog.records if x.name == "reshuffle"]  # an older torchvision turns FFmpeg's own log on
    assert played(copy(source)).cues == []
    assert "leaving out subtitles" in caplog.text


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_rotation_and_mirroring_are_applied(copy, tmp_path, degrees, mirrored):
    frames = panning(2)
    source = film(tmp_path / "in.mp4", frames, prepare=lambda video: video.set_display_rotation(degrees, mirrored))
    shown = np.rot90(np.asarray(frames[0]), degrees // 90)
    expected = Image.fromarray(shown[:, ::-1] if mirrored else shown)
    assert distance(played(copy(source)).frames[0].convert("RGB"), expected) < 6


def test_wide_pixels_become_square_ones(copy, tmp_path):
    source = film(tmp_path / "in.mp4", panning(2), sample_aspect_ratio=Fraction(2))
    assert played(copy(source)).frames[0].size == (192, 64)


@pytest.mark.parametrize(("kind", "size"), [("mp4", (66, 34)), ("webm", (65, 33))])
def test_odd_sizes_work(copy, tmp_path, kind, size):
    source = film(tmp_path / "in.mkv", panning(2, (65, 33)), codec="ffv1", pixels="yuv444p")
    assert played(copy(source, f"out.{kind}")).frames[0].size == size


@pytest.mark.parametrize("tags", [{}, {"colorspace": 1}, {"colorspace": 5, "color_range": 2}])
@pytest.mark.parametrize("kind", ["mp4", "webm"])
def test_colours_are_converted_as_they_are_tagged(copy, tmp_path, tags, kind):
    out = copy(film(tmp_path / "in.mp4", flat((200, 40, 20)), **tags), f"out.{kind}")
    with av.open(str(out)) as file:
        frame = next(file.decode(video=0))
        assert (frame.colorspace, frame.color_primaries, frame.color_range) == (1, 1, 1)
        y, cb, cr = (bytes(plane)[0] for plane in frame.planes)
    luma = 0.2126 * 200 + 0.7152 * 40 + 0.0722 * 20  # BT.709
    expected = 16 + luma * 219 / 255, 128 + (20 - luma) / 1.8556 * 224 / 255, 128 + (200 - luma) / 1.5748 * 224 / 255
    assert (y, cb, cr) == pytest.approx(expected, abs=2)


@pytest.mark.parametrize(("transfer", "codes"), [(16, (97, 148, 170)), (18, (97, 191, 230))])
def test_hdr_is_tone_mapped(copy, tmp_path, transfer, codes):
    """BT.2408's grey card and paper white, and a highlight."""
    frames = [flat((code,) * 3)[0] for code in codes]
    tags = {"colorspace": 9, "color_primaries": 9, "color_trc": transfer}
    source = film(tmp_path / "in.mp4", frames, pixels="yuv420p10le", **tags)
    grey, white, highlight = (middle(frame)[1] for frame in played(copy(source)).frames)
    assert 95 < grey < 120 and 220 < white < highlight - 5 < 250


@pytest.mark.parametrize("kind", CONTAINERS)
def test_transparency_is_kept_or_laid_on_white(copy, tmp_path, kind, caplog):
    source = film(tmp_path / "in.webm", flat((200, 0, 0, 100)), codec="libvpx-vp9", pixels="yuva420p")
    expected = (233, 155, 155, 255) if kind == "mp4" else (200, 0, 0, 100)
    assert middle(played(copy(source, f"out.{kind}")).frames[-1]) == pytest.approx(expected, abs=4)
    assert ("laid on white" in caplog.text) == (kind == "mp4")


@pytest.mark.parametrize(("name", "codec"), [("in.avi", "mpeg4"), ("in.mpg", "mpeg2video"), ("in.ts", "libx264")])
def test_older_containers_start_at_zero(copy, tmp_path, name, codec):
    assert played(copy(film(tmp_path / name, panning(8), codec=codec))).times == list(range(0, 320, 40))


def test_times_that_slip_or_are_missing_are_mended():
    clock = Clock(Fraction(1, 1000), Fraction(25))
    given = [0, 41, 40, 80, None, 160, 0, 40]
    assert [1000 * clock.time_of(ticks) for ticks in given] == [0, 41, 42, 80, 120, 160, 200, 240]


@pytest.mark.parametrize("source", ["gif", "webp", "png"])
@pytest.mark.parametrize("kind", ["gif", "webp", "png"])
def test_an_animation_keeps_its_timing_plays_and_transparency(copy, tmp_path, source, kind):
    frames, delays = [each.convert("RGBA") for each in panning(4)], [30, 200, 50, 70]
    for number, frame in enumerate(frames):
        frame.paste((0, 0, 0, 0), (20 * number, 0, 20 * number + 20, 64))
    settings = {"loop": 2, "disposal": 2} if source == "gif" else {"loop": 3, "lossless": True}
    frames[0].save(tmp_path / f"in.{source}", save_all=True, append_images=frames[1:], duration=delays, **settings)
    with Image.open(copy(tmp_path / f"in.{source}", f"out.{kind}")) as result:
        assert result.info["loop"] == (2 if kind == "gif" else 3)
        shown = [(each.convert("RGBA"), each.info["duration"]) for each in ImageSequence.Iterator(result)]
    assert [delay for _, delay in shown] == delays
    for (ours, _), theirs in zip(shown, frames, strict=True):
        assert distance(ours.getchannel("A"), theirs.getchannel("A")) == 0
        assert abs(pixels(ours) - pixels(theirs))[pixels(theirs)[..., 3] > 0].mean() < 5


@pytest.mark.parametrize("kind", ["gif", "webp", "apng"])
def test_an_animation_keeps_frames_that_are_alike(copy, tmp_path, kind):
    source = film(tmp_path / "in.mkv", panning(1) * 5, codec="ffv1")
    assert Image.open(copy(source, f"out.{kind}")).n_frames == 5


def test_a_gif_of_a_fast_video_lasts_as_long(copy, tmp_path, caplog):
    source = film(tmp_path / "in.mkv", panning(24), [round(1000 * n / 120) for n in range(24)])
    with Image.open(copy(source, "out.gif")) as result:
        delays = [each.info["duration"] for each in ImageSequence.Iterator(result)]
    assert min(delays) >= 20 and sum(delays[:-1]) == 180
    assert "too brief for GIF" in caplog.text


def written(path, text):
    path.write_text(text)
    return path


def sound_alone(path):
    with av.open(str(path), "w") as file:
        track = file.add_stream("aac", 48000, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.zeros((1, 4800), np.float32), "flt", "mono")
        frame.sample_rate = 48000
        file.mux(track.encode(frame) + track.encode(None))
    return path


def naming_another(path, text):
    film(path.with_name("other.ts"), panning(3))
    return written(path, text)


PLAYLIST = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nother.ts\n#EXT-X-ENDLIST\n"
BAD = {
    "empty.mp4": (lambda path: written(path, ""), "not a video"),
    "missing.mp4": (lambda path: path, "No such file"),
    "sound.mp4": (sound_alone, "no moving picture"),
    "list.m3u8": (lambda path: naming_another(path, PLAYLIST), "not a video"),
    "list.mp4": (lambda path: naming_another(path, "ffconcat version 1.0\nfile other.ts\n"), "not a video"),
    "wide.mkv": (lambda path: film(path, flat((0, 0, 0), 1, (16002, 16)), codec="ffv1"), "over the limit"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_gets_one_line_and_leaves_nothing(copy, tmp_path, name):
    make, message = BAD[name]
    source = make(tmp_path / name)
    before = set(tmp_path.iterdir())
    with pytest.raises(ImageError, match=message) as error:
        copy(source)
    assert name in str(error.value) and "\n" not in str(error.value)
    assert set(tmp_path.iterdir()) == before
