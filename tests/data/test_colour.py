"""Pictures are encoded here from the standards' own matrices and forward curves; the reader must undo that."""

import struct

import numpy as np
import pytest
from PIL import ExifTags, Image, PngImagePlugin

from reshuffle import load_image
from support import distance, encoded, example, pixels

TRUE = example("coffee", (64, 48))
TO_P3 = [[0.8225, 0.1775, 0], [0.0332, 0.9668, 0], [0.0171, 0.0724, 0.9105]]
TO_2020 = [[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]]
TO_ADOBE = [[0.7152, 0.2848, 0], [0, 1, 0], [0, 0.0412, 0.9588]]


def light(image, matrix):
    x = pixels(image) / 255
    return np.where(x <= 0.04045, x / 12.92, ((x + 0.055) / 1.055) ** 2.4) @ np.transpose(matrix)


def picture(values):
    return Image.fromarray((255 * values).round().clip(0, 255).astype(np.uint8))


def srgb_curve(x):
    return np.where(x <= 0.0031308, 12.92 * x, 1.055 * x ** (1 / 2.4) - 0.055)


def pq_curve(x):
    y = (x * 203 / 10000) ** (2610 / 16384)
    return ((3424 / 4096 + 2413 / 128 * y) / (1 + 2392 / 128 * y)) ** (2523 / 32)


def hlg_curve(x):
    shown = x * 203 / 1000
    scene = shown * (shown @ [0.2627, 0.678, 0.0593]).clip(1e-9)[..., None] ** (-0.2 / 1.2)
    return np.where(
        scene <= 1 / 12, (3 * scene) ** 0.5, 0.178833 * np.log((12 * scene - 0.284669).clip(1e-9)) + 0.559911
    )


def png_with(image, name, body):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(name, body)
    return encoded(image, "PNG", pnginfo=chunks)


def tagged(image, kind, primaries, transfer):
    if kind == "PNG":
        return png_with(image, b"cICP", bytes([primaries, transfer, 0, 1]))
    if kind == "HEIF":
        codes = {"color_primaries": primaries, "transfer_characteristics": transfer, "matrix_coefficients": 6}
        return encoded(image, kind, quality=-1, chroma=444, full_range_flag=1, **codes)
    data = encoded(image, kind, quality=100, subsampling="4:4:4")
    at = data.index(b"colrnclx") + 8
    return data[:at] + struct.pack(">HH", primaries, transfer) + data[at + 4 :]


@pytest.mark.parametrize("kind", ["PNG", "AVIF", "HEIF"])
@pytest.mark.parametrize(
    ("matrix", "curve", "codes"),
    [(TO_P3, srgb_curve, (12, 13)), (TO_2020, pq_curve, (9, 16)), (TO_2020, hlg_curve, (9, 18))],
)
def test_code_points_are_converted(kind, matrix, curve, codes):
    stored = picture(curve(light(TRUE, matrix)))
    errors = np.abs(pixels(load_image(tagged(stored, kind, *codes))) - pixels(TRUE))
    assert errors[pixels(TRUE).max(2) < 200].mean() < 2 < distance(stored, TRUE) / 2  # highlights are rolled off


def test_hdr_highlights_stay_apart():
    ramp = picture(pq_curve(np.broadcast_to(np.array([0.5, 1, 1.5, 4])[None, :, None], (1, 4, 3))))
    greys = pixels(load_image(tagged(ramp, "PNG", 9, 16)))[0, :, 1]
    assert (np.diff(greys) > 4).all()
    assert greys[1] > 220


def test_exifs_adobe_rgb_is_converted():
    exif = Image.Exif()
    exif[ExifTags.IFD.Exif] = {ExifTags.Base.ColorSpace: 65535, ExifTags.IFD.Interop: {1: "R03"}}
    stored = picture(light(TRUE, TO_ADOBE) ** (1 / 2.2))
    assert distance(load_image(encoded(stored, "PNG", exif=exif)), TRUE) < 1 < distance(stored, TRUE) / 3


def test_a_pngs_gamma_is_applied_and_its_way_of_saying_srgb_changes_nothing():
    linear = png_with(picture(light(TRUE, np.eye(3))), b"gAMA", struct.pack(">I", 100000))
    assert distance(load_image(linear), TRUE) < 2
    assert distance(load_image(png_with(TRUE, b"gAMA", struct.pack(">I", 45455))), TRUE) == 0


@pytest.mark.parametrize(("name", "body"), [(b"gAMA", bytes(4)), (b"cHRM", bytes(32)), (b"cICP", b"\x63\x63\0\1")])
def test_a_senseless_tag_counts_as_none(name, body):
    assert distance(load_image(png_with(TRUE, name, body)), TRUE) == 0
