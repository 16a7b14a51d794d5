import torch

from reshuffle.infer.style.lut import ColourTable


def test_a_palette_is_the_same_in_whatever_order_its_colours_are_added():
    colours = torch.rand(16384, 3) / 4 + 0.75
    moves = [ColourTable.mean_shift(each, 0.02, 32).moves for each in (colours, colours[torch.randperm(len(colours))])]
    assert torch.equal(*moves)


def test_a_table_is_interpolated_trilinearly():
    moves, image = torch.randn(3, 9, 9, 9), torch.rand(1, 3, 6, 7)
    places = (2 * image.flip(1) - 1).permute(0, 2, 3, 1)[None]
    expected = torch.nn.functional.grid_sample(moves[None], places, align_corners=True)[:, :, 0]
    torch.testing.assert_close(ColourTable(moves).move(image), expected, atol=1e-3, rtol=0)
