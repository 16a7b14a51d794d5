"""Tiny pictures, and plain skies at a low strength."""

import numpy as np
import pytest
from PIL import Image, ImageFilter

from reshuffle import RandomStyle
from support import example, pixels

TINY = example("coffee", (32, 32))


def likeness(picture):
    return np.corrcoef(pixels(picture.convert("L")).ravel(), pixels(TINY.convert("L")).ravel())[0, 1]


def test_a_tiny_picture_survives_as_it_does_when_painted_large_and_shrunk(stylizer):
    large = stylizer(TINY, "starry-night", size=224).resize(TINY.size, Image.Resampling.LANCZOS)
    results = [stylizer(TINY, "starry-night", working_size=side) for side in (None, 224)]
    for result in *results, RandomStyle(["starry-night"], p=1)(TINY):
        assert result.size == TINY.size and likeness(result) > likeness(large) - 0.1


@pytest.mark.parametrize("seed", [0, 1])
def test_a_weak_print_leaves_no_lattice_in_a_dark_sky(stylizer, seed):
    photo = example("rocket", (512, 342))
    sky = stylizer(photo, "great-wave", strength=0.3, seed=seed).convert("L").crop((130, 0, 380, 90))
    fine, broad = (pixels(sky.filter(ImageFilter.GaussianBlur(radius))) for radius in (2, 8))
    assert (fine - broad).std() < 1.2
