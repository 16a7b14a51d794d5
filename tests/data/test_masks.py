import numpy as np
import pytest
from PIL import Image

from reshuffle import ImageError
from reshuffle.data.masks import load_mask
from reshuffle.masks import read_mask
from support import encoded

SHAPE = np.zeros((48, 64), bool)
SHAPE[8:32, 16:40] = True


def drawn(inside, outside, dtype=np.uint8):
    return np.where(SHAPE[..., None], inside, outside).astype(dtype).squeeze()


def stray(alpha):
    mask = drawn([255, 255, 255, 255], [0, 0, 0, 255])
    mask[0, 0, 3] = alpha
    return mask


def palette(colour):
    image = Image.fromarray(drawn(1, 0))
    image.putpalette([0, 0, 0, *colour])
    return encoded(image, "PNG")


WAYS = {
    "white on black": drawn(255, 0),
    "one pixel of alpha 254": stray(254),
    "one clear pixel": stray(0),
    "evenly translucent": drawn([255, 255, 255, 180], [0, 0, 0, 180]),
    "black on clear": drawn([0, 0, 0, 255], [0, 0, 0, 0]),
    "white on clear": drawn([255, 255, 255, 255], [0, 0, 0, 0]),
    "0 and 1": drawn(1, 0),
    "0 and 1 in alpha": drawn([9, 9, 9, 1], [9, 9, 9, 0]),
    "0 and 1 in 16 bits": encoded(Image.fromarray(drawn(1, 0, np.uint16)), "PNG"),
    "int64 labels": drawn(15, 0, np.int64),
    "dark red palette": palette((128, 0, 0)),
    "dark blue palette": palette((0, 0, 64)),
    "red in a JPEG": encoded(Image.fromarray(drawn([200, 0, 0], [0, 0, 0])), quality=95, subsampling=0),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_mask_selects_what_was_plainly_meant(way):
    assert np.abs(np.asarray(read_mask(WAYS[way], (64, 48)), int) - 255 * SHAPE).max() <= 3


def test_grey_is_still_between():
    assert np.array_equal(load_mask(drawn(128, 0)), drawn(128, 0))


def test_several_labels_are_all_selected_with_a_notice(caplog):
    labels = drawn(1, 0)
    labels[8:20, 16:40] = 7
    assert np.array_equal(load_mask(labels), 255 * SHAPE)
    assert "2 labels" in caplog.text


@pytest.mark.parametrize(
    ("mask", "cause"),
    [
        (drawn(0, 0), "selects nothing"),
        (drawn([9, 9, 9, 0], [9, 9, 9, 0]), "selects nothing"),
        (np.random.default_rng(0).integers(0, 3, SHAPE.shape, np.uint8), "selects nothing"),
        (drawn(1, 2), "unclear"),
        (drawn([255, 0, 0], [0, 0, 255]), "unclear"),
        (drawn(255, 0).T, "on its side"),
    ],
)
def test_a_doubtful_mask_is_refused(mask, cause):
    with pytest.raises(ImageError, match=cause):
        read_mask(mask, (640, 480))


def test_only_a_mask_of_another_shape_gets_a_notice(caplog):
    read_mask(drawn(255, 0), (1001, 750))
    assert not caplog.text
    read_mask(drawn(255, 0), (1000, 400))
    assert "stretching" in caplog.text
