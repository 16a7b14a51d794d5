import pytest
import torch
from PIL import Image

from reshuffle.infer.style.gamut import Gamut
from support import random_numbers, tensor


def gamut_of(*paints):
    painting = Image.new("RGB", (64 * len(paints), 96))
    for number, paint in enumerate(paints):
        painting.paste(paint, (64 * number, 0, 64 * number + 64, 96))
    return Gamut.of(tensor(painting)[0].flatten(1).T[::7])


def nearest(gamut, colours):
    image = colours.T[None, :, :, None].contiguous(memory_format=torch.channels_last)
    return (image + gamut.nearest.move(image))[0, :, :, 0].T


def test_a_mixture_of_the_paints_is_left_as_it_is():
    paints = (250, 245, 235), (15, 15, 20), (200, 40, 30), (40, 60, 170), (230, 170, 60)
    shares = torch.rand(200, len(paints), generator=random_numbers()) + 0.2
    colours = (shares / shares.sum(1, keepdim=True)) @ torch.tensor(paints).div(255)
    assert (nearest(gamut_of(*paints), colours) - colours).abs().mean() < 0.02


@pytest.mark.parametrize("ink", [(0, 0, 0), (70, 40, 20), (10, 30, 110)], ids=["black", "sepia", "blue"])
def test_with_one_ink_every_colour_lies_between_that_and_the_paper(ink):
    found = nearest(gamut_of((240, 240, 240), ink), 0.15 + 0.7 * torch.rand(200, 3, generator=random_numbers()))
    start, way = torch.tensor(ink) / 255, (240 - torch.tensor(ink)) / 255
    along = (found - start) @ way / way.square().sum()
    assert (found - start - along[:, None] * way).abs().max() < 0.02
    assert along.std() > 0.1
