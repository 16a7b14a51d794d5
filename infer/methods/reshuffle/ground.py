"""Where the photo is plain there is nothing to match, so it is given pieces of the painting's own ground."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.layout import rows_at, take, to_rows
from reshuffle.infer.maps.pixels import pool, spread_out
from reshuffle.infer.style.ground import UNUSABLE, Ground
from reshuffle.infer.transfer import Transfer

OVERLAP = 16  # px in which one piece fades into the next
COLOUR_COST = 0.7  # for each spread of the painting's colours, beside a piece's own cost
CHANCE = 0.15  # a piece that costs so much more is e times less likely
GAIN, MOST_GAIN = 2.5, 1.5  # the strokes' contrast is the first times 1 less the calm hold, up to the second


def with_ground(transfer: Transfer, content: Tensor) -> Tensor:
    """Lay the ground's strokes over the plain areas of `content`. In a clip, those that are there already stay."""
    options = transfer.options
    amount = options.ground_match * options.strength**2 * min(MOST_GAIN, GAIN * (1 - options.calm_hold))
    if not amount:
        return content
    ground = transfer.style().ground
    strokes = _joined(ground, _choose(transfer, ground, content), transfer.size, transfer.random)
    plain = spread_out(transfer.plain, 2, transfer.size)
    laid = content.addcmul(strokes, plain, value=amount)
    if transfer.carried is None:
        return laid
    return laid.lerp_(transfer.carried[:, :3], plain * transfer.carried[:, 3:] * options.strength**2)


def _choose(transfer: Transfer, ground: Ground, content: Tensor) -> Tensor:
    """Return a piece for each place (down, across), drawn from the calm ones of the colour that the photo has there."""
    cell, weights = (ground.side - OVERLAP) // 2, transfer.plain + 1e-4
    colours = pool(pool(content, 2) * weights, cell) / pool(weights, cell)
    unlike = torch.cdist(to_rows(colours), ground.colours).div_(transfer.style().medium.spread)
    costs = ground.costs.add(unlike, alpha=COLOUR_COST)
    if transfer.regions is not None:
        misfits = transfer.regions.misfits_at(colours.shape[2:])
        costs.add_(misfits.index_select(1, ground.labels.clamp_min(0).long()), alpha=UNUSABLE / 2)
    odds = (costs.amin(1, keepdim=True) - costs).div_(CHANCE).clamp_min_(-30).exp_()  # any less would be slow
    chances = odds.cumsum(1)
    draws = torch.rand(len(costs), 1, generator=transfer.random, device=costs.device)
    return torch.searchsorted(chances, draws * chances[:, -1:]).clamp_max(costs.shape[1] - 1).view(colours.shape[2:])


def _joined(ground: Ground, chosen: Tensor, size: tuple[int, int], random: torch.Generator) -> Tensor:
    """Join the pieces' strokes to one picture. Half lie upside down, which keeps their direction and hides repeats."""
    side, stride, (down, across) = ground.side, ground.side - OVERLAP, chosen.shape
    span = torch.arange(side, device=chosen.device)
    within = (span[:, None] * ground.strokes.shape[3] + span).view(-1, 1)
    upright = torch.rand(chosen.numel(), generator=random, device=chosen.device) < 0.5
    places = within.where(upright, within.flip(0)).add_(take(ground.corners, chosen.flatten()))
    pieces = rows_at(ground.strokes, places.flatten()).T.reshape(3, side**2, down * across)
    # Where two unrelated pieces meet, the squares of their weights sum to 1, which keeps the contrast.
    fade = torch.sin(math.pi / 2 * ((torch.minimum(span, span.flip(0)) + 0.5) / OVERLAP).clamp_max(1))
    pieces *= fade.outer(fade).view(-1, 1)
    whole = F.fold(pieces, (down * stride + OVERLAP, across * stride + OVERLAP), side, stride=stride).transpose(0, 1)
    return whole[..., OVERLAP // 2 :, OVERLAP // 2 :][..., : size[0], : size[1]]
