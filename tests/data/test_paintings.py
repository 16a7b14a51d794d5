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
