"""What a command may replace, and what it must leave."""

import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from footage import film, panning
from reshuffle import Series, cli
from reshuffle.models.checkpoint import SHIPPED
from support import photo_number

QUICK = "-s lion --strength 0"
posix = pytest.mark.skipif(os.name != "posix", reason="needs pipes, modes and links")


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    photo_number(0).save("photo.png")
    film(tmp_path / "clip.mp4", panning(6))


def run(line):
    return cli.run(line.split())


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (f"stylize photo.png {QUICK} -o", "mine.jpg"),
        (f"stylize clip.mp4 {QUICK} -o", "mine.mp4"),
        (f"stylize clip.mp4 {QUICK} -o", "mine.gif"),
        (f"compare photo.png {QUICK} -o", "mine.png"),
        ("inspect photo.png -s lion --working-size 48 -o", "mine.png"),
        ("texture photo.png --size 32x32 -o", "mine.png"),
        (f"stylize photo.png {QUICK} --method color -o out.png --lut", "mine.cube"),
    ],
)
def test_only_an_empty_file_or_our_untouched_result_is_replaced(capsys, line, name):
    target = Path(name)
    target.write_bytes(b"years of work")
    assert run(f"{line} {name}") == 1
    assert "--overwrite" in capsys.readouterr().err and target.read_bytes() == b"years of work"
    target.write_bytes(b"")
    assert run(f"{line} {name}") == run(f"{line} {name}") == 0
    target.write_bytes(retouched := target.read_bytes() + b"\n")
    assert run(f"{line} {name}") == 1 and target.read_bytes() == retouched
    assert run(f"{line} {name} --overwrite") == 0 and target.read_bytes() != retouched


@pytest.mark.parametrize(
    "line",
    [
        f"stylize photo.png {QUICK} --series-from set -o set/other.png",
        f"compare photo.png {QUICK} --series-from set -o set/other.png",
        "inspect photo.png -s lion --series-from set -o set/other.png",
        "export -s lion --series-from set/series.json -o set/series.json",
        "export -s lion --checkpoint set/mine.safetensors -o set/mine.safetensors",
    ],
)
def test_no_input_is_replaced_even_with_overwrite(capsys, line):
    Series.of(["photo.png"]).save("set/series.json")
    photo_number(1).save("set/other.png")
    shutil.copy(SHIPPED["slim"], "set/mine.safetensors")
    before = contents("set")
    assert run(f"{line} --overwrite") == 1
    assert "an input" in capsys.readouterr().err and contents("set") == before


def test_a_result_beside_the_photos_of_a_series_does_not_change_it(tmp_path):
    before = Series.of(tmp_path)
    assert run(f"stylize photo.png {QUICK} --series-from . --size 200 -o large.png") == 0
    assert Series.of(tmp_path) == before


def test_a_folders_series_replaces_an_empty_file_and_another_only_with_overwrite(capsys):
    Path("album").mkdir()
    kept, line = Path("album/series.json"), f"stylize photo.png {QUICK} --series -o album/"
    kept.write_text("[1, 2]")
    assert run(line) == 1 and "--overwrite" in capsys.readouterr().err and kept.read_text() == "[1, 2]"
    assert run(f"{line} --overwrite") == 0 and Series.of(kept) == Series.of(["photo.png"])
    kept.write_text("")
    assert run(line) == 0 and Series.of(kept) == Series.of(["photo.png"])


@posix
@pytest.mark.parametrize(("flags", "name"), [("-s lion --series", "series.json"), ("-s album", "manifest.jsonl")])
def test_a_pipe_in_place_of_a_folders_record_is_not_waited_for(capsys, flags, name):
    Path("album").mkdir()
    photo_number(1).save("album/painting.png")
    Path("out").mkdir()
    os.mkfifo(f"out/{name}")
    assert run(f"stylize photo.png {flags} -o out/ --overwrite") == 1
    assert f"{name} is not a plain file" in capsys.readouterr().err


def test_another_photo_of_the_same_name_and_path_does_not_replace_a_result(capsys):
    Path("card").mkdir()
    photo_number(1).save("card/0001.png")
    assert run(f"stylize card {QUICK} -o album/") == 0
    first = contents("album")
    photo_number(2).save("card/0001.png")
    assert run(f"stylize card {QUICK} -o album/") == 1
    assert "another source" in capsys.readouterr().err and contents("album") == first


def test_a_moved_photo_is_still_the_source_of_its_result():
    assert run(f"stylize photo.png {QUICK} -o album/photo.png") == 0
    Path("moved").mkdir()
    shutil.move("photo.png", "moved")
    assert run(f"stylize moved {QUICK} --size 50 -o album/") == 0
    assert Image.open("album/photo.png").width == 50


def test_a_part_of_a_clip_replaces_its_own_frames_alone_and_another_clip_none(tmp_path):
    assert run(f"stylize clip.mp4 {QUICK} --frames -o frames/") == 0
    whole = contents("frames")
    assert run(f"stylize clip.mp4 {QUICK} --frames -o frames/ --start 0.08 --duration 0.08 --size 48") == 0
    now = contents("frames")
    assert now.keys() == whole.keys()
    assert sorted(name for name in now if now[name] != whole[name]) == ["000003.png", "000004.png"]
    film(tmp_path / "other.mp4", panning(2, name="cat"))
    assert run(f"stylize other.mp4 {QUICK} --frames -o frames/") == 1 and contents("frames") == now


@posix
@pytest.mark.parametrize(("source", "name"), [("photo.png", "a.png"), ("clip.mp4", "a.mp4")])
def test_a_replaced_file_keeps_its_mode_and_its_link(source, name):
    Path(name).touch(0o600)
    (link := Path(f"link-{name}")).symlink_to(name)
    assert run(f"stylize {source} {QUICK} -o {link}") == 0
    assert link.is_symlink() and Path(name).stat().st_size and stat.S_IMODE(Path(name).stat().st_mode) == 0o600


@posix
@pytest.mark.parametrize(("source", "name"), [("photo.png", "pipe.png"), ("clip.mp4", "pipe.mp4")])
def test_a_pipe_is_never_replaced(capsys, source, name):
    os.mkfifo(name)
    assert run(f"stylize {source} {QUICK} -o {name} --overwrite") == 1
    assert "-o -" in capsys.readouterr().err and Path(name).is_fifo()


@posix
def test_a_command_with_no_console_paints_but_does_not_pretend_to_write_to_it():
    def closed(out):
        command = [sys.executable, "-m", "reshuffle", "stylize", "photo.png", *QUICK.split(), "-o", out]
        return subprocess.run(["sh", "-c", '"$@" <&- >&- 2>&-', "sh", *command]).returncode

    assert closed("out.png") == 0 and Image.open("out.png").tobytes() == photo_number(0).tobytes()
    assert closed("-") == 1


def test_training_leaves_another_programs_log(photos, capsys):
    Path("run").mkdir()
    Path("run/metrics.jsonl").write_text('{"epoch": 1}\n')
    assert run(f"train --data {photos} --out run --steps 1") == 1
    assert "metrics.jsonl" in capsys.readouterr().err and contents("run") == {"metrics.jsonl": b'{"epoch": 1}\n'}
