"""Outlines of people and animals from our own network, which needs no extra and no download."""

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.analysis import PROMINENT
from reshuffle.infer.maps.pixels import ramp
from reshuffle.infer.vision import instances
from reshuffle.models.figures import FigureMaps

COMPANION = 0.1  # of the largest figure's area; a smaller one that stands apart is a bystander
SPECK = 0.0003  # of the picture
MOST_SITTERS = 24
BODY_HOLD, HEAD_HOLD = 0.27, 0.55  # beside the eyes, the nose and the mouth


def is_prominent(logits: FigureMaps) -> bool:
    return instances.area(logits.figures) >= PROMINENT[1]


def everyone(logits: FigureMaps) -> list[Tensor]:
    return [logits.figures] if instances.area(logits.figures) > SPECK else []


def sitters(logits: FigureMaps, known: Tensor | None = None) -> list[Tensor]:
    """Return the outline of the figures that the picture is of: all but small ones that stand apart.

    In a clip, those that were `known` (h, w) in the frame before stay, however small they become.
    """
    left, groups = logits.figures[0, 0] > 0, list[Tensor]()
    depth = F.avg_pool2d(left[None].float(), 15, 1, 7)[0]
    while left.any() and len(groups) < MOST_SITTERS:
        deepest = torch.arange(left.numel()).view_as(left) == (depth * left).argmax()
        groups.append(instances.reached(deepest, left))
        left = left & ~groups[-1]
    least = max(SPECK * left.numel(), COMPANION * max((int(each.sum()) for each in groups), default=0))
    kept = [each for each in groups if each.sum() >= least or (known is not None and known[each].any())]
    return [instances.only(logits.figures, torch.stack(kept).any(0)[None, None])] if kept else []


def hold_map(logits: FigureMaps) -> Tensor:
    """Return how hard to hold each place of a thing so that it is known again, from 0 to 1."""
    heads, features = (ramp(each.sigmoid(), 0.1, 0.6) for each in (logits.heads, logits.features))
    return (HEAD_HOLD * heads).maximum(features).clamp_min(BODY_HOLD)
