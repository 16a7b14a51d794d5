"""Deep Feature Reshuffle (Gu et al. 2018) as one module, from a photo to its picture.

It takes tensors and returns one. Shapes follow from the sizes and the options alone, and Python reads no value on the
way, so the same module serves an eager call, a CUDA graph and an exported one.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from reshuffle.infer.analysis import PhotoMaps
from reshuffle.infer.content import Content, Controls, Guides
from reshuffle.infer.maps.grid import Field, patch_grid
from reshuffle.infer.maps.layout import cells_of, extend, take
from reshuffle.infer.maps.noise import Noise
from reshuffle.infer.maps.tones import tone_maps
from reshuffle.infer.matching.matcher import Matcher, MatchPriors, SearchParameters
from reshuffle.infer.matching.voting import vote
from reshuffle.infer.methods.reshuffle import additions, later_passes
from reshuffle.infer.methods.reshuffle.background import with_background
from reshuffle.infer.methods.reshuffle.holds import with_holds
from reshuffle.infer.methods.reshuffle.pixels import PixelLevel
from reshuffle.infer.methods.reshuffle.polish import Polish
from reshuffle.infer.methods.reshuffle.underpainting import flatten_colours, underpaint
from reshuffle.infer.options.declared import LEVEL_NAMES, LevelOptions, Options
from reshuffle.infer.options.derived import for_later_pass
from reshuffle.infer.options.sizes import Sizes
from reshuffle.infer.progress import Step
from reshuffle.infer.rendering import Renderer
from reshuffle.infer.style.index import PatchIndex
from reshuffle.infer.style.prepared import PassStyle, PreparedStyle
from reshuffle.models.checkpoint import Networks
from reshuffle.models.decoder import STRIDES
from reshuffle.models.faults import tainted
from reshuffle.models.moments import chosen_by

DECODER_REACH = 5  # features on each side that a stage's output depends on
SEED_PATCH, SEED_STRIDE = 9, 8  # at relu4_1: the pieces that a texture starts from


class Level(Step):
    """Section 4.2: rebuild one level's features from the style's patches, by EM."""

    def __init__(
        self, level: LevelOptions, cap: int | None, size: tuple[int, int], wrap: bool, device: torch.device
    ) -> None:
        super().__init__(cost=math.prod(size))
        self.options, self.name, self.number = level, level.name, LEVEL_NAMES.index(level.name)
        self.search = SearchParameters(level.usage_penalty, cap, level.parts, level.shortlist, level.random_candidates)
        shape = cells_of(size, STRIDES[level.name])
        self.grid = patch_grid(shape, device, level.patch_size, level.stride, wrap, level.taper)

    def forward(
        self, features: Tensor, query: Tensor, index: PatchIndex, priors: MatchPriors, noise: Noise, alpha: Tensor
    ) -> tuple[Tensor, Field]:
        """Patches are matched to `query`, which for a photo is `features` itself."""
        matcher, alpha = Matcher(index, self.grid, noise, self.search, priors), alpha.to(features.dtype)
        reduced = index.reduce(query)  # until the last vote, only these channels are needed
        field = matcher.match(reduced)  # E step, eq. 10
        for _ in range(self.options.iterations - 1):
            field = matcher.match(vote(field, index.reduced).lerp_(reduced, alpha))
        return vote(field, index.values).lerp_(features, alpha), field  # M step, eq. 12


class Pass(nn.Module):
    """Algorithm 1 at one size: repaint each level from the style's patches, coarse to fine, decoding as it goes."""

    def __init__(
        self, networks: Networks, options: Options, levels: Sequence[LevelOptions], size: tuple[int, int], wrap: bool
    ) -> None:
        super().__init__()
        self.encoder, self.decoder, self.options = networks.encoder, networks.decoder, options
        self.size, self.wrap, device = size, wrap, networks.encoder.device
        self.levels: Any = nn.ModuleList(Level(level, options.max_usage, size, wrap, device) for level in levels)

    def forward(
        self, image: Tensor, content: Content, style: PassStyle, printed: Tensor, noise: Noise, controls: Controls
    ) -> Tensor:
        """Repaint `image`, which is the underpainting, or in a later pass the enlarged result."""
        encoded = self.encoder(image, style.indexes)
        tones = tone_maps(image, [each.name for each in self.levels if each.options.tone_match], style.spread)
        decoded = self.descend(encoded, tones, content, style, printed, noise, controls)
        if len(self.levels) > 1 and self.options.tone_hold:
            decoded = additions.hold_tones(decoded, image, content, controls)
        if self.options.strength < 1:  # make up for what the networks lose, so that 0 is approached without a jump
            lost = image - self.decoder(encoded["relu2_1"], "relu2_1", self.size)
            decoded = decoded.addcmul(lost, 1 - controls.strength)
        return tainted(decoded)

    def descend(
        self,
        encoded: Mapping[str, Tensor],
        tones: Mapping[str, Tensor],
        content: Content,
        style: PassStyle,
        printed: Tensor,
        noise: Noise,
        controls: Controls,
    ) -> Tensor:
        features, field, previous = encoded[self.levels[0].name], None, content.guides.previous
        earlier = {} if previous is None else self.encoder(previous[:, :3], style.indexes)
        for level in self.levels:
            name, index = level.name, style.indexes[level.name]
            if name == "relu4_1":  # the finer levels get their moments after matching
                features = additions.match_moments(features, level.options, index, content, controls, self.wrap)
            elif field is not None and name in encoded:
                beta = controls.coarse_weight[level.number]
                features = additions.blend(encoded[name], features, beta, self.options.edge_hold, content, controls)
            alpha = 1 - controls.strength * (1 - controls.content_weight[level.number])
            priors = additions.priors(content, level.grid, tones.get(name), field, self.options.ground_match)
            query = additions.steer(features, earlier.get(name), content)
            voted, field = level(features, query, index, priors, noise, alpha)
            if self.options.strength < 1 and self.options.ground_match:
                voted = additions.keep_flat(voted, features, printed, content, controls)
            features = voted
            if name != "relu4_1":
                features = additions.match_moments(voted, level.options, index, content, controls, self.wrap)
            del voted, query  # whole maps, which would add to the peak of memory in the decoder
            features = self.decode(features, name)
        return features

    def decode(self, features: Tensor, level: str) -> Tensor:
        """Decode one level. A torus is given enough of its far side that the decoder sees no border."""
        height, width = cells_of(self.size, STRIDES[level] // 2)
        if not self.wrap:
            return self.decoder.step(features, level, (height, width))
        skip, wrapped = 2 * DECODER_REACH, extend(features, DECODER_REACH, wrap=True)
        return self.decoder.step(wrapped, level, (skip + height, skip + width))[..., skip:, skip:]


class Reshuffle(nn.Module):
    """The method for one set of `options` and `sizes`. With `wrap`, it works on a torus, as a texture's tile needs."""

    def __init__(self, networks: Networks, options: Options, sizes: Sizes, wrap: bool = False) -> None:
        super().__init__()
        self.options, self.sizes, self.wrap = options, sizes, wrap
        first, *later = shapes = [sizes.with_margins(size) for size in sizes.passes]
        fine, device = for_later_pass(options), networks.encoder.device
        self.passes: Any = nn.ModuleList([Pass(networks, options, options.levels, first, wrap)])
        self.passes.extend(Pass(networks, fine, fine.levels[-1:], shape, wrap) for shape in later)
        self.polish = Polish(networks.vgg, options, first, wrap) if options.steps else None
        self.pixel_level = PixelLevel(options, shapes[-1], wrap, device) if options.pixel_rounds else None
        self.renderer = Renderer(options, sizes)

    def forward(
        self, photo: Tensor, maps: PhotoMaps, guides: Guides, style: PreparedStyle, noise: Tensor, controls: Controls
    ) -> Tensor:
        """From `photo` (1, C, H, W), of any size, to RGB of the result's size, with any margins that `sizes` have."""
        options, sizes, statistics, draws = self.options, self.sizes, style.statistics, Noise(noise)

        def content_at(size: tuple[int, int]) -> Content:
            return with_holds(Content.of(photo, guides, size, sizes), maps, statistics.printed, options, controls)

        content = content_at(sizes.passes[0])
        image = underpainting = underpaint(content, style, options, controls)
        if style.background is not None:
            image = with_background(image, content, style.background, statistics.spread, draws, options, controls)
        image = self.passes[0](image, content, style.passes[0], statistics.printed, draws, controls)
        image = self._finish_first(image, content, style, draws, controls)

        for size, repaint, own in zip(sizes.passes[1:], [*self.passes][1:], style.passes[1:], strict=True):
            content = content_at(size)
            enlarged = later_passes.with_detail(image.clamp(0, 1), content, statistics.spread, options, controls)
            image = repaint(enlarged, content, own, statistics.printed, draws, later_passes.bolder(controls))
            image = self._sharpen(later_passes.with_broad_colours(image, enlarged), content, own, controls)

        image = self._finish_last(image, content, style, draws, controls)
        if guides.series is not None:
            image = additions.hold_colours(image, underpainting)
        return self.renderer(image, content, photo, maps, guides, style, noise, controls)

    def synthesize(self, style: PreparedStyle, noise: Tensor, controls: Controls) -> Tensor:
        """Make a texture: the same algorithm, from pieces of the style laid at random."""
        first, index, draws = self.passes[0], style.passes[0].indexes["relu4_1"], Noise(noise)
        content = Content.of(noise.new_zeros(1, 3, *first.size), Guides(), self.sizes.result, self.sizes)
        grid = patch_grid(cells_of(first.size, STRIDES["relu4_1"]), noise.device, SEED_PATCH, SEED_STRIDE)
        pieces = take(index.tables.centres, chosen_by(draws.uniform(grid.count), index.tables.budget))
        radius, width = SEED_PATCH // 2, index.values.shape[3]
        ys, xs, padded = pieces // width + radius, pieces % width + radius, width + 2 * radius
        field = Field(grid, ys * padded + xs, padded)
        seeds = {"relu4_1": vote(field, extend(index.values, radius))}
        image = tainted(first.descend(seeds, {}, content, style.passes[0], style.statistics.printed, draws, controls))
        image = self._finish_first(image, content, style, draws, controls)
        return self._finish_last(image, content, style, draws, controls)

    def _finish_first(
        self, image: Tensor, content: Content, style: PreparedStyle, noise: Noise, controls: Controls
    ) -> Tensor:
        image = self._sharpen(image, content, style.passes[0], controls)
        if self.polish:
            image = self.polish(image.clamp(0, 1), content, style, noise, controls)
        return flatten_colours(image, content, style.statistics, self.options, controls)

    def _finish_last(
        self, image: Tensor, content: Content, style: PreparedStyle, noise: Noise, controls: Controls
    ) -> Tensor:
        if self.pixel_level is None or style.pixels is None:
            return image.clamp(0, 1)
        index, palette = style.pixels
        voted = self.pixel_level(image.clamp(0, 1), content, index, noise)
        voted = self._sharpen(voted, content, style.passes[-1], controls).clamp_(0, 1)
        return image.lerp(palette.move(voted).add_(voted), controls.strength**2).clamp_(0, 1)

    def _sharpen(self, image: Tensor, content: Content, style: PassStyle, controls: Controls) -> Tensor:
        if not self.options.sharpen:
            return image
        amount = self.options.sharpen * controls.strength
        return additions.sharpen(image, content.visible, style.fine_contrast, amount, self.wrap)
