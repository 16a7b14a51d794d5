import pytest
import torch

from reshuffle.infer.style.index import Descriptor
from reshuffle.infer.style.map import Copy
from reshuffle.infer.style.scaled import ScaledStyle
from reshuffle.models.decoder import STRIDES


def copy_with_motif(size, colour):
    """Black, but for a square motif of this colour."""
    image, motif = torch.zeros(1, 3, *size), torch.zeros(1, 1, *size)
    motif[..., 16:64, 32:80] = 1
    return Copy(image + motif * torch.tensor(colour).view(3, 1, 1), torch.zeros_like(motif).short(), 0, motif)


def pooling(image, levels):
    return {level: torch.nn.functional.avg_pool2d(image, STRIDES[level], ceil_mode=True) for level in levels}


@pytest.mark.parametrize("spacing", [1, 2])
def test_at_each_level_the_keys_that_show_a_motif_are_marked(spacing):
    style = ScaledStyle([copy_with_motif((101, 150), (1, 0, 0)), copy_with_motif((90, 117), (0, 1, 0))], [1.0], 1)
    for index in style.indexes(pooling, dict.fromkeys(STRIDES, Descriptor(3, 3, 8, spacing=spacing))).values():
        shown = index.values[0].sum(0).flatten()[index.tables.centres]
        assert torch.corrcoef(torch.stack([shown, index.on_motif]))[0, 1] > 0.8


def test_a_speck_between_the_keys_is_still_indexed():
    labels = torch.full((1, 1, 32, 32), -1, dtype=torch.int16)
    whole = Copy(torch.rand(1, 3, 32, 32), labels + 1, 0)
    labels[..., 9, 9] = 0
    for copies, spacing in ([whole], 4), ([whole, Copy(whole.image, labels, 1)], 1):
        index = ScaledStyle(copies, [1 / len(copies)] * len(copies), 1).pixel_index(Descriptor(7, 3, 16, spacing=4))
        assert index.tables.spacing == spacing
        assert index.tables.owners[index.tables.usable].unique().tolist() == list(range(len(copies)))
