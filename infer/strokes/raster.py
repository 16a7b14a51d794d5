"""Which of a layer's strokes lies on top at each pixel.

A stroke covers the pixels where u^4 + v^2 < 1: u runs along it, and v across its bent middle line. A CPU tests only the
cells that a stroke may touch. Elsewhere shapes are fixed, so every slot is tested against all the cells around it.
"""

from itertools import product

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.layout import per_channel
from reshuffle.infer.strokes.plan import Layer
from reshuffle.models.kernels import columns_at, gated, on_cpu, table

REACH = 2  # cells; no stroke reaches further from its own
SPAN = 2 * REACH + 1
BROAD = 16  # px in a cell
STEEP = 1e20  # turns a sign into all or nothing
# Of x and y: 1, x, y, xx, xy and so on.
POWERS = [(x, degree - x) for degree in range(5) for x in range(degree, -1, -1)]
MOST_STROKES = 2**13  # at a time, which bounds the memory
AT_ONCE = 2**18  # tests of a pixel against a stroke; more would leave a CPU's cache


def rough_top_strokes(layer: Layer, pixels: int, rows: range | None = None) -> Tensor:
    """As `top_strokes`, but broad ones are tested at half the resolution, which their ragged edges hide."""
    if pixels < BROAD or pixels % 2:
        return top_strokes(layer, pixels, rows)
    return F.interpolate(top_strokes(layer, pixels // 2, rows)[None, None], scale_factor=2)[0, 0]


def top_strokes(layer: Layer, pixels: int, rows: range | None = None) -> Tensor:
    """Return (H, W): the number, from 1, of the top stroke at each pixel of these `rows` of cells; or 0 for none.

    Each cell is so many `pixels` wide.
    """
    (down, across), rank = layer.slots.shape, layer.slots.rank
    rows, period = rows or range(down), 2 ** (down * across).bit_length()
    numbers = torch.arange(1, rank.numel() + 1, device=rank.device).view_as(rank)
    keys = ((rank * min(64, 2**24 // period)).floor_() * period + numbers).clamp_min_(0)  # whole numbers in float32
    tops = (_in_touched_cells if on_cpu(keys) else _in_all_cells)(layer, keys, pixels, rows)
    top = tops.unflatten(0, (pixels, pixels)).permute(2, 0, 3, 1).reshape(len(rows) * pixels, -1).relu()
    return top.sub_((top * (1 / period)).floor_(), alpha=period)


def _axes(layer: Layer) -> tuple[Tensor, Tensor]:
    """Return the distance along each stroke and that beside it, by the first three `POWERS`, from its cell's middle."""
    beside = layer.along.flip(1) * per_channel((-1.0, 1.0), layer.along.device)
    along, across = (torch.cat([-(x * layer.offset).sum(1, keepdim=True), x], 1) for x in (layer.along, beside))
    return along / layer.length, across / layer.width


def _in_touched_cells(layer: Layer, keys: Tensor, pixels: int, rows: range) -> Tensor:
    """Return (pixels^2, rows, across): the highest key at each pixel of each cell."""
    width, (column, row) = layer.slots.shape[1] + 2 * REACH, layer.slots.homes.split(1, 1)
    homes = (column + REACH).add_(row - (rows.start - 2 * REACH), alpha=width)
    # For each stroke: its two axes, its bend, its key, and its cell among those with margins.
    strokes = torch.cat([*_axes(layer), layer.bend / layer.width, keys, homes], 1)[0].flatten(1)
    if len(rows) < layer.slots.shape[0]:
        is_near = (row >= rows.start - REACH) & (row < rows.stop + REACH)
        strokes = columns_at(strokes, is_near.flatten().nonzero()[:, 0])
    tops = keys.new_zeros(pixels**2, len(rows) + 4 * REACH, width)
    for some in strokes.split(MOST_STROKES, 1):
        _cover(tops.flatten(1), _with_touched_cells(some, width, pixels), pixels)
    return tops[:, 2 * REACH : -2 * REACH, REACH:-REACH]


def _with_touched_cells(strokes: Tensor, width: int, pixels: int) -> Tensor:
    """Repeat each stroke (9, N) for each cell that its box touches, with its axes from the middle of that cell."""
    along, beside, bend, around = strokes[:3], strokes[3:6], strokes[6] / 2, _cells_around()
    us, vs, slack = around @ along, around @ beside, 0.5 - 0.5 / pixels
    room = (1 + slack * along[1:].abs().sum(0)).sub(us.abs())
    room = room.minimum((1 + bend.abs() + slack * beside[1:].abs().sum(0)).sub((vs - bend).abs_()))
    near = (room > 0).flatten().nonzero()[:, 0]
    pairs = columns_at(strokes, near % strokes.shape[1])
    pairs[0], pairs[3] = (each.flatten().index_select(0, near) for each in (us, vs))
    pairs[8] += (around[:, 1] + around[:, 2] * width).index_select(0, near // strokes.shape[1])
    return pairs


def _cover(tops: Tensor, pairs: Tensor, pixels: int) -> None:
    """Raise `tops` (pixels^2, cells) to each stroke's key, at the pixels of its cell that it covers."""
    line, (bend, key, cell) = (torch.arange(pixels)[:, None] + 0.5) / pixels - 0.5, pairs[6:]
    (u_across, u_down), (v_across, v_down) = ((c.addcmul(line, x), line * y) for c, x, y in (pairs[:3], pairs[3:6]))
    cells, some = cell.long(), max(1, AT_ONCE // max(1, u_across.numel()))
    for u, v, own in zip(u_down.split(some), v_down.split(some), tops.split(some * pixels), strict=True):
        bulge = (u[:, None] + u_across).square_()
        outside = (v[:, None] + v_across).addcmul_(bulge, bend, value=-1).square_().addcmul_(bulge, bulge)
        own.scatter_reduce_(1, cells.expand(len(own), -1), outside.lt_(1).mul_(key).flatten(0, 1), "amax")


@table(1)
def _cells_around() -> Tensor:
    """Return 1, x and y (SPAN^2, 3)."""
    return torch.tensor([(1.0, x, y) for x, y in product(range(-REACH, REACH + 1), repeat=2)])


def _in_all_cells(layer: Layer, keys: Tensor, pixels: int, rows: range) -> Tensor:
    """The same, by one matrix product of each stroke's polynomial with the powers of the pixels' places."""
    down = layer.slots.shape[0]
    first, last = max(0, rows.start - REACH), min(down, rows.stop + REACH)
    maps = *_axes(layer), layer.bend / layer.width, keys
    *shapes, keys = maps if last - first == down else (each[:, :, first:last] for each in maps)
    margins = REACH, REACH + 1, first - rows.start + REACH, rows.stop + REACH - last
    padded = F.pad(torch.cat([_coefficients(*shapes), keys], 1), margins)[0]
    # For each row of cells, the rows of strokes from below it to above it: (SPAN, terms, cells).
    around = torch.stack([padded[:, row : row + len(rows)] for row in reversed(range(SPAN))])
    terms, keys = around.flatten(2).split(len(POWERS), 1)
    tests, length = gated(_monomials(pixels, keys.device) @ terms, keys).amax(0).flatten(), pixels**2 * keys.shape[2]
    # Rows that are one short lie shifted by one: so each test is moved across to the cell that it is of.
    tests = F.pad(tests[: SPAN * (length - 1)].view(SPAN, -1).amax(0), (0, 1))
    return tests.view(pixels**2, len(rows), -1)[..., 2 * REACH : -1]


def _coefficients(u: Tensor, straight: Tensor, bend: Tensor) -> Tensor:
    """Of 1 - u^4 - v^2, by `POWERS`."""
    u_squared = _sum_of_squares(u)
    v = F.pad(straight, (0, 0, 0, 0, 0, 3)).addcmul_(bend, u_squared, value=-1)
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
    """Return (SPAN down, SPAN across * pixels^2, 15): `POWERS` of the pixels of each cell around a stroke's."""
    places = ((torch.arange(SPAN * pixels, device=device) + 0.5) / pixels - SPAN / 2).view(SPAN, pixels, 1)
    xs, ys = (places ** per_channel(each, device).flatten() for each in zip(*POWERS, strict=True))
    return (xs[None, :, None] * ys[:, None, :, None]).flatten(1, 3)
