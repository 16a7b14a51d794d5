import io

import pytest
from PIL import Image, ImageCms

from reshuffle import ImageError
from reshuffle.data.files import atomic_write
from reshuffle.data.write import output_format, save_image
from support import distance


@pytest.mark.parametrize(
    ("name", "kind"), [("a.JPG", "JPEG"), ("a.png", "PNG"), ("a.webp", "WEBP"), ("a.avif", "AVIF"), ("a.tiff", "TIFF")]
)
def test_the_format_follows_the_extension_and_is_tagged_srgb(tmp_path, photo, name, kind):
    save_image(photo, tmp_path / name)
    saved = Image.open(tmp_path / name)
    assert saved.format == kind
    assert "sRGB" in ImageCms.getProfileDescription(io.BytesIO(saved.info["icc_profile"]))
    assert distance(saved, photo) < (4 if kind == "WEBP" else 2.5)


@pytest.mark.parametrize("suffix", ["png", "webp", "avif", "tiff", "gif", "jpg", "bmp"])
def test_transparency_is_kept_or_laid_on_white(tmp_path, suffix):
    save_image(Image.new("RGBA", (8, 8), (255, 0, 0, 0)), tmp_path / f"a.{suffix}")
    pixel = Image.open(tmp_path / f"a.{suffix}").convert("RGBA").getpixel((4, 4))
    assert pixel == (255, 255, 255, 255) if suffix in ("jpg", "bmp") else pixel[3] == 0


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "a").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_write(tmp_path / "a") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_size_that_the_format_cannot_hold_is_refused(tmp_path):
    with pytest.raises(ImageError, match="16383"):
        output_format(tmp_path / "a.webp", (20000, 10))
