import pytest
from PIL import Image

from reshuffle import PAINTINGS, ImageError, cli
from support import EXAMPLES, ROOT, distance


@pytest.mark.parametrize("name", PAINTINGS)
def test_each_painting_is_installed_and_credited(name):
    assert PAINTINGS[name].path.read_bytes() == (EXAMPLES / f"{name}.jpg").read_bytes()
    assert f"`{name}.jpg` | {PAINTINGS[name].artist}" in (ROOT / "NOTICE.md").read_text(encoding="utf-8")


def test_a_name_paints_as_its_file_does(stylizer, photo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    photo.save("photo.png")
    assert cli.run(["stylize", "photo.png", "-s", "poppies", "-o", "out.png"]) == 0
    expected = stylizer(photo, EXAMPLES / "poppies.jpg")
    assert distance(Image.open("out.png"), expected) == distance(stylizer(photo, "poppies"), expected) == 0


def test_a_file_of_that_name_wins(stylizer, photo, painting, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    painting.save("poppies", "PNG")
    assert distance(stylizer(photo, "poppies"), stylizer(photo, painting)) == 0


def test_an_unknown_name_lists_the_known_ones(stylizer, photo):
    with pytest.raises(ImageError, match=r"mona-lisa.*starry-night"):
        stylizer(photo, "mona-lisa")


@pytest.mark.parametrize(
    "name",
    ["bordighera", "chrysanthemums", "costume-ball", "grande-jatte", "mistral", "place-du-havre", "saint-catherine"],
)
def test_a_retired_name_gives_a_listed_painting_and_says_which(name, caplog):
    assert name in PAINTINGS and name not in list(PAINTINGS)
    found = PAINTINGS[name]
    assert found in list(PAINTINGS.values())
    assert name in caplog.text and found.path.stem in caplog.text
    assert PAINTINGS.get(name) == found and PAINTINGS.get("mona-lisa") is None


def test_a_retired_name_paints_with_one_notice(stylizer, photo, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    photo.save("photo.png")
    assert cli.run(["stylize", "photo.png", "-s", "mistral", "-o", "out.png"]) == 0
    assert len(caplog.messages) == 1
    assert distance(Image.open("out.png"), stylizer(photo, "mistral")) == 0
