"""A layer of strokes, and which of them lies on top at each pixel."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

REACH = 2  # cells; no stroke reaches further from its own
SPAN = 2 * REACH + 1
STEEP = 1e20  # turns the sign of a polynomial into all or nothing
POWERS = [(x, y) for y in range(5) for x in range(5 - y)]  # of a polynomial of degree 4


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

    Each cell is so many `pixels` wide. A stroke is where a polynomial is above 0, so one matrix product tests all the
    cells' pixels against the strokes of their neighbours in one direction.
    """
    down, across = layer.rank.shape[2:]
    rows, count = rows or range(down), down * across
    first, last = max(0, rows.start - REACH), min(down, rows.stop + REACH)
    part = Layer(layer.cell, *(maps[:, :, first:last] for maps in layer[1:]))
    numbers = torch.arange(first * across + 1, last * across + 1, device=part.rank.device).view_as(part.rank)
    ranks = min(64, 2**24 // (count + 1))  # float32 holds whole numbers up to that
    keys = ((part.rank * ranks).floor() * (count + 1) + numbers).clamp_min(0)
    margins = REACH, REACH, first - rows.start + REACH, rows.stop + REACH - last + 1
    terms = F.pad(torch.cat([_coefficients(part) * STEEP, keys], 1), margins)[0].flatten(1)

    stride = across + 2 * REACH
    length, monomials = len(rows) * stride, _monomials(pixels, terms.device)
    top = terms.new_zeros(pixels**2, length)
    for down_by in range(SPAN):
        for across_by in range(SPAN):
            near = terms[:, down_by * stride + across_by :][:, :length]
            top.clamp_min_((monomials[down_by, across_by] @ near[:-1]).clamp_max_(near[-1]))
    top = top.view(pixels, pixels, len(rows), stride)[..., :across].permute(2, 0, 3, 1)
    return top.reshape(len(rows) * pixels, -1).int().remainder_(count + 1)


def _coefficients(layer: Layer) -> Tensor:
    """Of 1 - u^4 - v^2, by `POWERS` of x and y from the cell's middle. u runs along the stroke, and v across it."""
    cos, sin = layer.along.split(1, 1)
    x, y = layer.offset.split(1, 1)
    u = {(0, 0): -(x * cos + y * sin) / layer.length, (1, 0): cos / layer.length, (0, 1): sin / layer.length}
    straight = {(0, 0): x * sin - y * cos, (1, 0): -sin, (0, 1): cos}
    u_squared = _squared(u)
    v = {power: (straight.get(power, 0) - layer.bend * term) / layer.width for power, term in u_squared.items()}
    ends, sides = _squared(u_squared), _squared(v)
    return torch.cat([float(power == (0, 0)) - ends[power] - sides[power] for power in POWERS], 1)


def _squared(polynomial: dict[tuple[int, int], Tensor]) -> dict[tuple[int, int], Tensor]:
    terms, square = list(polynomial.items()), dict[tuple[int, int], Tensor]()
    for number, (one, first) in enumerate(terms):
        for other, second in terms[number:]:
            power, times = (one[0] + other[0], one[1] + other[1]), 1 if one == other else 2
            square[power] = (
                square[power].addcmul(first, second, value=times) if power in square else times * first * second
            )
    return square


def _monomials(pixels: int, device: torch.device) -> Tensor:
    """Return (SPAN, SPAN, pixels^2, 15): `POWERS` of a cell's pixels, as seen from each of its neighbours."""
    within = (torch.arange(pixels, device=device) + 0.5) / pixels - 0.5
    places = within + torch.arange(REACH, -REACH - 1, -1, device=device)[:, None]
    xs, ys = (torch.stack([places ** power[axis] for power in POWERS], -1) for axis in (0, 1))
    return (ys[:, None, :, None] * xs[None, :, None]).flatten(2, 3)
