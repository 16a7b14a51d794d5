"""DINOv2's tokens, made comparable."""

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.layout import to_rows
from reshuffle.models.vision.networks import Tokens

OWN_MEAN = 0.7  # how much of a picture's mean token is taken away: it holds the medium, but the subject too
ALIKE = 0.1  # a token whose cosine is so much less counts e times less
CENTRED = 1.0  # in half sides: attention so far from the middle counts e times less
BOTTOM = 0.4  # how much the lower border speaks for background, beside the others: sitters are cut off there
INDIFFERENCE = 0.5  # of the mean attention


def directions(features: Tensor) -> Tensor:
    """Return unit vectors (h * w, C) for a map of tokens."""
    rows = F.normalize(to_rows(features), dim=1)
    return F.normalize(rows - OWN_MEAN * rows.mean(0), dim=1)


def affinity(rows: Tensor) -> Tensor:
    """Return (N, N), which averages whatever each token has with that of the tokens like it."""
    return (rows @ rows.T / ALIKE).softmax(1)


def saliency(tokens: Tokens) -> Tensor:
    """Return (1, 1, h, w), from 0 to 1: is a part like what draws DINOv2's attention, or like the picture's border?"""
    attention = tokens.attention.mean(0)
    ys, xs = torch.meshgrid([torch.linspace(-1, 1, side) for side in attention.shape], indexing="ij")
    noticed = attention.clamp_max(attention.quantile(0.98)) * (-(ys**2 + xs**2) / CENTRED**2).exp()
    border = F.pad(torch.zeros_like(attention[1:-1, 1:-1]), (0, 0, 0, 1), value=BOTTOM)
    border = F.pad(border, (1, 1, 1, 0), value=1.0)
    votes = torch.stack([(each / each.mean()).flatten() for each in (noticed, border)], 1)
    spreading = affinity(directions(tokens.features))
    figure, background = (spreading @ (spreading @ votes)).T
    return (figure / (figure + background + INDIFFERENCE)).view(1, 1, *attention.shape)
