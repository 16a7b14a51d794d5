"""Where each stroke goes, and what it is loaded with."""

from typing import NamedTuple

import torch
from torch import Tensor

from reshuffle.infer.maps.layout import per_channel
from reshuffle.infer.maps.orientation import directions
from reshuffle.infer.maps.pixels import sample_at
from reshuffle.infer.strokes.slots import Slots
from reshuffle.infer.style.brush import PIECE, Brush
from reshuffle.models.kernels import columns_at

LONGEST, SHORTEST, STEPS = 1.95, 0.6, 3  # cells to each side of a stroke's place; and the places tried on the way
WIDTHS = 0.3, 0.62  # cells, from the middle to a side
WOBBLE = 0.14  # radians
MOST_BEND = 0.45  # cells
STOP = 0.11  # a difference in colour at which a stroke ends


class Layer(NamedTuple):
    """The shape of the stroke in each slot. Lengths are in cells."""

    slots: Slots
    offset: Tensor  # 2: of the stroke's middle from its cell's
    along: Tensor  # 2: a unit vector
    length: Tensor  # from the middle to an end
    width: Tensor  # from the middle to a side
    bend: Tensor  # how far an end lies beside the straight line


class Paint(NamedTuple):
    """What the strokes of a layer are loaded with."""

    colour: Tensor  # 3
    opacity: Tensor  # how far it hides the underpainting
    texture: Tensor  # the contrast of the brush's marks
    piece: Tensor  # 2: where in the brush's marks its middle lies


def shape_strokes(guide: Tensor, tensor: Tensor, size: tuple[int, ...], slots: Slots) -> tuple[Layer, Tensor]:
    """Return a stroke for each slot, and the `guide` at each one's place.

    A stroke follows the structure `tensor`, and ends where the `guide` changes. Both may have any resolution.
    """
    cell, noise, offset = slots.cell, slots.noise, slots.jitter
    place = slots.places(offset)
    here, lean = sample_at(guide, place, size), sample_at(tensor, place, size)
    along = directions(lean, (noise[:, 2:3] - 0.5) * (2 * WOBBLE))
    beside = along.flip(1) * per_channel((-1.0, 1.0), guide.device)

    longest = LONGEST * (0.8 + 0.2 * noise[:, 3:4])

    def on_the_way(maps: Tensor, parts: Tensor, bend: Tensor | None = None) -> Tensor:
        """Return (len(parts), C, h, w): `maps` at these parts of the way to the stroke's ends."""
        places = place.addcmul(along * longest, parts * cell)
        places = places if bend is None else places.addcmul_(beside * bend, parts**2 * cell)
        sampled = sample_at(maps, places.transpose(0, 1).flatten(1, 2)[None], size, "nearest")
        return sampled.view(-1, len(parts), *place.shape[2:]).transpose(0, 1)

    parts = per_channel(tuple(way * step / STEPS for step in range(1, STEPS + 1) for way in (1, -1)), guide.device)
    (x, y), (u, v) = (each[None].split(1, 1) for each in on_the_way(tensor[:, :2], parts[-2:, None]))
    bend = (torch.atan2(u * y - v * x, x * u + y * v) * longest / 8).clamp(-MOST_BEND, MOST_BEND)  # an arc's sagitta
    alike = ((on_the_way(guide, parts[:, None], bend) - here).square_().sum(1) < 3 * STOP**2).float()
    steps = alike[-2:]
    for nearer in reversed(alike[:-2].split(2)):  # a step counts only if all before it do
        steps = nearer * (1 + steps)
    forwards, backwards = (((steps[None] + 0.35) / STEPS).clamp_max_(1) * longest).split(1, 1)
    length = ((forwards + backwards) / 2).clamp_min(SHORTEST)
    width = (WIDTHS[0] + (WIDTHS[1] - WIDTHS[0]) * noise[:, 4:5]).minimum(0.7 * length)
    middle = offset + along * (forwards - backwards) / 2
    return Layer(slots, middle, along, length, width, bend * (length / longest) ** 2), here


def dip(brush: Brush, colours: Tensor, slots: Slots) -> tuple[Tensor, Tensor]:
    """Return, for strokes of these `colours`, the colour of a like piece of the painting, and a place in that piece."""
    cell, noise = slots.cell, slots.noise
    pieces = brush.pieces_for(colours, noise[:, 6:7])
    room = tuple(max(0.0, side - cells * cell) for side, cells in ((PIECE[1], 2 * LONGEST), (PIECE[0], 2 * WIDTHS[1])))
    place = (noise[:, 7:9] - 0.5) * per_channel(room, colours.device) + per_channel(PIECE[::-1], colours.device) / 2
    place = place.addcmul(pieces.view(colours.shape[2:]).float(), per_channel((0.0, PIECE[0]), colours.device))
    return columns_at(brush.colours, pieces).view(colours.shape), place
