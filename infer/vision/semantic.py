"""Like for like: a painting is divided into regions by what they show, and each part of a photo gets those like it."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from reshuffle.infer.maps.layout import to_map
from reshuffle.infer.maps.pixels import ramp
from reshuffle.infer.vision.borders import along_edges
from reshuffle.infer.vision.tokens import affinity, directions, saliency
from reshuffle.models.vision.networks import Vision

TOKENS = 400
REGIONS, ROUNDS = 8, 12  # of k-means
SMALLEST = 0.025  # of the painting; a smaller region has too few strokes to paint with
CHOOSY = 0.04  # a region whose cosine is so much less gets e times less
FAIRNESS = 0.4  # how far the regions are used in the painting's own proportions
# Cosines between a token and its best region: those that count not at all, and wholly.
ALIKE = 0.22, 0.29  # their mean, for pictures that are alike all over
PART, PARTLY_ALIKE = 0.15, (0.25, 0.29)  # what this part of them reach, in pictures that share only a sky or the like
HAS_ITS_LIKE = 0.14, 0.22  # one token's, in such a pair
FIGURE = 0.3  # how much it counts, beside the tokens, that both parts stand out or that neither does
STANDS_OUT = 0.4, 0.8  # of the highest saliency


@dataclass(frozen=True)
class SemanticRegions:
    """The regions of one or more paintings."""

    centres: Tensor  # (regions, C): the direction of each one's tokens
    proportions: Tensor  # (regions,)
    labels: Sequence[Image.Image]  # for each painting, the region of each pixel

    @classmethod
    def of(cls, vision: Vision, paintings: Sequence[Image.Image]) -> "SemanticRegions":
        """`paintings` are in mode RGB."""
        described = [_described(vision, each) for each in paintings]
        centres = _clustered(torch.cat([rows for rows, _ in described]))
        shares = [
            along_edges(to_map((rows @ centres.T / CHOOSY).softmax(1), shape), painting)
            for painting, (rows, shape) in zip(paintings, described, strict=True)
        ]
        proportions = torch.cat([each.mean((2, 3)) for each in shares]).mean(0)
        kept = proportions >= SMALLEST
        labels = [Image.fromarray(each[0, kept].max(0).indices.byte().numpy()) for each in shares]
        return cls(centres[kept], F.normalize(proportions[kept], p=1, dim=0), labels)

    def shares_in(self, vision: Vision, photo: Image.Image, amount: float) -> list[Image.Image]:
        """Return a map in mode L for each region, and last for the whole painting. They add up to white."""
        rows, shape = _described(vision, photo)
        cosines = rows @ self.centres.T
        best = cosines.amax(1, keepdim=True)
        backgrounds = best * (rows[:, [-2]] > 0)  # that column tells background from figure
        in_part = ramp(backgrounds.quantile(1 - PART), *PARTLY_ALIKE) * ramp(best, *HAS_ITS_LIKE)
        alike = in_part.maximum(ramp(best.mean(), *ALIKE))
        shares = torch.cat([alike * _fairly(cosines / CHOOSY, self.proportions), 1 - alike], 1)
        amount *= float(alike.max())
        shares = amount * along_edges(to_map(shares, shape), photo)[0]
        shares[-1] += 1 - amount
        levels = (255 * shares).round().byte().contiguous()
        return [Image.fromarray(each.numpy()) for each in levels]


def _described(vision: Vision, picture: Image.Image) -> tuple[Tensor, tuple[int, int]]:
    """Return its tokens as rows, each averaged with those like it, and the shape of their map."""
    tokens = vision.tokens(picture, TOKENS)
    rows, standing_out = directions(tokens.features), saliency(tokens)
    angles = torch.pi * ramp(standing_out.flatten() / standing_out.max(), *STANDS_OUT)
    figure = torch.stack([angles.cos(), angles.sin()], 1)  # figure and background point opposite ways
    described = torch.cat([F.normalize(affinity(rows) @ rows, dim=1), FIGURE * figure], 1)
    return F.normalize(described, dim=1), (standing_out.shape[2], standing_out.shape[3])


def _clustered(rows: Tensor) -> Tensor:
    """Return the centres of spherical k-means. Each starts on the token that explains most of what is left."""
    cosines, explained, chosen = rows @ rows.T, torch.zeros(len(rows)), []
    for _ in range(REGIONS):
        chosen.append(int(cosines.maximum(explained).sum(1).argmax()))
        explained = explained.maximum(cosines[chosen[-1]])
    centres = rows[chosen]
    for _ in range(ROUNDS):
        members = F.one_hot((rows @ centres.T).argmax(1), REGIONS).float()
        centres = F.normalize(members.T @ rows + 1e-3 * centres, dim=1)
    return centres


def _fairly(scores: Tensor, proportions: Tensor) -> Tensor:
    """Return each token's shares in the regions. One that would be used beyond its proportion gets a price."""
    prices = torch.zeros_like(proportions)
    for _ in range(ROUNDS):
        prices += ((scores - prices).softmax(1).mean(0) + 1e-4).log() - (proportions + 1e-4).log()
    return (scores - FAIRNESS * prices).softmax(1)
