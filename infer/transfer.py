"""What a method is given."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import torch
from torch import Tensor

from reshuffle.infer.maps.bands import band_rows, mix_bands, pyramid, pyramid_places
from reshuffle.infer.maps.pixels import brightness, finest_band, pool, ramp, rescale, smooth, tanh_
from reshuffle.infer.options.declared import Options
from reshuffle.infer.regions import Regions
from reshuffle.infer.style.map import without_rim
from reshuffle.infer.style.medium import Medium
from reshuffle.infer.style.scaled import ScaledStyle
from reshuffle.infer.style.source import SourceStyle
from reshuffle.models.checkpoint import Networks
from reshuffle.models.figures import FigureMaps
from reshuffle.models.moments import Goal, sample

HEADROOM = 0.05  # how far a recoloured pixel may pass black or white
PLAIN_THINGS = 0.4  # how much a plain shirt or wall counts as ground, beside the backdrop
CALM_SPAN = 32  # px
CALM_CONTRAST = 0.003  # at a quarter of the resolution, where noise and grain are gone

Progress = Callable[[float], None]  # told the part done, from 0 to 1


def unheard(done: float) -> None:
    """The progress that nobody follows."""


@dataclass(frozen=True)
class Transfer:
    """One style transfer at one size: the content, the style, and what to do it with."""

    networks: Networks
    content: Tensor  # (1, 3, H, W) in [0, 1]
    visible: Tensor | None  # (1, 1, H, W), unless all is
    regions: Regions | None
    held: Tensor | None  # (1, 1, H / 2, W / 2): 1 where more of the photo is kept, as in a face
    source: SourceStyle
    style_side: float  # the style's long side, before the style scale
    options: Options
    random: torch.Generator
    progress: Progress
    wrap: bool = False  # opposite edges must join
    draft: bool = False  # a larger pass will paint over this one
    weights: Tensor | None = None  # (1, 1, H, W), for Elad's method: 1 where the photo is kept
    figures: FigureMaps | None = None  # of half the size
    backdrop: Tensor | None = None  # (1, 1, H / 2, W / 2): 1 on the plain area behind everything
    first: Medium | None = None  # that of the first pass, if this is a later one
    carried: Tensor | None = None  # (1, 4, H, W), in a clip: earlier strokes, and how far they still fit

    @property
    def size(self) -> tuple[int, int]:
        return self.content.shape[2], self.content.shape[3]

    def style(self, zoom: float = 1.0) -> ScaledStyle:
        return self.source.scaled(self.style_side * zoom, self.options, self.networks)

    def crisp_style(self) -> ScaledStyle:
        """The style for what is done to pixels."""
        return self.source.scaled(self.style_side, self.options, self.networks, crisp=True)

    def first_medium(self) -> Medium:
        """The painting's medium as the first pass has it, for what must be the same in each pass."""
        return self.first or self.style().medium

    @property
    def colour_amount(self) -> float:
        return self.options.color_match * self.options.strength**3  # slow to rise: features carry colour too

    def recoloured(self) -> Tensor:
        """The photo with the style's mean colour and covariance, so that patches are matched by shape, not by hue.

        Each pixel nears black or white softly: clipping would flatten a face in a dark photo.
        """
        change = self.transport_regions(self.content, 1, self.style().medium.colour_goals, self.colour_amount)
        change = change - self.content
        room = (self.content - change.sign().clamp_min_(0)).abs_().add_(HEADROOM)
        return self.content.addcmul(room, tanh_(change.div_(room)))

    def transport_regions(
        self, maps: Tensor, stride: int, goals: Sequence[Goal], amount: float, gain: float = 1
    ) -> Tensor:
        """Move each region of `maps`, band by band, towards its goal, as measured where it is visible."""
        if not amount:
            return maps
        levels = pyramid(maps, len(goals[0].mean))

        def moved(label: int) -> Tensor:
            rows = band_rows(levels, self.samples[label][int(math.log2(stride)) :])
            return mix_bands(levels, *goals[label].map_from(rows, amount, gain))

        return self.by_region(moved)

    def by_region(self, make: Callable[[int], Tensor]) -> Tensor:
        """Return the map that is `make(label)` in each region. That must be a new tensor."""
        if self.regions is None:
            return make(-1)
        total = None
        for label in self.regions.used:
            maps = make(label)
            share = self.regions.share(label, maps.shape[2:]).to(maps.dtype)
            total = maps.mul_(share) if total is None else total.addcmul_(maps, share)
        assert total is not None
        return total

    @cached_property
    def halved(self) -> Tensor:
        return pool(self.content, 2)

    @cached_property
    def calm(self) -> Tensor:
        """A map of half the size: 1 where the photo has nothing in it over a broad area, such as a sky or a cheek."""
        quarter, half = (tuple(-(-side // cell) for side in self.size) for cell in (4, 2))
        lively = brightness(finest_band(rescale(self.content, quarter)).abs_()).div_(CALM_CONTRAST).clamp_max_(1)
        return rescale(1 - smooth(lively, CALM_SPAN / 4).clamp(0, 1), half)

    @cached_property
    def plain(self) -> Tensor:
        """A map of half the size: 1 where the painting's ground belongs."""
        plain = PLAIN_THINGS * ramp(self.calm, 0.4, 0.8)
        if self.backdrop is not None:
            plain = plain.maximum(self.backdrop)
        if self.figures is not None:
            plain = plain * (1 - self.figures.figures)
        return plain if self.held is None else plain * (1 - self.held)

    @cached_property
    def liveliness(self) -> Tensor:
        """A map of half the size: how far the painter may move away from the underpainting."""
        hold: Tensor | float = self.options.calm_hold
        if hold and self.options.ground_match:  # in the flat ground of a print, any mark is a piece of its subject
            hold = hold + (1 - hold) * hold * self.first_medium().printed
        return 1 - hold * self.plain

    @cached_property
    def samples(self) -> dict[int, Tensor]:
        """For each region that is used, places spread over what is visible of it, on a pyramid."""
        if self.visible is None and self.regions is None:
            return {-1: _even_places(self.size, self.content.device)}
        seen = without_rim(self.content[:, :1] > -1 if self.visible is None else self.visible) + 1e-6
        if self.regions is None:
            return {-1: _places(seen)}
        weights = {label: self.regions.share(label, self.size).square() * seen + 1e-12 for label in self.regions.used}
        return {label: _places(each) for label, each in weights.items()}


@lru_cache(maxsize=4)
def _even_places(size: tuple[int, int], device: torch.device) -> Tensor:
    return _places(without_rim(torch.ones(1, 1, *size, dtype=torch.bool, device=device)))


def _places(weights: Tensor) -> Tensor:
    return pyramid_places(sample(weights.flatten()), weights.shape[3])
