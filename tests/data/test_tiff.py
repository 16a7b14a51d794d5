"""Every mix of depth, planes, photometric kind and extra channels, against the values that were written."""

import io
import itertools

import numpy as np
import pytest
import tifffile
from PIL import Image

from reshuffle import load_image
from support import example, pixels

SHOWN = pixels(example("cat", (21, 14))) / 255
OPACITY = np.linspace(0.5, 1, 21)[None].repeat(14, 0)[..., None]
KINDS = {  # what is stored, and what a viewer shows
    "rgb": (SHOWN, SHOWN),
    "minisblack": (SHOWN[..., :1], SHOWN[..., :1].repeat(3, 2)),
    "miniswhite": (1 - SHOWN[..., :1], SHOWN[..., :1].repeat(3, 2)),
    "separated": (np.dstack([1 - SHOWN, 0 * OPACITY]), SHOWN),
}
EXTRAS = [(), ("unassalpha",), ("assocalpha",), ("unspecified",), ("unspecified", "unassalpha")]


def written(kind, depth, planes, extras, **settings):
    stored = KINDS[kind][0] * (OPACITY if "assocalpha" in extras else 1)
    values = np.dstack([stored, *(0 * OPACITY if each == "unspecified" else OPACITY for each in extras)])
    values = (values if depth.startswith("f") else (values * np.iinfo(depth).max).round()).astype(depth)
    if values.shape[2] == 1:
        values, planes = values[..., 0], None
    values = np.moveaxis(values, 2, 0) if planes == "separate" else values
    file = io.BytesIO()
    tifffile.imwrite(file, values, photometric=kind, planarconfig=planes, extrasamples=extras or None, **settings)
    return file.getvalue()


@pytest.mark.parametrize("depth", ["uint8", "uint16", "uint32", "float16", "float32"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_tiff_is_read_as_it_was_written(kind, depth):
    for case in itertools.product(["contig", "separate"], EXTRAS, [None, "zlib"], "<>"):
        planes, extras, compression, order = case
        read = pixels(load_image(written(kind, depth, planes, extras, compression=compression, byteorder=order)))
        has_alpha = any("alpha" in each for each in extras)
        expected = np.dstack([KINDS[kind][1], OPACITY]) if has_alpha else KINDS[kind][1]
        assert read.shape == expected.shape, case
        assert np.abs(read - 255 * expected).max() <= 2.5, case


def test_a_deep_tiff_is_turned_upright_and_is_read_rightly_from_an_opened_picture():
    data = written("rgb", "uint16", "separate", (), extratags=[(274, "H", 1, 6, True)])
    for source in data, Image.open(io.BytesIO(data)):
        assert np.abs(pixels(load_image(source)) - 255 * np.rot90(SHOWN, -1)).max() <= 1
