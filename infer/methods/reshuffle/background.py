"""Where the photo is plain there is nothing to match, so it is given pieces of the painting's own background."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.content import Content, Controls
from reshuffle.infer.maps.layout import take, to_rows
from reshuffle.infer.maps.noise import Noise
from reshuffle.infer.maps.pixels import unpool
from reshuffle.infer.options.declared import Options
from reshuffle.infer.style.background import UNUSABLE, BackgroundTexture
from reshuffle.models.kernels import columns_at, pool

OVERLAP = 16  # px in which one piece fades into the next
COLOUR_COST = 0.7  # for each spread of the painting's colours, beside a piece's own cost
TEMPERATURE = 0.15  # a piece that costs so much more is e times less likely
GAIN, MOST_GAIN = 2.5, 1.5  # the strokes' contrast is the first times 1 less the calm hold, up to the second


def with_background(
    image: Tensor,
    content: Content,
    texture: BackgroundTexture,
    spread: Tensor,
    noise: Noise,
    options: Options,
    controls: Controls,
) -> Tensor:
    """Lay its strokes over the plain areas of `image`. In a clip, those that are there already stay."""
    boldness, previous = controls.strength**2, content.guides.previous
    gain = options.ground_match * (GAIN * (1 - controls.calm_hold)).clamp_max(MOST_GAIN)
    strokes = _quilted(texture, _choose(image, content, texture, spread, noise), content.size, noise)
    plain = unpool(content.plain * boldness, 2, content.size)
    laid = image.addcmul(strokes, plain * gain)
    return laid if previous is None else laid.lerp_(previous[:, :3], plain * previous[:, 3:])


def _choose(image: Tensor, content: Content, texture: BackgroundTexture, spread: Tensor, noise: Noise) -> Tensor:
    """Return a piece for each place (down, across), drawn from the calm ones of the colour that the photo has there."""
    cell, weights = (texture.side - OVERLAP) // 2, content.plain + 1e-4
    colours = pool(pool(image, 2) * weights, cell) / pool(weights, cell)
    rows, others = to_rows(colours), texture.colours
    squares = torch.addmm(others.square().sum(1), rows, others.T, alpha=-2).add_(rows.square().sum(1, keepdim=True))
    costs = texture.costs.addcmul(squares.clamp_min_(0).sqrt_(), COLOUR_COST / spread)
    if content.guides.regions is not None:
        mismatch = content.guides.regions.mismatch_at(colours.shape[2:])
        costs.add_(mismatch.index_select(1, texture.labels.clamp_min(0).long()), alpha=UNUSABLE / 2)
    odds = (costs.amin(1, keepdim=True) - costs).div_(TEMPERATURE).clamp_min_(-30).exp_()  # any less would be slow
    cumulative = odds.cumsum(1)
    before = (cumulative < noise.uniform(len(costs), 1) * cumulative[:, -1:]).float().sum(1)
    return before.long().view(colours.shape[2:])


def _quilted(texture: BackgroundTexture, chosen: Tensor, size: tuple[int, int], noise: Noise) -> Tensor:
    """Join the pieces' strokes to one picture. Half lie upside down, which keeps their direction and hides repeats."""
    side, width, (down, across) = texture.side, texture.strokes.shape[3], chosen.shape
    span = torch.arange(side, device=chosen.device)
    within, ways = span[:, None, None] * width + span, 2 * noise.integers(2, down, 1, across, 1) - 1
    last = (side - 1) * (width + 1)
    starts = take(texture.corners, chosen).view_as(ways) + (1 - ways) // 2 * last
    pieces = columns_at(texture.strokes[0].flatten(1), (starts + ways * within).flatten())
    # Where two unrelated pieces meet, the squares of their weights sum to 1, which keeps the contrast.
    fade = torch.sin(math.pi / 2 * ((side / 2 - (span + 0.5 - side / 2).abs()) / OVERLAP).clamp_max(1))
    whole = pieces.view(3, down, side, across, side) * (fade[:, None, None] * fade)
    whole = _overlapped(_overlapped(whole, 3), 1)
    return whole[None, :, OVERLAP // 2 :, OVERLAP // 2 :][..., : size[0], : size[1]]


def _overlapped(pieces: Tensor, axis: int) -> Tensor:
    """Lay pieces in a line, each over the end of the one before. `axis` counts them, and the next runs along each."""
    stride, inner = pieces.shape[axis + 1] - OVERLAP, [0, 0] * (pieces.ndim - axis - 2)
    chunks = (F.pad(x, [*inner, 0, stride - x.shape[axis + 1]]) for x in pieces.split(stride, axis + 1))
    last = (pieces.shape[axis + 1] - 1) // stride
    first, *others = (F.pad(x, [*inner, 0, 0, n, last - n]) for n, x in enumerate(chunks))
    return sum(others, first).flatten(axis, axis + 1)
