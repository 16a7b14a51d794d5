"""Losses on VGG's features, for the methods that optimise pixels."""

from collections.abc import Mapping

import torch
from torch import Tensor

from reshuffle.infer.maps.grid import patch_grid
from reshuffle.infer.maps.noise import Noise
from reshuffle.infer.matching.matcher import Matcher, MatchPriors, SearchParameters
from reshuffle.infer.matching.voting import vote
from reshuffle.infer.regions import Regions
from reshuffle.infer.style.grams import gram
from reshuffle.infer.style.index import PatchIndex
from reshuffle.models.vgg import Features, Vgg

SEARCH_EVERY = 8  # evaluations; between searches, the matches are only improved


def unscaled(vgg: Vgg, features: Features, layer: str) -> Tensor:
    """At VGG's own scale."""
    return features[layer] * vgg.scales[layer].to(features[layer].device).view(-1, 1, 1)


def gram_errors(vgg: Vgg, features: Features, targets: Mapping[str, Tensor]) -> Tensor:
    """Each layer's error in the Gram matrix, relative to the style's (Gu et al. 2018, eq. 4)."""
    errors = [(gram(features[name], vgg.scales[name]) - target, target) for name, target in targets.items()]
    return torch.stack([error.norm() / target.norm().clamp_min(1e-3) for error, target in errors])


class PatchTargets:
    """The features rebuilt from their matched patches.

    The distance to these has the gradient of the patch loss (Li and Wand 2016, eq. 2), and, under a usage
    penalty, of the reshuffle loss (Gu et al. 2018, eq. 9).
    """

    def __init__(
        self,
        indexes: Mapping[str, PatchIndex],
        parameters: Mapping[str, SearchParameters],
        noise: Noise,
        regions: Regions | None = None,
    ) -> None:
        self.indexes, self.parameters, self.noise, self.priors = indexes, parameters, noise, MatchPriors(regions)
        self.matchers, self.calls = dict[str, Matcher](), 0

    @torch.no_grad()
    def __call__(self, features: Features) -> Features:
        targets = {}
        for level, index in self.indexes.items():
            maps = features[level]
            if self.calls % SEARCH_EVERY == 0:
                grid = patch_grid((maps.shape[2], maps.shape[3]), maps.device, index.descriptor.patch)
                self.matchers[level] = Matcher(index, grid, self.noise, self.parameters[level], self.priors)
            targets[level] = vote(self.matchers[level].match(index.reduce(maps)), index.values)
        self.calls += 1
        return targets
