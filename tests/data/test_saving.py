"""`save_image` on pictures that are not ours, and what writing leaves behind."""

import os
import struct
import time
from types import SimpleNamespace

import pytest
from PIL import ExifTags, Image

from reshuffle import ImageError, load_image, save_image
from reshuffle.data import files
from reshuffle.data.stamp import read_stamp
from reshuffle.data.write import protect
from support import distance, encoded, opened

XMP = b"""<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:exif="http://ns.adobe.com/exif/1.0/" exif:GPSLatitude="48,51.46N"/></rdf:RDF></x:xmpmeta>"""


@pytest.mark.parametrize("suffix", ["png", "jpg", "webp", "tiff"])
def test_an_opened_photo_is_saved_upright_with_its_author_and_without_its_location(photo, tmp_path, suffix):
    exif = Image.Exif()
    exif.update({0x0112: 6, 0x013B: "An Author", ExifTags.IFD.GPSInfo: {1: "N", 2: (48.0, 51.0, 27.6)}})
    save_image(opened(encoded(photo, exif=exif, xmp=XMP)), path := tmp_path / f"out.{suffix}")
    with Image.open(path) as saved:
        assert saved.size == photo.size[::-1]
        assert saved.getexif()[0x013B] == "An Author" and not saved.getexif().get_ifd(ExifTags.IFD.GPSInfo)
    assert b"48,51" not in path.read_bytes()


def test_a_bmp_states_its_whole_length_with_the_stamp_inside(photo, tmp_path):
    save_image(photo, path := tmp_path / "out.bmp")
    assert struct.unpack_from("<I", path.read_bytes(), 2) == (path.stat().st_size,)
    with path.open("rb") as file:
        assert read_stamp(file).intact
    assert load_image(path).tobytes() == photo.tobytes()


@pytest.mark.parametrize("suffix", ["jpg", "webp", "avif"])
def test_a_lower_quality_gives_a_smaller_and_rougher_file(photo, tmp_path, suffix):
    save_image(photo, usual := tmp_path / f"usual.{suffix}")
    save_image(photo, low := tmp_path / f"low.{suffix}", quality=30)
    assert low.stat().st_size < 0.6 * usual.stat().st_size
    assert distance(load_image(low), photo) > distance(load_image(usual), photo)


@pytest.mark.parametrize(("name", "quality"), [("out.png", 50), ("out.jpg", 0), ("out.jpg", 0.5)])
def test_a_quality_that_cannot_be_met_is_refused(photo, tmp_path, name, quality):
    with pytest.raises(ImageError, match="quality"):
        save_image(photo, tmp_path / name, quality=quality)
    assert not list(tmp_path.iterdir())


def test_what_a_killed_writer_left_is_deleted_and_what_a_living_one_holds_is_not(photo, tmp_path):
    with files.atomic_write(tmp_path / "slow") as living:
        (abandoned := files.partial_in(tmp_path)).write_bytes(b"half")
        os.utime(abandoned, (0, 0))
        os.utime(living.name, (time.time() - 3600,) * 2)
        files._sweep.cache_clear()  # as in another process
        save_image(photo, tmp_path / "out.png")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.png", "slow"]


def test_on_a_drive_that_numbers_no_file_only_an_input_is_protected(tmp_path, monkeypatch):
    for name in "in", "out":
        (tmp_path / name).touch()
    with monkeypatch.context() as patched:
        patched.setattr(os, "stat", lambda path: SimpleNamespace(st_dev=1, st_ino=0))
        protect([tmp_path / "in"], [tmp_path / "out"])
        with pytest.raises(ImageError, match="overwrite an input"):
            protect([tmp_path / "in"], [f"{tmp_path}/./in"])


def test_a_webp_has_no_xmp_for_its_stamp_alone(photo, tmp_path):
    save_image(photo, path := tmp_path / "out.webp")
    with path.open("rb") as file:
        assert read_stamp(file).intact
    assert "xmp" not in opened(path.read_bytes()).info
