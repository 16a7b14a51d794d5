"""Voting: each position becomes the weighted mean of what the matched patches over it propose."""

from itertools import product

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.grid import Field, patch_members
from reshuffle.infer.maps.layout import extend, take, to_map, to_rows
from reshuffle.models.kernels import weighted_rows


def vote(field: Field, style: Tensor, trust: Tensor | None = None) -> Tensor:
    """Warp `style` (1, C, H, W) by `field`: Gu et al. 2018, section 4.2. `trust` (patches,) weighs the votes."""
    grid, (voters, weights) = field.grid, field.grid.votes()
    if trust is not None:
        weights = F.normalize(weights * take(trust, voters // grid.patch**2), p=1, eps=1e-30)
    sources = take(patch_members(field.matches.int(), grid.patch, field.style_width).flatten(), voters)
    return to_map(weighted_rows(to_rows(style), sources, weights), grid.size)


def vote_in_blocks(field: Field, blocks: Tensor) -> Tensor:
    """A faster `vote` for few channels, from the style `in_blocks` of the stride.

    Patches must be twice the stride less 1 wide, and matched to the corners of blocks. Four then lie over each block.
    """
    grid, side, (down, across) = field.grid, field.grid.stride, field.grid.shape
    width, (ys, xs) = field.style_width // side, (torch.arange(n + 1, device=blocks.device) for n in grid.shape)
    numbers = field.matches // (field.style_width * side) * width + field.matches % field.style_width // side
    numbers = extend(numbers.view(1, 1, down, across), (0, 1, 0, 1), grid.wrap)[0, 0]
    if not grid.wrap:  # past the edge, the last patch goes on
        numbers = numbers + ((ys // down * width)[:, None] + xs // across)
    steps = torch.arange(side, device=blocks.device)
    later = torch.sigmoid(grid.taper * side * (2 * steps - side) / (side - 1) ** 2) * steps.clamp_max(1)
    shares, voted = (1 - later, later), None
    for y, x in product(range(2), repeat=2):
        sources = F.embedding(numbers[y : y + down, x : x + across] - (y * width + x), blocks)
        weights = (shares[y][:, None] * shares[x]).flatten().repeat(blocks.shape[1] // side**2)
        voted = sources.mul_(weights) if voted is None else voted.addcmul_(sources, weights)
    assert voted is not None
    planes = voted.view(down, across, -1, side, side).permute(2, 0, 3, 1, 4).reshape(1, -1, down * side, across * side)
    return planes[..., : grid.size[0], : grid.size[1]]
