import io

import pytest
from PIL import ExifTags, Image

from reshuffle import load_image
from reshuffle.data import metadata
from reshuffle.data.stamp import Origin, Stamp, read_stamp
from reshuffle.data.write import SETTINGS, encode
from support import encoded, opened

Tag = ExifTags.Base
AUTHOR = "Zoë <&> 写真".encode()
XMP = b"""<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:GPano="http://ns.google.com/photos/1.0/panorama/" xmlns:exif="http://ns.adobe.com/exif/1.0/"
 xmlns:dc="http://purl.org/dc/elements/1.1/" GPano:ProjectionType="equirectangular" exif:GPSLatitude="51,30N">
<GPano:FullPanoWidthPixels>4000</GPano:FullPanoWidthPixels>
<dc:creator><rdf:Seq><rdf:li>A &amp; B</rdf:li></rdf:Seq></dc:creator>
</rdf:Description></rdf:RDF></x:xmpmeta>"""


@pytest.fixture
def tagged(photo):
    exif = Image.Exif()
    exif.update({Tag.Artist: AUTHOR, Tag.Copyright: "Mine", Tag.Orientation: 6})
    exif[ExifTags.IFD.Exif] = {Tag.DateTimeOriginal: "2019:06:01 12:00:00"}
    exif[ExifTags.IFD.GPSInfo] = {1: "N", 2: (51.0, 30.0, 0.0)}
    return encoded(photo, exif=exif, xmp=XMP, dpi=(300, 200))


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "AVIF", "TIFF"])
def test_a_result_keeps_credits_date_size_and_panorama_and_drops_the_rest(tagged, kind):
    saved = opened(encode(load_image(tagged), kind))
    exif = saved.getexif()
    assert (exif[Tag.Artist].encode("latin-1"), exif[Tag.Copyright]) == (AUTHOR, "Mine")
    assert {**exif, **exif.get_ifd(ExifTags.IFD.Exif)}[Tag.DateTimeOriginal] == "2019:06:01 12:00:00"
    assert (exif[Tag.XResolution], exif[Tag.YResolution]) == (200, 300)  # turned with the picture
    assert exif.get(Tag.Orientation, 1) == 1
    assert ExifTags.IFD.GPSInfo not in exif
    assert all(x in saved.info["xmp"] for x in (b"<GPano:ProjectionType>equirectangular<", b">A &amp; B<"))
    assert b"GPS" not in saved.info["xmp"]


def test_a_smaller_result_prints_as_large_and_spans_as_much(stylizer, tagged, painting):
    info = stylizer(tagged, painting, size=32).info
    assert info["dpi"] == (50, 75)
    assert b"FullPanoWidthPixels>1000<" in info["xmp"]


@pytest.mark.parametrize("xmp", [b"<broken", b'<!DOCTYPE a [<!ENTITY b "c">]>' + XMP])
def test_damaged_xmp_is_passed_over(photo, xmp):
    assert metadata.kept(opened(encoded(photo, xmp=xmp)), sideways=False) == {}


@pytest.mark.parametrize("kind", SETTINGS)
def test_a_stamp_names_its_recipe_and_shows_any_change(photo, kind):
    data = bytearray(encode(photo, kind, Origin("cd" * 16, "ab" * 16)))
    opened(data).verify()
    assert read_stamp(io.BytesIO(data)) == Stamp(Origin("cd" * 16, "ab" * 16), intact=True)
    data[len(data) // 2] ^= 1
    assert read_stamp(io.BytesIO(data)) == Stamp(Origin("cd" * 16, "ab" * 16), intact=False)
    assert read_stamp(io.BytesIO(encoded(photo, kind))) is None


def test_a_webp_with_xmp_has_it_under_the_name_that_imagemagick_6_asks_for_too(tagged):
    data, chunks, place = encode(load_image(tagged), "WEBP"), {}, 12
    while place < len(data):
        length = int.from_bytes(data[place + 4 : place + 8], "little")
        chunks[data[place : place + 4]], place = data[place + 8 : place + 8 + length], place + 8 + length + length % 2
    assert place == len(data) == 8 + int.from_bytes(data[4:8], "little")
    assert all(b"equirectangular" in chunks[name] for name in (b"XMP ", b"XMP\0"))
