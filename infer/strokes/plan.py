"""Where each stroke goes, and what it is loaded with. No tensor's shape depends on what the picture holds."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from reshuffle.infer.maps.layout import per_channel, to_map
from reshuffle.infer.maps.orientation import directions
from reshuffle.infer.maps.pixels import sample_at
from reshuffle.infer.strokes.raster import Layer
from reshuffle.infer.style.brush import PIECE, Brush

NOISES = 12  # maps of it for each layer
JITTER = 0.45  # cells
LONGEST, SHORTEST, STEPS = 1.95, 0.6, 3  # cells to each side of a stroke's place; and the places tried on the way
WIDTHS = 0.3, 0.62  # cells, from the middle to a side
WOBBLE = 0.14  # radians
MOST_BEND = 0.45  # cells
STOP = 0.11  # a difference in colour at which a stroke ends


class Paint(NamedTuple):
    """What the strokes of a layer are loaded with. Maps are (1, C, down, across)."""

    colour: Tensor  # 3
    opacity: Tensor  # how far it hides the underpainting
    texture: Tensor  # the contrast of the brush's marks
    piece: Tensor  # 2: where in the brush's marks its middle lies


def cell_centres(size: tuple[int, ...], cell: float, device: torch.device) -> Tensor:
    """Return x and y (1, 2, down, across) for a picture of this `size`."""
    ys, xs = ((torch.arange(math.ceil(side / cell), device=device) + 0.5) * cell for side in size)
    return torch.stack(torch.meshgrid(xs, ys, indexing="xy"))[None]


def noise_for(size: tuple[int, ...], cell: float, random: torch.Generator) -> Tensor:
    """Draw a layer's noise, from 0 to 1, on the CPU, so that a seed lays the same strokes on every device."""
    return torch.rand(1, NOISES, *(math.ceil(side / cell) for side in size), generator=random)


def shape_strokes(
    guide: Tensor, tensor: Tensor, size: tuple[int, ...], cell: float, noise: Tensor
) -> tuple[Layer, Tensor]:
    """Return a layer in which every slot has a stroke, and the `guide` at each one's place.

    A stroke follows the structure `tensor`, and ends where the `guide` changes. Both may have any resolution.
    """
    centres, offset = cell_centres(size, cell, guide.device), (2 * noise[:, :2] - 1) * JITTER
    place = centres.add(offset, alpha=cell)
    here, lean = sample_at(guide, place, size), sample_at(tensor, place, size)
    along = directions(_turned(lean, (noise[:, 2:3] - 0.5) * (4 * WOBBLE)))
    beside = along.flip(1) * per_channel((-1, 1), guide.device)

    longest = LONGEST * (0.8 + 0.2 * noise[:, 3:4])
    ahead, behind = (sample_at(tensor, place.addcmul(along, longest, value=way * cell), size) for way in (1, -1))
    turn = torch.atan2(_cross(behind, ahead), (ahead * behind).sum(1, keepdim=True)) / 2
    bend = (turn * longest / 4).clamp(-MOST_BEND, MOST_BEND)  # an arc's sagitta

    def reach(way: int) -> Tensor:
        going, steps = torch.ones_like(longest), torch.full_like(longest, 0.35)
        for step in range(1, STEPS + 1):
            part = step / STEPS
            there = place.addcmul(along, longest, value=way * part * cell).addcmul_(beside, bend, value=part**2 * cell)
            going = going * ((sample_at(guide, there, size) - here).square_().sum(1, keepdim=True) < 3 * STOP**2)
            steps = steps + going
        return (steps / STEPS).clamp_max_(1) * longest

    forwards, backwards = reach(1), reach(-1)
    length = ((forwards + backwards) / 2).clamp_min(SHORTEST)
    width = (WIDTHS[0] + (WIDTHS[1] - WIDTHS[0]) * noise[:, 4:5]).minimum(0.7 * length)
    middle = offset + along * (forwards - backwards) / 2
    return Layer(cell, middle, along, length, width, bend * (length / longest) ** 2, noise[:, 5:6]), here


def dip(brush: Brush, colours: Tensor, cell: float, noise: Tensor) -> tuple[Tensor, Tensor]:
    """Return, for strokes of these `colours`, the colour of a like piece of the painting, and a place in that piece."""
    pieces = brush.pieces_for(colours, noise[:, 6:7])
    room = tuple(max(0.0, side - cells * cell) for side, cells in ((PIECE[1], 2 * LONGEST), (PIECE[0], 2 * WIDTHS[1])))
    place = (noise[:, 7:9] - 0.5) * per_channel(room, colours.device) + per_channel(PIECE[::-1], colours.device) / 2
    place[:, 1] += pieces.view(colours.shape[2:]) * PIECE[0]
    return to_map(brush.colours.index_select(0, pieces), (colours.shape[2], colours.shape[3])), place


def _turned(vectors: Tensor, angles: Tensor) -> Tensor:
    x, y, cos, sin = vectors[:, :1], vectors[:, 1:2], angles.cos(), angles.sin()
    return torch.cat([x * cos - y * sin, x * sin + y * cos], 1)


def _cross(first: Tensor, second: Tensor) -> Tensor:
    return first[:, :1] * second[:, 1:2] - first[:, 1:2] * second[:, :1]
