import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from PIL import Image

from footage import film, panning, played
from reshuffle import cli
from reshuffle.data.video import kinds
from support import distance

QUICK = "-s style.png --working-size 64"


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch, painting):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    painting.save("style.png")
    frames = panning(6)
    film(Path("in/a.avi"), frames, codec="mpeg4")
    frames[0].save("in/b.gif", save_all=True, append_images=frames[1:], duration=50)
    frames[0].save("in/c.jpg")


def run(line):
    return cli.run(f"stylize {line} {QUICK}".split())


def test_a_part_of_a_video_is_painted():
    assert run("in/a.avi -o out.webm --start 0:00.08 --duration 0.1 --steadiness 50%") == 0
    assert played("out.webm").times == [0, 40, 80]


@pytest.mark.parametrize(
    ("line", "count"),
    [("in/b.gif -o o.png", 6), ("in/a.avi -o o.gif", 6), ("in/b.gif -o o.jpg", 1), ("in/a.avi -o o.png", 1)],
)
def test_a_result_moves_if_it_can_and_otherwise_a_notice_says_so(line, count, caplog):
    assert run(line) == 0
    assert getattr(Image.open(line.split()[-1]), "n_frames", 1) == count
    assert ("first frame" in caplog.text) == (count == 1)


def test_a_folders_videos_are_painted_only_when_asked_for_and_only_once(capsys):
    assert run("in -o out/") == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["b.gif.png", "c.jpg"]
    assert run("in -o out/ --videos") == 0
    assert len(played("out/a.avi.mp4").frames) == Image.open("out/b.gif").n_frames == 6
    assert run("in -o out/ --videos") == run("in -o out/ --videos --steadiness 1") == 0
    summaries = [line for line in capsys.readouterr().out.splitlines() if "failed" in line]
    assert [line.split()[0] for line in summaries] == ["2", "2", "0", "2"]


def test_a_video_is_known_by_what_it_holds(capsys):
    film(Path("in/d.ts"), panning(2)).rename("in/d.tod")
    film(Path("in/e.flv"), panning(2))
    Path("in/code.ts").write_text("export const a = 1;")
    Path("in/noise.bin").write_bytes(bytes(range(256)) * 9)
    assert run("in -o out/ --videos --strength 0") == run("in/e.flv -o e.gif --strength 0") == 0
    assert "5 done, 0 failed" in capsys.readouterr().out
    assert (
        len(played("out/d.tod.mp4").frames) == len(played("out/e.flv.mp4").frames) == Image.open("e.gif").n_frames == 2
    )


@pytest.fixture
def sequence():
    Path("cels").mkdir()
    for number, frame in enumerate(frames := panning(11, step=9), 1):
        frame.save(f"cels/f{number}.png")
    return frames


@pytest.mark.parametrize(
    ("given", "gap"), [("cels", 1000 / 24), ("cels --fps 29.97", 1001 / 30), ("cels/f10.png cels/f1.png", 1000 / 24)]
)
def test_frames_become_a_video_in_natural_order(sequence, given, gap):
    assert run(f"{given} -o o.mp4 --strength 0") == 0
    result, expected = played("o.mp4"), sequence if "png" not in given else [sequence[0], sequence[9]]
    assert result.times == [round(gap * n) for n in range(len(expected))]
    assert all(distance(ours.convert("RGB"), theirs) < 6 for ours, theirs in zip(result.frames, expected, strict=True))


def test_frames_are_painted_steadily_under_their_own_names(sequence, stylizer):
    assert run("cels -o out --frames --even-light") == 0
    expected = stylizer.frames(sequence, "style.png", delay=3, working_size=64, even_light=True)
    assert [distance(Image.open(f"out/f{n}.png"), each) for n, each in enumerate(expected, 1)] == [0] * 11
    assert run("cels -o cels --frames") == 1


def test_a_video_becomes_frames_that_replace_only_our_own(capsys):
    assert (
        run("in/a.avi -o out --frames --strength 0") == run("in/a.avi -o out --frames --strength 0 --duration .08") == 0
    )
    assert sorted(path.name for path in Path("out").iterdir()) == [f"00000{n}.png" for n in range(1, 7)]
    panning(1)[0].save("out/000005.png")
    assert run("in/a.avi -o out --frames --strength 0") == 1
    assert "000005.png is not a result of ours" in capsys.readouterr().err


def test_frames_of_two_sizes_are_refused(sequence, capsys):
    sequence[0].resize((9, 9)).save("cels/f12.png")
    assert run("cels -o o.mp4") == 1
    assert "96x64 and 9x9" in capsys.readouterr().err and not list(Path().glob("*o.mp4"))


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("in/c.jpg -o o.png --start 1", 2, "--start applies to video"),
        ("in/c.jpg -o o.mp4", 1, "cannot write o.mp4"),
        ("- -o o.mp4", 1, "cannot be read from standard input"),
        ("in/a.avi -o o.avi", 1, "end a video's name in .mp4"),
        ("in/a.avi in/b.gif -o o.mp4", 1, "give -o a folder"),
        ("in/a.avi -o o.mp4 --fps 12", 2, "a video keeps its times"),
        ("in/a.avi -o o.jpg --frames", 1, "give -o a folder"),
        ("in -o o.avi", 1, "give -o a folder"),
        ("in/a.avi -o o.mp4 --duration 0", 2, "--duration is 0"),
    ],
)
def test_what_cannot_be_done_gets_one_line(line, code, message, capsys):
    assert run(line) == code
    (said,) = capsys.readouterr().err.splitlines()
    assert message in said and not list(Path().glob("o.*"))


def test_without_the_extra_one_line_says_how_to_install_it(monkeypatch, capsys, caplog):
    monkeypatch.setattr(kinds, "find_spec", lambda name: None)
    assert run("in/a.avi -o o.mp4") == 1
    (said,) = capsys.readouterr().err.splitlines()
    assert "pip install" in said and "av<" in said
    assert run("in/b.gif -o o.gif") == 0
    assert Image.open("o.gif").n_frames == 1 and "pip install" in caplog.text


def test_painting_a_photo_imports_no_library_of_video_the_page_or_training():
    command = [sys.executable, "-X", "importtime", "-m", "reshuffle", *f"stylize in/c.jpg -o o.png {QUICK}".split()]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "torch" in imported and not imported & {"av", "cv2", "fastapi", "datasets", "torchvision"}
    assert not imported & {"transformers", "timm", "huggingface_hub"}


def test_a_killed_job_goes_on(caplog):
    film(Path("long.mp4"), panning(100))
    with subprocess.Popen([sys.executable, "-m", "reshuffle", *f"stylize long.mp4 -o o.mp4 {QUICK}".split()]) as job:
        while job.poll() is None and not list(Path().glob(".*/progress.json")):
            time.sleep(0.01)
        job.kill()
    assert job.returncode == -signal.SIGKILL and not Path("o.mp4").exists()
    assert run("long.mp4 -o o.mp4") == 0
    assert "going on with o.mp4 from frame" in caplog.text
    assert played("o.mp4").times == list(range(0, 4000, 40))


def test_a_folder_names_each_damaged_video_but_repeats_no_notice(caplog):
    for name in "in/d.mkv", "in/e.mkv":
        whole = film(Path(name), panning(30, step=9)).read_bytes()
        Path(name).write_bytes(whole[: len(whole) * 2 // 3])
    Image.new("L", (200, 20), "white").save("mask.png")
    Image.open("in/c.jpg").resize((50, 70)).save("in/f.jpg")
    assert run("in -o out/ --videos --strength 0 --mask mask.png") == 0
    assert [Path(line.split()[0]).name for line in caplog.messages if "cut short" in line] == ["d.mkv", "e.mkv"]
    assert caplog.text.count("stretching") == 1
