"""A folder of photos, with a folder of styles."""

import json
import shutil
from collections import Counter
from itertools import islice
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from reshuffle import cli
from reshuffle.cli.folders import manifest
from reshuffle.data.draws import drawn
from support import photo_number, pixels, run_ranks, tinted

COLOURS = ["red", "lime", "blue"]
PHOTOS = ["a/0.jpg", "a/=1+é.png", "b/0.jpg", "c.gif"]
QUICK = ["--size", "40", "--working-size", "40"]


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch, painting):
    monkeypatch.chdir(tmp_path)
    for folder in "photos/a", "photos/b", "styles/warm":
        Path(folder).mkdir(parents=True)
    for number, name in enumerate(PHOTOS):
        photo_number(number).save(f"photos/{name}")
    for colour in COLOURS:
        tinted(painting, colour).save(f"styles/{'warm/' * (colour == 'red')}{colour}.png")


def run(line):
    return cli.run(["stylize", *line.split(), *QUICK])


def rows(out="out"):
    return [json.loads(line) for line in Path(out, "manifest.jsonl").read_text().splitlines()]


def files(out):
    return {path.relative_to(out): path.read_bytes() for path in Path(out).rglob("*") if path.is_file()}


def colour_of(path):
    return COLOURS[pixels(Image.open(path)).mean((0, 1)).argmax()]


def test_each_copy_has_another_style_and_the_manifest_says_which():
    assert run("photos -s styles -o out --copies 3") == 0
    assert {Path(row["result"]) for row in rows()} == files("out").keys() - {Path("manifest.jsonl")}
    assert [row["result"] for row in rows()[:2]] == ["c.gif-1.png", "c.gif-2.png"]
    assert len({(row["photo"], row["style"]) for row in rows()}) == 12
    assert all(colour_of(f"out/{row['result']}") == Path(row["style"]).stem for row in rows())


def test_a_result_depends_on_its_relative_path_and_on_no_other_photo():
    run("photos -s styles -o out")
    shutil.copytree("photos/b", "elsewhere/b")
    run("elsewhere -s styles -o alone")
    assert files("alone")[Path("b/0.jpg")] == files("out")[Path("b/0.jpg")]


def test_a_run_that_is_resumed_or_shared_gives_the_same_files(capsys, two_threads, monkeypatch):
    Path("styles/broken.jpg").write_text("not a picture")
    run("photos -s styles -o out --copies 2")
    whole = files("out")
    for name in "manifest.jsonl", "a/0-2.jpg", "b/0-1.jpg":
        Path("out", name).unlink()
    capsys.readouterr()
    run("photos -s styles -o out --copies 2")
    assert "2 done" in capsys.readouterr().out
    assert files("out") == whole
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    done = run_ranks("-m", "reshuffle", *["stylize", "photos", "-s", "styles", "-o", "shared", "--copies", "2"], *QUICK)
    assert done.returncode == 0, done.stderr
    assert files("shared") == whole


def test_a_bad_style_is_reported_and_only_its_photos_draw_again(capsys, caplog):
    run("photos -s styles -o before")
    victim = rows("before")[0]["style"]
    Path("styles", victim).write_text("not a picture")
    assert run("photos -s styles -o out") == 0
    assert caplog.text.count("passing over") == 1 and "1 bad style(s) passed over" in capsys.readouterr().out
    for old, new in zip(rows("before"), rows(), strict=True):
        assert (old == new) == (old["style"] != victim)
        assert colour_of(f"out/{new['result']}") == Path(new["style"]).stem


def test_a_bad_photo_costs_only_itself_and_is_not_listed(capsys):
    Path("photos/b/0.jpg").write_text("not a picture")
    assert run("photos -s styles -o out") == 1
    assert "3 done" in capsys.readouterr().out
    assert sorted(row["photo"] for row in rows()) == ["a/0.jpg", "a/=1+é.png", "c.gif"]


def test_results_are_never_taken_for_photos_or_styles_and_earlier_lines_stay():
    for out in "photos/first", "styles/second", "styles/second":
        assert run(f"photos -s styles -o {out}") == 0
    assert rows("styles/second") == rows("photos/first")
    run("photos/b -s styles -o styles/second")
    assert len(rows("styles/second")) == 5


def test_one_photo_gets_the_style_that_it_would_in_a_folder():
    run("photos -s styles -o out")
    assert run("photos/c.gif -s styles -o one.png") == 0
    assert colour_of("one.png") == colour_of("out/c.gif.png")


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("photos -s empty -o out", 1, "no images in empty"),
        ("photos -s bad -o out", 1, "none of the 1 style"),
        ("photos -s styles -s lion -o out", 2, "give -s once"),
        ("photos -s styles -o out --copies 0", 2, "1 or more"),
        ("photos -s lion -o out --copies 2", 2, "needs a folder"),
        ("photos -s styles -o out --videos", 2, "one painting"),
        ("photos -s styles -o photos --overwrite", 1, "would overwrite an input"),
        ("photos/a photos/b -s styles -o out", 1, "both"),
        ("photos -s styles -o bad", 1, "no manifest of this release"),
    ],
)
def test_what_cannot_be_done_is_refused_in_a_line(capsys, line, code, cause):
    for folder in "empty", "bad":
        Path(folder).mkdir()
    for name in "style.jpg", "manifest.jsonl":
        Path("bad", name).write_text("mine")
    before = files(".")
    assert run(line) == code
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert files(".") == before


@given(count=st.integers(1, 60), seed=st.integers(0, 2**63), name=st.text())
def test_copies_draw_differently_and_every_style_is_tried_in_the_end(count, seed, name):
    assert sorted(next(drawn(count, seed, name, copy)) for copy in range(count)) == list(range(count))
    assert sorted(islice(drawn(count, seed, name), 1, None)) == list(range(count))


def test_draws_are_even_and_follow_the_seed():
    first, second = ([next(drawn(10, seed, f"n{i}.jpg")) for i in range(5000)] for seed in (0, 1))
    assert all(420 < count < 580 for count in Counter(first).values())
    assert 420 < sum(x == y for x, y in zip(first, second, strict=True)) < 580


def test_the_manifest_names_no_style_that_a_result_has_lost(monkeypatch):
    assert run("photos -s styles -o out") == run("photos/c.gif -s lion -o out") == 0
    assert sorted(row["photo"] for row in rows()) == sorted(set(PHOTOS) - {"c.gif"})
    monkeypatch.setattr(manifest, "write", lambda *given: None)  # as if it were killed before its end
    assert run("photos -s styles -o out --seed 1") == 0
    assert not Path("out/manifest.jsonl").exists()


@pytest.mark.parametrize("style", ["lion", "styles"])
def test_a_folder_counts_what_it_cannot_read_and_takes_the_longest_name(style, caplog):
    for name in "a.NEF", "b.dng", "c.jxl", "notes.txt":
        Path("photos", name).write_text("x")
    for last in "ab":
        photo_number(9).save(f"photos/{'é' * 125}{last}.gif")
    assert run(f"photos -s {style} -o out") == 0
    assert "2 camera raw, 1 JPEG XL" in caplog.text
    assert len(list(Path("out").glob("éé*.png"))) == 2


def test_a_quality_repaints_only_the_lossy_results_of_a_folder(capsys):
    assert run("photos -s lion -o out") == 0
    before = files("out")
    assert run("photos -s lion -o out --quality 30") == 0
    assert {path.suffix for path, data in files("out").items() if len(data) < len(before[path])} == {".jpg"}
    assert "2 skipped" in capsys.readouterr().out
