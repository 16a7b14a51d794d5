"""The last level, on pixels: the decoded picture is rebuilt from the painting itself, so that it is in its medium."""

import math

import torch
from torch import Tensor

from reshuffle.infer.content import Content
from reshuffle.infer.maps.grid import patch_grid
from reshuffle.infer.maps.noise import Noise
from reshuffle.infer.maps.pixels import blur, brightness
from reshuffle.infer.matching.matcher import Matcher, MatchPriors, SearchParameters
from reshuffle.infer.matching.voting import vote, vote_in_blocks
from reshuffle.infer.methods.reshuffle.additions import steer
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.presets import PIXELS
from reshuffle.infer.progress import Step
from reshuffle.infer.style.index import PatchIndex

SEARCH = SearchParameters(**{name: PIXELS[name] for name in SearchParameters._fields if name in PIXELS})


class PixelLevel(Step):
    """EM as at the other levels, but by distance."""

    def __init__(self, options: Options, size: tuple[int, int], wrap: bool, device: torch.device) -> None:
        super().__init__(cost=math.prod(size))
        self.rounds = options.pixel_rounds
        self.grid = patch_grid(size, device, PIXELS["patch_size"], PIXELS["stride"], wrap, PIXELS["taper"], False)

    def forward(self, image: Tensor, content: Content, index: PatchIndex, noise: Noise) -> Tensor:
        matcher = Matcher(index, self.grid, noise, SEARCH, MatchPriors(content.guides.regions))
        previous = content.guides.previous
        voted = steer(image, None if previous is None else previous[:, :3], content)
        for _ in range(self.rounds):
            field = matcher.match(voted)
            voted = vote(field, index.values) if index.blocks is None else vote_in_blocks(field, index.blocks)
            voted = voted.contiguous().lerp_(image, PIXELS["content_weight"])
        return voted + _outlines(content.image, image - voted)


def _outlines(photo: Tensor, lost: Tensor) -> Tensor:
    """The fine light and dark that the vote has `lost` at the photo's edges, which no patch fits exactly."""
    light, lost = brightness(photo), brightness(lost)
    contrast = PIXELS["edge"] * light[..., ::4, ::4].std(correction=0).clamp_min(0.02)
    return (lost - blur(lost, PIXELS["outline"])) * (blur((light - blur(light, 4)).abs_(), 4) / contrast).clamp_(0, 1)
