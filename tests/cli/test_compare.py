import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from reshuffle import PAINTINGS, cli
from reshuffle.cli import compare
from reshuffle.data.sheet import labelled_sheet
from support import EXAMPLES, tinted


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch, photo, painting):
    monkeypatch.chdir(tmp_path)
    photo.save("photo.png")
    for folder, colour in ("reds", "red"), ("greens", "green"):
        Path(folder).mkdir()
        tinted(painting, colour).save(f"{folder}/a.png")
    Path("broken.jpg").write_text("not a picture")


@pytest.fixture
def labels(monkeypatch):
    written = []
    monkeypatch.setattr(compare, "labelled_sheet", lambda *both: written.extend(both[1]) or labelled_sheet(*both))
    return written


def place_of(picture, sheet):
    """Where `sheet` shows exactly that picture, as (top, left)."""
    part, whole = np.asarray(picture), np.asarray(sheet)
    corners = np.argwhere((whole == part[0, 0]).all(2)).tolist()
    (place,) = (x for x in corners if np.array_equal(whole[x[0] :, x[1] :][: picture.height, : picture.width], part))
    return tuple(place)


def test_the_sheet_shows_the_photo_and_then_each_shipped_painting_over_a_label(stylizer, photo, labels):
    assert cli.run(["compare", "photo.png", "-o", "sheet.png", "--seed", "2"]) == 0
    sheet = Image.open("sheet.png")
    places = [place_of(each, sheet) for each in [photo, *(stylizer(photo, name, seed=2) for name in PAINTINGS)]]
    assert places == sorted(places)
    assert labels == ["the photo", *PAINTINGS]
    for top, left in places:
        assert np.asarray(sheet)[top + photo.height :, left:][:20, : photo.width].min() < 100


def test_names_files_and_folders_can_be_compared_and_like_names_are_told_apart(labels):
    Path("greens/a.png").rename("ünï 画 <b>.png")
    Path("greens/a.png").write_bytes(Path("reds/a.png").read_bytes())
    styles = ["-s", "lion", "-s", "reds", "-s", "greens/a.png", "-s", "./ünï 画 <b>.png"]
    assert cli.run(["compare", str(EXAMPLES / "bunny.mp4"), *styles, "--size", "64", "-o", "sheet.jpg"]) == 0
    assert labels == ["the photo", "lion", f"reds{os.sep}a.png", "greens/a.png", "ünï 画 <b>.png"]


def test_a_long_label_stays_under_its_own_picture(photo):
    sheet = np.asarray(labelled_sheet([photo] * 2, ["x" * 300 + "\n\udc80", ""]))
    top, left = place_of(photo, sheet[:, 140:])
    assert sheet[top + photo.height :, 140 + left :].min() == 255
    assert sheet[top + photo.height :, :140].min() < 100


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("broken.jpg -o sheet.png", "broken.jpg"),
        ("photo.png -s lion -s broken.jpg -o sheet.png", "broken.jpg"),
        ("photo.png -s monet -o sheet.png", "starry-night"),
        ("photo.png -o photo.png", "photo.png"),
        ("photo.png -o sheet.xyz", "xyz"),
        ("photo.png -o sheet.png --strength 3", "from 0 to 2"),
        ("photo.png -o sheet.png" + " -s lion" * 64, "up to 63"),
    ],
    ids=lambda each: each[:40],
)
def test_bad_input_gets_one_line_and_writes_nothing(line, cause, capsys):
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    assert cli.run(["compare", *line.split()]) != 0
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


def test_a_painting_that_is_named_twice_has_two_places(labels):
    assert cli.run(["compare", "photo.png", "-s", "lion", "-s", "lion", "--size", "48", "-o", "sheet.png"]) == 0
    assert labels == ["the photo", "lion", "lion"]
