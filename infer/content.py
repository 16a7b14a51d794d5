"""The inputs of a method, beside the style: what the user gave with the photo, and the photo at one pass's size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from reshuffle.data.sizes import Size, fit
from reshuffle.infer.maps.bands import band_rows, mix_bands, pyramid, pyramid_places
from reshuffle.infer.maps.images import resized, split_alpha, to_floats
from reshuffle.infer.maps.layout import cells_of, without_rim
from reshuffle.infer.maps.seams import widened
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.sizes import DEFAULT_SIZE_LIMIT, Sizes
from reshuffle.infer.regions import Regions, by_region
from reshuffle.models.figures import FigureMaps
from reshuffle.models.kernels import rescale, table, tanh_
from reshuffle.models.moments import TargetMoments, sample

HEADROOM = 0.05  # how far a recoloured pixel may pass black or white


class Controls(NamedTuple):
    """The options that follow the strength. They are tensors, so a recorded graph serves every strength."""

    strength: Tensor
    calm_hold: Tensor
    tone_hold: Tensor
    skin_hold: Tensor
    face_hold: Tensor
    figure_color: Tensor
    content_weight: Tensor  # (3,), coarse to fine
    coarse_weight: Tensor

    @classmethod
    def of(cls, options: Options, device: torch.device) -> "Controls":
        *single, alphas, betas = (getattr(options, name) for name in cls._fields)
        values = torch.tensor([*single, *alphas, *betas], dtype=torch.float32, device=device)
        return cls(*values[:-6].unbind(), *values[-6:].split(3))


class Guides(NamedTuple):
    """Maps have any size, and are stretched over the photo."""

    hold: Tensor | None = None  # (1, 1, h, w): white where more of the photo is kept
    holds_object: bool = False  # what is held was selected by its kind, and so is no backdrop
    regions: Regions | None = None
    series: Tensor | None = None  # (1, N, 3): colours that stand for a series, of which the photo is one picture
    previous: Tensor | None = None  # (1, 4, H, W), in a clip: earlier strokes, and how far they still fit


class Content(NamedTuple):
    """The photo for one pass, with the margins of a panorama or a tile. Maps have half its size."""

    image: Tensor  # (1, 3, H, W) in [0, 1]
    visible: Tensor | None  # (1, 1, H, W), unless all is
    samples: dict[int, Tensor]  # for each region that is used, places spread over it, on a pyramid
    guides: Guides  # at this size
    plain: Tensor  # 1 where the painting's background belongs
    freedom: Tensor  # how far the result may move away from the underpainting
    figures: FigureMaps | None = None
    backdrop: Tensor | None = None

    @classmethod
    def of(cls, photo: Tensor, guides: Guides, size: Size, sizes: Sizes) -> "Content":
        image, visible = photo_at(photo, size, sizes)
        shape, (hold, _, regions, _, previous) = (image.shape[2], image.shape[3]), guides
        guides = guides._replace(
            hold=None if hold is None else rescale(widened(to_floats(hold), sizes.overlap), cells_of(shape, 2)),
            regions=regions and regions._replace(shares=widened(regions.shares, sizes.overlap)),
            previous=None if previous is None else resized_planes(previous, shape),
        )
        zero = image.new_zeros(1, 1, 1, 1)
        return cls(image, visible, _samples(image, visible, guides.regions), guides, zero, 1 - zero)

    @property
    def size(self) -> tuple[int, int]:
        return self.image.shape[2], self.image.shape[3]

    def recoloured(self, targets: Sequence[TargetMoments], amount: Tensor | float) -> Tensor:
        """The photo with the style's mean colour and covariance, so that patches are matched by shape, not by hue.

        Each pixel nears black or white softly: clipping would flatten a face in a dark photo.
        """
        change = self.transported(self.image, 1, targets, amount, source=self.guides.series) - self.image
        room = (self.image - (change > 0).float()).abs_().add_(HEADROOM)
        return self.image.addcmul(room, tanh_(change.div_(room)))

    def transported(
        self,
        maps: Tensor,
        stride: int,
        targets: Sequence[TargetMoments],
        amount: Tensor | float,
        gain: float = 1,
        source: Tensor | None = None,
    ) -> Tensor:
        """Move each region of `maps`, band by band, from its own moments or those of `source` towards its target."""
        levels = pyramid(maps, len(targets[0].mean))

        def moved(label: int) -> Tensor:
            rows = band_rows(levels, self.samples[label][int(math.log2(stride)) :]) if source is None else source
            return mix_bands(levels, *targets[label].map_from(rows, amount, gain))

        return by_region(self.guides.regions, moved)


def photo_at(photo: Tensor, size: Size, sizes: Sizes) -> tuple[Tensor, Tensor | None]:
    """Return the photo at this `size` and with its margins; and for RGBA, where it is visible.

    Matching is chaotic, so all larger results must begin from the very pixels of the default size.
    """
    own = photo.shape[2], photo.shape[3]
    if max(size) <= DEFAULT_SIZE_LIMIT < max(own):
        photo = resized(photo, fit(own, DEFAULT_SIZE_LIMIT))
    return split_alpha(widened(resized(photo, size[::-1]), sizes.overlap))


def resized_planes(planes: Tensor, size: tuple[int, int]) -> Tensor:
    """For four channels of which the last is no true alpha."""
    return to_floats(torch.cat([resized(each, size) for each in planes.split(3, 1)], 1))


def _samples(image: Tensor, visible: Tensor | None, regions: Regions | None) -> dict[int, Tensor]:
    size = image.shape[2], image.shape[3]
    if visible is None and regions is None:
        return {-1: _even_places(size, image.device)}
    seen = without_rim(image[:, :1] > -1 if visible is None else visible) + 1e-6
    if regions is None:
        return {-1: _places(seen)}
    return {label: _places(regions.share(label, size).square() * seen + 1e-12) for label in regions.used}


@table(4)
def _even_places(size: tuple[int, int], device: torch.device) -> Tensor:
    return _places(without_rim(torch.ones(1, 1, *size, dtype=torch.bool, device=device)))


def _places(weights: Tensor) -> Tensor:
    return pyramid_places(sample(weights.flatten()), weights.shape[3])
