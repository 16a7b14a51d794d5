import io
import struct
import zlib
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
import torch
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageCms, ImageFile

from reshuffle import ImageError, load_image
from support import ROOT, distance, encoded, example, opened, pixels

COLOUR = example("coffee", (60, 44))
GREY = COLOUR.convert("L")


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "AVIF", "TIFF", "BMP"])
def test_a_format_is_known_by_its_bytes_whatever_the_name(tmp_path, kind):
    path = tmp_path / "naïve 写真 [1] %s.GIF"
    settings = {"quality": 100, "subsampling": "4:4:4", "lossless": True} if kind != "TIFF" else {}
    path.write_bytes(encoded(COLOUR, kind, **settings))
    assert distance(load_image(path), COLOUR) < 3


def test_heic_is_read():
    image = load_image(ROOT / "tests/data/red-blue.heic")
    assert image.size == (64, 32)
    assert np.allclose([image.getpixel((8, 16)), image.getpixel((56, 16))], [(200, 30, 30), (30, 30, 200)], atol=6)


def test_a_jpeg_with_a_second_picture_gives_the_first(tmp_path):
    COLOUR.save(tmp_path / "a.jpg", "MPO", save_all=True, append_images=[GREY], quality=100, subsampling=0)
    assert distance(load_image(tmp_path / "a.jpg"), COLOUR) < 1


def test_an_animation_gives_its_first_frame(tmp_path):
    GREY.save(tmp_path / "a.gif", save_all=True, append_images=[GREY.rotate(90)])
    assert distance(load_image(tmp_path / "a.gif"), GREY.convert("RGB")) == 0


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "WEBP"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_every_exif_orientation_loads_upright(tmp_path, orientation, kind):
    stored = np.asarray(COLOUR)  # the EXIF standard says which sides the first row and the first column show
    if orientation in (2, 3, 6, 7):
        stored = stored[:, ::-1]
    if orientation in (3, 4, 7, 8):
        stored = stored[::-1]
    if orientation >= 5:
        stored = stored.transpose(1, 0, 2)
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(stored).save(tmp_path / "a", kind, exif=exif, lossless=True)
    assert distance(load_image(tmp_path / "a"), COLOUR) == 0


def test_a_profile_is_converted_to_srgb(tmp_path):
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = srgb.replace(b"rXYZ", b"____").replace(b"bXYZ", b"rXYZ").replace(b"____", b"bXYZ")
    Image.merge("RGB", COLOUR.split()[::-1]).save(tmp_path / "a.png", icc_profile=swapped)
    assert distance(load_image(tmp_path / "a.png"), COLOUR) < 1


@pytest.mark.parametrize("damage", [{"icc_profile": b"nonsense" * 30}, {"exif": b"Exif\0\0MM\0*\xff\xff\xff\xff"}])
def test_damaged_metadata_is_passed_over(tmp_path, damage):
    COLOUR.save(tmp_path / "a.jpg", quality=100, subsampling=0, **damage)
    assert distance(load_image(tmp_path / "a.jpg"), COLOUR) < 1


def test_cmyk_is_converted(tmp_path):
    COLOUR.convert("CMYK").save(tmp_path / "a.jpg", quality=100)
    assert distance(load_image(tmp_path / "a.jpg"), COLOUR) < 1


@pytest.mark.parametrize(
    ("name", "dtype", "white"),
    [("a.png", "u2", 65535), ("a.tif", ">u2", 65535), ("a.tif", "f4", 1), ("a.tif", "f4", 255)],
)
def test_deep_grey_is_scaled_and_not_clipped(tmp_path, name, dtype, white):
    Image.fromarray((pixels(GREY) / 255 * white).astype(dtype)).save(tmp_path / name)
    assert distance(load_image(tmp_path / name), GREY.convert("RGB")) == 0


def test_a_dark_16_bit_image_stays_dark():
    assert load_image(Image.fromarray(np.full((4, 4), 250, np.uint16))).getpixel((0, 0)) == (1, 1, 1)


@pytest.mark.parametrize(("mode", "key"), [("RGB", (0, 0, 0)), ("L", 0), ("P", 0), ("I;16", 0)])
def test_a_transparent_colour_becomes_alpha(tmp_path, mode, key):
    image = Image.frombytes("L", (2, 1), b"\x00\xc8").convert(mode)
    image.save(tmp_path / "a.png", transparency=key)
    assert load_image(tmp_path / "a.png").getchannel("A").tobytes() == b"\x00\xff"


@given(
    mode=st.sampled_from(["1", "L", "LA", "P", "PA", "RGB", "RGBA", "CMYK", "YCbCr", "HSV", "I", "I;16", "F"]),
    size=st.tuples(st.integers(1, 40), st.integers(1, 40)),
)
def test_any_opaque_mode_gives_rgb_of_the_same_size(mode, size):
    image = load_image(GREY.resize(size).convert(mode))
    assert (image.mode, image.size) == ("RGB", size)


def png(width, height, bits=1, colour_type=0, chunks=(b"IDAT",)):
    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, bits, colour_type, 0, 0, 0)
    framed = (struct.pack(">I", len(x) - 4) + x + struct.pack(">I", zlib.crc32(x)) for x in (header, *chunks))
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


@pytest.mark.parametrize(("bits", "channels"), [(1, 1), (2, 1), (4, 1), (8, 1), (16, 1), (8, 3), (16, 3)])
@pytest.mark.parametrize("given", [bytes, opened])
def test_a_png_of_any_depth_keeps_its_transparent_colour(bits, channels, given):
    values = sorted({0, 1 << bits // 2, 1 << bits - 1, (1 << bits) - 1})
    row = "".join(f"{value:0{bits}b}" * channels for value in values)
    row += "0" * (-len(row) % 8)
    data = b"IDAT" + zlib.compress(b"\0" + int(row, 2).to_bytes(len(row) // 8))
    for key in values:
        file = png(len(values), 1, bits, channels - 1, [b"tRNS" + key.to_bytes(2) * channels, data, b"IEND"])
        assert list(load_image(given(file)).getchannel("A").tobytes()) == [255 * (x != key) for x in values]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"<html></html>", "not an image"),
        (encoded(COLOUR)[:900], "cut short"),
        (png(20000, 20000), "over the limit"),
        (None, "No such file"),
    ],
    ids=["empty", "html", "truncated", "huge", "missing"],
)
def test_a_bad_file_is_refused_by_name_and_cause(tmp_path, data, cause):
    if data is not None:
        (tmp_path / "bad.jpg").write_bytes(data)
    with pytest.raises(ImageError, match=rf"bad\.jpg.*{cause}"):
        load_image(tmp_path / "bad.jpg")


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_pillows_lower_limit_neither_applies_nor_changes(tmp_path, monkeypatch, name):
    COLOUR.save(tmp_path / name, compression="tiff_lzw")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert load_image(tmp_path / name).size == COLOUR.size
    assert Image.MAX_IMAGE_PIXELS == 100


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x,
        lambda x: x / 255,
        lambda x: x.astype(np.uint16) * 257,
        lambda x: x.transpose(2, 0, 1),
        lambda x: torch.from_numpy(x),
        lambda x: (torch.from_numpy(x).permute(2, 0, 1)[None] / 255).requires_grad_(),
    ],
)
def test_arrays_and_tensors_give_the_same_picture(convert):
    assert distance(load_image(convert(np.array(COLOUR))), COLOUR) == 0


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (np.zeros((3, 9, 3), np.uint8), "ambiguous"),
        (np.zeros((9, 9, 3), np.int64), "ambiguous"),
        (np.full((9, 9, 3), np.nan), "NaN"),
        (np.full((9, 9, 3), 200.0), r"scale it to \[0, 1\]"),
        (torch.zeros(2, 3, 9, 9), "not one image"),
        (np.zeros((0, 9, 3), np.uint8), "at least one pixel"),
        (42, "cannot use"),
    ],
)
def test_a_doubtful_array_is_refused(source, cause):
    with pytest.raises(ImageError, match=cause):
        load_image(source)


def test_bytes_and_file_objects_are_read_as_often_as_asked(tmp_path):
    data = encoded(COLOUR, "PNG")
    (tmp_path / "a.png").write_bytes(data)
    with (tmp_path / "a.png").open("rb") as file:
        for source in data, bytearray(data), file, file, SimpleNamespace(read=lambda: data):
            assert distance(load_image(source), COLOUR) == 0
    with (tmp_path / "a.png").open() as text, pytest.raises(ImageError, match=r"a\.png.*mode 'rb'"):
        load_image(text)


@pytest.mark.parametrize("kind", ["JPEG", "PNG"])
def test_a_file_cut_short_is_refused_whatever_the_host_told_pillow(monkeypatch, kind):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    for source in encoded(COLOUR, kind)[:900], opened(encoded(COLOUR, kind)[:900]):
        with pytest.raises(ImageError, match="cut short"):
            load_image(source)
    assert ImageFile.LOAD_TRUNCATED_IMAGES


def tiff(values, **settings):
    tifffile.imwrite(file := io.BytesIO(), values, **settings)
    return file.getvalue()


@pytest.mark.parametrize(
    ("dtype", "settings"), [("f4", {"compression": "lzw", "predictor": 3}), ("f2", {}), ("f8", {"byteorder": ">"})]
)
def test_floating_point_rgb_tiff_is_read_upright(dtype, settings):
    turned = (pixels(COLOUR) / 255).astype(dtype)[::-1, ::-1]
    data = tiff(turned, photometric="rgb", extratags=[(274, "H", 1, 3)], **settings)
    assert distance(load_image(data), COLOUR) == 0


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (encoded(COLOUR, "PPM"), "Netpbm"),
        (encoded(COLOUR, "JPEG2000"), "JPEG 2000"),
        (encoded(COLOUR, "PDF"), "PDF"),
        (b'<?xml version="1.0"?>\n<svg/>', "SVG"),
        (tiff(np.zeros((9, 9, 7), "f4"), photometric="minisblack", planarconfig="contig"), "7 float32 channels"),
        (tiff(np.asarray(COLOUR), extratags=[(50706, "B", 4, (1, 4, 0, 0))]), "raw"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_an_unsupported_kind_is_named(data, kind):
    with pytest.raises(ImageError, match=f"{kind}.*not supported; export it"):
        load_image(data)


def test_a_bicubic_resizes_overshoot_is_clipped_and_a_normalised_picture_is_refused():
    checks = (torch.rand(1, 3, 20, 20) > 0.5).float()
    resized = torch.nn.functional.interpolate(checks, scale_factor=3, mode="bicubic")
    assert resized.max() > 1.2
    assert np.array_equal(load_image(resized), (255 * resized[0].clamp(0, 1)).round().permute(1, 2, 0))
    for normalised in checks - 0.5, 2 * checks - 1:
        with pytest.raises(ImageError, match="scale it"):
            load_image(normalised)


@pytest.mark.parametrize(("mode", "settings"), [("RGB", {}), ("RGBA", {"rle": True}), ("RGB", {"orientation": 1})])
def test_a_targa_is_read_and_an_unused_alpha_hides_nothing(photo, mode, settings):
    stored = photo.convert(mode)
    if mode == "RGBA":
        stored.putalpha(0)
    assert load_image(encoded(stored, "TGA", **settings)).tobytes() == photo.tobytes()
