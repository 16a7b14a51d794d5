"""The style as it was given, from which it is made ready at any size."""

import itertools
import math
from collections.abc import Sequence
from copy import copy as shallow_copy
from typing import Any

import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from reshuffle.data import guides
from reshuffle.data.caches import new_cache
from reshuffle.data.errors import ImageError
from reshuffle.data.paintings import located
from reshuffle.data.read import ImageLike, files_behind, load_image, name_of
from reshuffle.data.sizes import fit, flattened
from reshuffle.infer.maps.images import resized, split_alpha, to_floats, upload
from reshuffle.infer.maps.pixels import resharpened
from reshuffle.infer.options.declared import USUAL_SIDE, Options
from reshuffle.infer.style.map import Copy
from reshuffle.infer.style.motifs import SEARCH_SIDE, find_motifs
from reshuffle.infer.style.scaled import ScaledStyle
from reshuffle.infer.style.turned import leaning_strip, turned_strip
from reshuffle.infer.vision.semantic import SemanticRegions
from reshuffle.models.checkpoint import Networks
from reshuffle.models.device import CPU
from reshuffle.models.vision.networks import Vision

Box = tuple[int, int, int, int]

ROTATION_STEP, SCALE_STEP = 7.5, 0.05  # Li and Wand 2016, section 5
SMALL_STYLE = 330  # px; in a painting that is used so small, small faces are too small to be known again
SMALLEST_SIDE = 32  # px; a tiny photo still gets a style with patches in it


class SourceStyle:
    """One or more styles as they were given, at their full resolution."""

    def __init__(self, sources: Sequence[ImageLike], options: Options) -> None:
        weights = options.style_weights or [1.0] * len(sources)
        used = [index for index, weight in enumerate(weights) if weight]
        places = [located(sources[index]) for index in used]
        whole = list(map(load_image, places))
        boxes = [_used_part(picture, sources[index]) for picture, index in zip(whole, used, strict=True)]
        self.pictures = [picture.crop(box) for picture, box in zip(whole, boxes, strict=True)]
        self.long_side = max(max(picture.size) for picture in self.pictures)
        self.shares = [weights[index] / sum(weights) for index in used]
        self.strips = list(map(leaning_strip, self.pictures))
        self.legend, self.labels = None, [Image.new("L", (1, 1))] * len(used)
        if options.style_guide is not None:
            drawn = [
                _same_part(guides.load_guide(options.style_guide[index], picture.size, "style"), picture.size, box)
                for index, picture, box in zip(used, whole, boxes, strict=True)
            ]
            self.legend = guides.legend(drawn, "style guide")
            self.labels = [guides.label(guide, self.legend) for guide in drawn]
        self.files = files_behind([*places, *sources])
        self.semantic: SemanticRegions | None = None
        self.regions = 1 if self.legend is None else len(self.legend) + 1  # the last is the whole
        self.__setstate__({})

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts with nothing prepared."""
        return {name: value for name, value in vars(self).items() if name not in ("_scaled", "_analysed")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._scaled, self._analysed = new_cache(4, _weight), new_cache(2 * len(self.pictures) + 1)

    def is_same(self, other: "SourceStyle") -> bool:
        """Whether what is prepared for one serves the other. Styles with guides never count as the same."""
        mine, theirs = ([x.getpixel((x.width // 2, x.height // 2)) for x in each.pictures] for each in (self, other))
        is_alike = self.legend is None and other.legend is None and self.shares == other.shares and mine == theirs
        return is_alike and self.pictures == other.pictures

    def segmented(self, vision: Vision) -> "SourceStyle":
        """Return the same styles, divided into regions by what they show. Guides that were drawn win."""

        def build() -> SourceStyle:
            other = shallow_copy(self)
            other.semantic = SemanticRegions.of(vision, list(map(flattened, self.pictures)))
            other.labels, other.regions = list(other.semantic.labels), len(other.semantic.centres) + 1
            return other

        return self if self.legend is not None else self._analysed("segmented", build)

    def scaled(self, long_side: float, options: Options, networks: Networks, crisp: bool = False) -> ScaledStyle:
        """Return the style at `long_side` times the style scale, with the copies that `options` ask for.

        A `crisp` one has no picture enlarged, since that blurs it.
        """
        side = max(SMALLEST_SIDE, round(long_side * options.style_scale))
        sides = tuple(min(side, max(SMALLEST_SIDE, *each.size)) if crisp else side for each in self.pictures)
        scales, angles = _centred(options.scales, SCALE_STEP), _centred(options.rotations, ROTATION_STEP)
        changes = tuple(itertools.product(scales, angles, [False, True][: 1 + options.mirror]))
        turning, device = options.ground_match > 0, networks.encoder.device

        def build() -> ScaledStyle:
            copies, strips = [], []
            for owner, (own_side, strip) in enumerate(zip(sides, self.strips, strict=True)):
                pixels = upload(self.pictures[owner], device)
                motifs = self._motifs(owner, pixels, own_side, networks) if options.avoids_motifs else None
                copies += [self._copy(owner, pixels, motifs, own_side * (1 + scale), *rest) for scale, *rest in changes]
                strips += [turned_strip(copies[-len(changes)], strip)] if turning and strip else []
            return ScaledStyle(copies + strips, self.shares, self.regions)

        return self._scaled((sides, changes, options.avoids_motifs, turning, device), build)

    def _motifs(self, owner: int, pixels: Tensor, side: float, networks: Networks) -> Tensor:
        search = SEARCH_SIDE if side > SMALL_STYLE else SEARCH_SIDE * 3 // 5
        return self._analysed((owner, search, pixels.device), lambda: find_motifs(pixels, networks.figures, search))

    def _copy(self, owner: int, pixels: Tensor, motifs: Tensor | None, side: float, angle: float, flip: float) -> Copy:
        picture = self.pictures[owner]
        size = fit(picture.size, side)[::-1]
        image = resharpened(split_alpha(resized(pixels, size))[0], pixels.shape[2:])
        labels = F.interpolate(upload(self.labels[owner], CPU), size, mode="nearest-exact").short()
        if picture.mode == "RGBA":
            alpha = resized(upload(picture.getchannel("A"), CPU), size)
            labels.masked_fill_(alpha < alpha.max() / 2, -1)
        if angle:  # the corners that come into view count as transparent
            image = _rotated(image, angle, "bicubic", "border").clamp_(0, 1)
            labels = _rotated(labels + 1.0, angle, "nearest").short() - 1
            labels[..., size[0] // 2, size[1] // 2].clamp_min_(0)
            motifs = None if motifs is None else _rotated(motifs, angle, "bilinear")
        if flip:
            image, labels, motifs = image.flip(3), labels.flip(3), None if motifs is None else motifs.flip(3)
        return Copy(to_floats(image), labels, owner, motifs)


def _rotated(maps: Tensor, degrees: float, kernel: str, border: str = "zeros") -> Tensor:
    cos, sin, aspect = math.cos(math.radians(degrees)), math.sin(math.radians(degrees)), maps.shape[3] / maps.shape[2]
    matrix = torch.tensor([[[cos, -sin / aspect, 0], [sin * aspect, cos, 0]]], device=maps.device)
    return F.grid_sample(maps, F.affine_grid(matrix, list(maps.shape), False), kernel, border, False)


def _weight(style: ScaledStyle) -> float:
    """Small ones weigh less, so that more of them are kept."""
    return min(1, sum(max(copy.image.shape[2:]) ** 2 for copy in style.copies) / USUAL_SIDE**2)


def _used_part(picture: Image.Image, source: ImageLike) -> Box:
    """Leave out a transparent surround, which would shrink the strokes."""
    if box := picture.getbbox() if picture.mode == "RGBA" else (0, 0, *picture.size):
        return box
    raise ImageError(f"{name_of(source, 'the style')} is wholly transparent; give a style with something in it")


def _same_part(guide: Image.Image, size: tuple[int, int], box: Box) -> Image.Image:
    return guide if box == (0, 0, *size) else guide.resize(size, Image.Resampling.NEAREST).crop(box)


def _centred(count: int, step: float) -> list[float]:
    """0, 1, -1, 2, -2 steps and so on, so that the original is always the first copy."""
    return [step * ((number + 1) // 2) * (1 if number % 2 else -1) for number in range(count)]
