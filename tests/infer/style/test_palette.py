import torch

from reshuffle.infer.style.palette import Palette


def test_a_palette_is_the_same_in_whatever_order_its_colours_are_added():
    colours = torch.rand(16384, 3) / 4 + 0.75
    moves = [Palette.of(each, 0.02, 32).moves for each in (colours, colours[torch.randperm(len(colours))])]
    assert torch.equal(*moves)
