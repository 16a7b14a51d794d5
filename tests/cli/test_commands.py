import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from reshuffle import cli
from support import distance, photo_number, run_ranks


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch, photo, painting):
    monkeypatch.chdir(tmp_path)
    photo.save("photo.png")
    painting.save("style.png")
    Path("broken.jpg").write_text("not a picture")


def run(line):
    try:
        return cli.run(line.split())
    except SystemExit as exit:
        return exit.code


def listing(folder="."):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())


def test_the_command_paints_what_the_api_does(stylizer):
    assert run("stylize photo.png -s style.png -o new/out.png --size 77 --seed 3 --usage-penalty 0 .1 .2") == 0
    expected = stylizer("photo.png", "style.png", size=77, seed=3, usage_penalty=(0, 0.1, 0.2))
    assert distance(Image.open("new/out.png"), expected) == 0


def test_texture_writes_the_size_asked_for():
    assert run("texture style.png -o out.webp --size 70x50 --tile") == 0
    assert Image.open("out.webp").size == (70, 50)


def test_info_names_the_machine_and_the_checkpoint(capsys):
    assert run("info --device cpu --precision float32") == 0
    facts = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert (facts["device"], facts["precision"]) == ("cpu", "float32")
    assert "decoder.safetensors" in facts["checkpoint"]


@pytest.mark.parametrize(
    "line", ["stylize --help", "train --help", "texture --help", "stylize broken.jpg -s style.png -o out.png"]
)
def test_help_and_refusals_come_without_importing_torch(line):
    command = [sys.executable, "-X", "importtime", "-m", "reshuffle", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "usage:" in done.stdout or "not an image" in done.stderr
    assert "torch" not in done.stderr


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("missing.png -s style.png -o new/out.png", "missing.png"),
        ("photo.png -s broken.jpg -o out.png", "broken.jpg"),
        ("photo.png -s style.png -o out.png --mask broken.jpg", "broken.jpg"),
        ("photo.png -s style.png -o out.txt", "end its name in"),
        ("photo.png -s style.png -o photo.png", "overwrite an input"),
        ("photo.png -s style.png -o ./style.png", "overwrite an input"),
        ("photo.png -s style.png -o . --overwrite", "overwrite an input"),
        ("photo.png -s style.png -o broken.jpg/out.png", "cannot write"),
        ("photo.png style.png -s style.png -o out.png", "give -o a folder"),
        ("photo.png -s style.png -o out.png --strength 2", "from 0 to 1"),
        ("photo.png -s style.png -o out.png --size big", "--size"),
        ("photo.png -s style.png -o out.png --method gatys --max-usage 2", "does not apply"),
        ("photo.png -s style.png -o out.png --checkpoint broken.jpg", "damaged"),
        ("photo.png -s style.png -o out.png --device cuda:99", "no device"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(capsys, line, cause):
    before = {name: Path(name).read_bytes() for name in listing()}
    assert run(f"stylize {line}") != 0
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert {name: Path(name).read_bytes() for name in listing()} == before


def test_a_folder_goes_on_past_a_broken_file_and_a_second_run_skips_what_is_done(capsys, stylizer):
    Path("in/deep").mkdir(parents=True)
    for number, name in enumerate(["a.jpg", "a.png", "deep/a.gif", ".hidden.png"]):
        photo_number(number).save(f"in/{name}")
    Path("in/notes.txt").write_text("no picture")
    shutil.copy("broken.jpg", "in/0.jpg")
    line = "stylize in photo.png -s style.png -o in/out --size 48"

    assert run(line) == 1
    said = capsys.readouterr()
    assert "0.jpg" in said.err
    assert "4 done" in said.out
    assert "1 failed" in said.out
    assert listing("in/out") == ["a.jpg", "a.png", "deep/a.gif.png", "photo.png"]
    assert distance(Image.open("in/out/a.png"), stylizer("in/a.png", "style.png", size=48)) == 0

    Path("in/0.jpg").unlink()
    Path("in/out/a.png").write_text("kept")
    assert run(line) == 0
    assert "0 done, 4 skipped" in capsys.readouterr().out
    assert Path("in/out/a.png").read_text() == "kept"
    assert run(f"{line} --overwrite") == 0
    assert Image.open("in/out/a.png").width == 48


def test_photos_of_one_name_from_two_folders_both_get_a_result():
    Path("other").mkdir()
    shutil.copy("style.png", "other/photo.png")
    assert run("stylize photo.png other/photo.png -s style.png -o out --size 32") == 0
    assert len(listing("out")) == 2


def test_ctrl_c_while_writing_leaves_no_file(monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    assert run("stylize photo.png -s style.png -o out/ --size 32") == 130
    assert listing("out") == []


def test_torchrun_does_each_photo_once_even_when_one_rank_fails(photos):
    done = run_ranks(
        "-m", "reshuffle", "stylize", "broken.jpg", photos, "-s", "style.png", "-o", "out", "--size", 32, "--overwrite"
    )
    assert done.returncode != 0
    assert "13 done" in done.stdout
    assert "1 failed" in done.stdout
    assert listing("out") == listing(photos)
