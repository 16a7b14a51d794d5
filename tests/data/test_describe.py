import io
import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image

from footage import film, panning
from reshuffle import ImageError, describe, load_image
from support import distance, encoded, example


def turned(orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    return exif.tobytes()


@pytest.mark.parametrize("orientation", [1, 3, 6])
@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "TIFF", "AVIF", "HEIF"])
def test_a_picture_has_the_size_at_which_it_is_read_whatever_its_name(tmp_path, kind, orientation):
    (path := tmp_path / "clip.mp4").write_bytes(encoded(example("cat", (48, 32)), kind, exif=turned(orientation)))
    facts = describe(path)
    assert (facts.kind, facts.frames, facts.format) == ("picture", 1, kind)
    assert facts.size == load_image(path).size == ((32, 48) if orientation == 6 else (48, 32))
    assert facts.first_frame() == load_image(path)


def test_a_png_is_not_decoded_though_its_exif_lies_behind_its_pixels(tmp_path, monkeypatch):
    png, body = encoded(example("cat", (48, 32)), "PNG"), b"eXIf" + turned(6)[6:]
    chunk = struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
    (path := tmp_path / "late.png").write_bytes(png[:-12] + chunk + png[-12:])
    assert load_image(path).size == (32, 48)
    monkeypatch.setattr("PIL.ImageFile.ImageFile.load", lambda self: pytest.fail("decoded"))
    assert describe(path).size == (32, 48)


def test_a_tiff_that_pillow_cannot_open_is_described(tmp_path):
    tifffile.imwrite(tmp_path / "deep.tif", np.zeros((5, 7, 3), np.float32), photometric="rgb")
    assert (describe(tmp_path / "deep.tif").size, describe(tmp_path / "deep.tif").format) == ((7, 5), "TIFF")


@pytest.mark.parametrize("kind", ["GIF", "PNG", "WEBP"])
def test_an_animation_has_its_number_of_frames(tmp_path, kind, caplog):
    frames = [Image.new("RGB", (12, 8), (60 * number, 0, 0)) for number in range(4)]
    frames[0].save(tmp_path / "moving", kind, save_all=True, append_images=frames[1:], duration=50)
    facts = describe(tmp_path / "moving")
    assert (facts.kind, facts.size, facts.frames) == ("animation", (12, 8), 4)
    assert distance(facts.first_frame(), frames[0]) < 2
    assert not caplog.text


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts"])
def test_a_video_is_known_without_its_extension(tmp_path, suffix):
    frames = list(panning(7, (48, 32)))
    facts = describe(film(tmp_path / f"clip.{suffix}", frames).rename(tmp_path / "sent"))
    assert (facts.kind, facts.size, facts.frames, facts.format) == ("video", (48, 32), 7, None)
    assert distance(facts.first_frame(), frames[0]) < 8


def test_what_cannot_be_described_has_a_code(tmp_path):
    Image.new("L", (4, 4)).save(bitmap := io.BytesIO(), "BMP")
    huge = bitmap.getvalue()[:18] + struct.pack("<ii", 30000, 30000) + bitmap.getvalue()[26:]
    cases = {"unknown-format": b"words", "unsupported": b"8BPS", "damaged": b"\x89PNG", "too-large": huge}
    for code, data in {**cases, "unreadable": None}.items():
        if data:
            (tmp_path / code).write_bytes(data)
        with pytest.raises(ImageError) as raised:
            describe(tmp_path / code)
        assert raised.value.code == code
