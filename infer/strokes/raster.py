"""A layer of strokes, and which of them lies on top at each pixel."""

from itertools import product
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.layout import joined, per_channel
from reshuffle.models.kernels import gated, on_cpu, table

REACH = 2  # cells; no stroke reaches further from its own
SPAN = 2 * REACH + 1
STEEP = 1e20  # turns the sign of a polynomial into all or nothing
# Of x and y: 1, x, y, xx, xy and so on.
POWERS = [(x, degree - x) for degree in range(5) for x in range(degree, -1, -1)]
AT_ONCE = 2**21  # tests of a pixel against a stroke; more would leave a CPU's cache


class Layer(NamedTuple):
    """A grid with one slot for a stroke in each cell. Maps are (1, C, down, across), and lengths are in cells."""

    cell: float  # px of the plan
    offset: Tensor  # 2: of the stroke's middle from its cell's
    along: Tensor  # 2: a unit vector
    length: Tensor  # from the middle to an end
    width: Tensor  # from the middle to a side
    bend: Tensor  # how far an end lies beside the straight line
    rank: Tensor  # from 0 to 1; the higher lies on top. Below 0, the slot is empty.


def top_strokes(layer: Layer, pixels: int, rows: range | None = None) -> Tensor:
    """Return (H, W): the number, from 1, of the top stroke at each pixel of these `rows` of cells; or 0 for none.

    Each cell is so many `pixels` wide. A stroke is where a polynomial is above 0, so one matrix product tests each
    stroke against the pixels of all the cells around it.
    """
    down, across = layer.rank.shape[2:]
    rows, count = rows or range(down), down * across
    first, last = max(0, rows.start - REACH), min(down, rows.stop + REACH)
    part = layer if last - first == down else Layer(layer.cell, *(maps[:, :, first:last] for maps in layer[1:]))
    numbers = torch.arange(first * across + 1, last * across + 1, device=part.rank.device).view_as(part.rank)
    period = 2 ** count.bit_length()
    keys = ((part.rank * min(64, 2**24 // period)).floor() * period + numbers).clamp_min(0)  # whole numbers in float32
    margins = REACH, REACH + 1, first - rows.start + REACH, rows.stop + REACH - last
    padded = F.pad(torch.cat([_coefficients(part), keys], 1), margins)[0]
    # For each row of cells, the rows of strokes from below it to above it: (SPAN, terms, cells).
    around = torch.stack([padded[:, row : row + len(rows)] for row in reversed(range(SPAN))])
    terms, keys = around.flatten(2).split(len(POWERS), 1)

    monomials, cells, tops = _monomials(pixels, terms.device), keys.shape[2], []
    some = max(1, AT_ONCE // (SPAN**2 * cells)) if on_cpu(terms) else pixels**2
    for block in monomials.split(some, 2):
        tests, length = gated(block.flatten(1, 2) @ terms, keys).amax(0).flatten(), block.shape[2] * cells
        # Rows that are one short lie shifted by one: so each test is moved across to the cell that it is of.
        tests = F.pad(tests[: SPAN * (length - 1)].view(SPAN, -1).amax(0), (0, 1))
        tops.append(tests.view(block.shape[2], len(rows), -1)[..., 2 * REACH : -1])
    top = joined(tops).unflatten(0, (pixels, pixels)).permute(2, 0, 3, 1).reshape(len(rows) * pixels, -1).relu()
    return top.sub((top * (1 / period)).floor_(), alpha=period)


def _coefficients(layer: Layer) -> Tensor:
    """Of 1 - u^4 - v^2, by `POWERS` of x and y from the cell's middle. u runs along the stroke, and v across it."""
    beside = layer.along.flip(1) * per_channel((-1.0, 1.0), layer.along.device)
    u, straight = (torch.cat([-(x * layer.offset).sum(1, keepdim=True), x], 1) for x in (layer.along, beside))
    u_squared = _sum_of_squares(u / layer.length)
    v = F.pad(straight, (0, 0, 0, 0, 0, 3)).addcmul_(layer.bend, u_squared, value=-1).div_(layer.width)
    one = per_channel((STEEP, *[0] * (len(POWERS) - 1)), u.device)
    return one.sub(_sum_of_squares(u_squared, v), alpha=STEEP)


def _sum_of_squares(first: Tensor, second: Tensor | None = None) -> Tensor:
    """Of one or two polynomials (1, terms, h, w)."""
    products = first[0, :, None] * first
    products = products if second is None else products.addcmul_(second[0, :, None], second)
    terms = _like_terms(first.shape[1], first.device) @ products.view(first.shape[1] ** 2, -1)
    return terms.view(1, -1, *first.shape[2:])


@table(4)
def _like_terms(count: int, device: torch.device) -> Tensor:
    """Return the matrix that collects the products of the first `count` of the `POWERS`."""
    sums = [(x + u, y + v) for (x, y), (u, v) in product(POWERS[:count], repeat=2)]
    return torch.tensor([[float(each == power) for each in sums] for power in POWERS if power in sums], device=device)


def _monomials(pixels: int, device: torch.device) -> Tensor:
    """Return (SPAN down, SPAN across, pixels^2, 15): `POWERS` of the pixels of each cell around a stroke's."""
    places = ((torch.arange(SPAN * pixels, device=device) + 0.5) / pixels - SPAN / 2).view(SPAN, pixels, 1)
    xs, ys = (places ** per_channel(each, device).flatten() for each in zip(*POWERS, strict=True))
    return (xs[None, :, None] * ys[:, None, :, None]).flatten(2, 3)
