"""Losses on VGG's features, for the methods that optimise pixels. They take features at VGG's own scale."""

from collections.abc import Mapping

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.grid import Grid
from reshuffle.infer.maps.layout import to_rows
from reshuffle.infer.matching.matcher import Matcher, Places
from reshuffle.infer.matching.voting import vote
from reshuffle.infer.style.index import StyleIndex
from reshuffle.infer.style.map import inside_rim
from reshuffle.infer.style.scaled import ScaledStyle
from reshuffle.infer.transfer import Transfer
from reshuffle.models.vgg import Features, Vgg

GRAM_LAYERS = ("relu1_1", "relu2_1", "relu3_1", "relu4_1", "relu5_1")
SEARCH_EVERY = 8  # evaluations; between searches, the matches are only improved


def unscaled(vgg: Vgg, features: Features, layer: str) -> Tensor:
    return features[layer] * vgg.scales[layer].to(features[layer].device).view(-1, 1, 1)


def gram(features: Tensor) -> Tensor:
    """Gu et al. 2018, eq. 3, as a mean over positions."""
    rows = to_rows(features)
    return (rows.T @ rows).float() / len(rows)


class GramLoss:
    """Each layer's error in the Gram matrix, relative to the style's (Gu et al. 2018, eq. 4)."""

    def __init__(self, vgg: Vgg, style: ScaledStyle) -> None:
        device = style.copies[0].image.device
        self.scales = {layer: vgg.scales[layer].outer(vgg.scales[layer]).to(device) for layer in GRAM_LAYERS}
        self.targets = style.memo.get((vgg, "grams"), lambda: self._measure(vgg, style))

    def __call__(self, features: Features) -> Tensor:
        """Return one error for each layer."""
        errors = [(gram(features[name]) * self.scales[name] - target, target) for name, target in self.targets.items()]
        return torch.stack([error.norm() / target.norm().clamp_min(1e-3) for error, target in errors])

    def _measure(self, vgg: Vgg, style: ScaledStyle) -> dict[str, Tensor]:
        targets = {layer: torch.zeros_like(scale) for layer, scale in self.scales.items()}
        for owner, share in enumerate(style.shares):
            copy = next(copy for copy in style.copies if copy.owner == owner)  # the original, not a copy
            inner = inside_rim(copy.image)
            for layer, x in vgg(copy.image[inner], GRAM_LAYERS).items():
                stride = 2 ** GRAM_LAYERS.index(layer)
                opaque = F.avg_pool2d((copy.labels[inner] >= 0).float(), stride, ceil_mode=True) + 1e-6
                targets[layer] += share * gram(x * opaque.sqrt().to(x.dtype)) / opaque.mean() * self.scales[layer]
        return targets


class PatchTargets:
    """The features rebuilt from their matched patches.

    The distance to these has the gradient of the patch loss (Li and Wand 2016, eq. 2), and, under a usage
    penalty, of the reshuffle loss (Gu et al. 2018, eq. 9).
    """

    def __init__(self, transfer: Transfer, indexes: Mapping[str, StyleIndex], penalties: Mapping[str, float]) -> None:
        self.transfer, self.indexes, self.penalties = transfer, indexes, penalties
        self.matchers: dict[str, Matcher] = {}
        self.calls = 0

    @torch.no_grad()
    def __call__(self, features: Features) -> Features:
        transfer, targets = self.transfer, {}
        for level, index in self.indexes.items():
            if self.calls % SEARCH_EVERY == 0:
                grid = Grid((features[level].shape[2], features[level].shape[3]), index.patch)
                penalty = self.penalties[level]
                self.matchers[level] = Matcher(
                    index, grid, transfer.random, penalty, transfer.options.max_usage, Places(transfer.regions)
                )
            targets[level] = vote(self.matchers[level].match(index.reduce(features[level])), index.map.values)
        self.calls += 1
        return targets
