import numpy as np
import pytest
import torch
from PIL import Image

from footage import film, panning
from reshuffle import ImageError
from reshuffle.data import guides
from reshuffle.data.masks import load_mask
from reshuffle.data.read import load_drawing
from support import encoded, example, pixels, tinted


def stripes(*labels, dtype=np.uint8):
    return np.array([labels], dtype).repeat(40, 0).repeat(12, 1)


@pytest.mark.parametrize("share", [0.05, 0.2, 0.6])
def test_a_mask_in_floats_or_16_bits_is_a_share_and_no_label(share):
    floats = stripes(0, share, dtype=np.float32)
    ways = [floats, torch.from_numpy(floats), Image.fromarray(floats), encoded(Image.fromarray(floats), "TIFF")]
    deep = (65535 * floats).astype(np.uint16)
    for mask in ways + [deep, encoded(Image.fromarray(deep), "PNG")] * (share > 0.125):
        assert np.unique(load_mask(mask)).tolist() == [0, round(255 * share)]


@pytest.mark.parametrize("labels", [(100, 101, 102), (0, 70, 80, 255), (1000, 1001, 1256, 3)], ids=str)
def test_guide_labels_of_any_size_stay_apart(labels):
    guide = load_drawing(stripes(*labels, dtype=np.uint16 if max(labels) > 255 else np.uint8))
    regions = guides.label_content(guide, guides.legend([guide], "guide"))
    assert len(np.unique(regions)) == len(labels)


def test_too_many_labels_are_refused_and_not_merged():
    with pytest.raises(ImageError, match="20 labels"):
        guides.legend([load_drawing(stripes(*range(100, 120)))], "guide")


def test_a_region_that_the_style_lacks_draws_on_all_of_it_with_a_notice(stylizer, caplog):
    style, photo = tinted(example("starry-night", (128, 96)), "red"), example("cat", (144, 96))
    style.paste(tinted(style, "cyan").crop((64, 0, 128, 96)).point(lambda x: 2 * x), (64, 0))
    drawn = {"style_guide": stripes(1, 2).repeat(2, 1)[:36], "content_guide": stripes(1, 9, 9)[:24]}
    red, green, _ = pixels(stylizer(photo, style, **drawn)).transpose(2, 0, 1)
    assert [record.code for record in caplog.records] == ["region-missing"]
    assert (red > green)[:, :40].mean() > 0.9
    assert 0.15 < (red > green)[:, 56:].mean() < 0.85


def test_a_video_as_a_mask_gets_its_own_remedy(tmp_path):
    with pytest.raises(ImageError, match="one of its frames"):
        load_mask(film(tmp_path / "mask.mp4", panning(2)))


@pytest.mark.parametrize(("count", "side"), [(30, 1), (40, 8), (100, 2), (250, 1)])
def test_too_many_labels_are_refused_however_thin_they_are(count, side):
    labels = Image.fromarray(np.arange(count, dtype=np.uint8).repeat(side)[:, None].repeat(100, 1))
    with pytest.raises(ImageError, match="16"):
        guides.legend([labels.convert("RGB")], "guide")
