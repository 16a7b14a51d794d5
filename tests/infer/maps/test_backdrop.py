import numpy as np
import pytest
import torch
from PIL import Image, ImageDraw

from reshuffle.infer.maps.backdrop import find_backdrop
from support import example, tensor


def staged(seed):
    """A plain thing with a hole of the backdrop's colour, before a shaded backdrop; and where that backdrop is."""
    random = np.random.default_rng(seed)
    behind = random.uniform(20, 200, 3) + np.linspace(0, 30, 300)[:, None, None] + random.normal(0, 1.5, (300, 400, 3))
    photo, truth = Image.fromarray(behind.astype(np.uint8)), Image.new("L", (400, 300), 255)
    left, top = random.integers(60, 140, 2).tolist()
    colour = tuple(((behind[0, 0] + 110) % 255).astype(int).tolist())
    ImageDraw.Draw(photo).ellipse((left, top, left + 190, 420), colour)
    ImageDraw.Draw(photo).ellipse(
        (left + 85, top + 30, left + 105, top + 45), tuple(behind[top, 0].astype(int).tolist())
    )
    ImageDraw.Draw(truth).ellipse((left, top, left + 190, 420), 0)
    return photo, np.asarray(truth) > 0


@pytest.mark.parametrize("seed", range(6))
def test_the_backdrop_reaches_the_outline_of_a_plain_thing_and_does_not_enter_it(seed):
    photo, truth = staged(seed)
    found = (
        torch.nn.functional.interpolate(find_backdrop(tensor(photo)), truth.shape, mode="bilinear")[0, 0].numpy() > 0.5
    )
    assert (found & ~truth).sum() < 30
    assert (truth & ~found).sum() < 200  # the outline is 500 px long


def test_a_photo_that_is_busy_all_over_has_none():
    assert not find_backdrop(tensor(example("starry-night", (400, 300)))).any()
