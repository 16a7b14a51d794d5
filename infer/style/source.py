"""The style as it was given, from which it is made ready at any size."""

import itertools
from collections.abc import Sequence
from copy import copy as shallow_copy
from functools import cached_property

from PIL import Image, ImageOps
from torch import Tensor

from reshuffle.data import guides
from reshuffle.data.errors import ImageError
from reshuffle.data.paintings import located
from reshuffle.data.read import ImageLike, files_behind, load_image, name_of
from reshuffle.data.sizes import fit, flattened, resize
from reshuffle.infer.analysis import FigureFinder
from reshuffle.infer.maps.pixels import split_alpha, to_labels, to_picture, to_tensor
from reshuffle.infer.options.checks import check_styles
from reshuffle.infer.options.declared import USUAL_SIDE, Options
from reshuffle.infer.style.map import Copy
from reshuffle.infer.style.memo import Memo
from reshuffle.infer.style.motifs import SEARCH_SIDE, find_motifs
from reshuffle.infer.style.scaled import ScaledStyle
from reshuffle.infer.style.turned import leaning_strip
from reshuffle.infer.vision.likeness import Likeness
from reshuffle.models.checkpoint import Networks
from reshuffle.models.vision.networks import Vision

Box = tuple[int, int, int, int]

TURN_STEP, SCALE_STEP = 7.5, 0.05  # Li and Wand 2016, section 5
SMALL_STYLE = 330  # px
SMALLEST_SIDE = 32  # px; a tiny photo still gets a style with patches in it


class SourceStyle:
    """One or more styles as they were given, at their full resolution."""

    def __init__(self, sources: Sequence[ImageLike], options: Options) -> None:
        check_styles(options, len(sources))
        weights = options.style_weights or [1.0] * len(sources)
        used = [index for index, weight in enumerate(weights) if weight]
        places = [located(sources[index]) for index in used]
        whole = list(map(load_image, places))
        boxes = [_used_part(picture, sources[index]) for picture, index in zip(whole, used, strict=True)]
        self.pictures = [picture.crop(box) for picture, box in zip(whole, boxes, strict=True)]
        self.long_side = max(max(picture.size) for picture in self.pictures)
        self.shares = [weights[index] / sum(weights) for index in used]
        self.legend, self.labels = None, [Image.new("L", (1, 1))] * len(used)
        if options.style_guide is not None:
            drawn = [
                _same_part(guides.load_guide(options.style_guide[index], picture.size, "style"), picture.size, box)
                for index, picture, box in zip(used, whole, boxes, strict=True)
            ]
            self.legend = guides.legend(drawn, "style guide")
            self.labels = [guides.label(guide, self.legend) for guide in drawn]
        self.files = files_behind([*places, *sources])
        self.likeness: Likeness | None = None
        self.memo, self._scaled, self._divided = Memo(8), Memo(4), Memo(1)
        self._motifs = Memo(2 * len(used))

    def by_likeness(self, vision: Vision) -> "SourceStyle":
        """Return the same styles, divided into regions by what they show. Guides that were drawn win."""

        def build() -> SourceStyle:
            divided = shallow_copy(self)
            divided.likeness = Likeness.of(vision, list(map(flattened, self.pictures)))
            divided.labels, divided.memo, divided._scaled = list(divided.likeness.labels), Memo(8), Memo(4)
            return divided

        return self if self.legend is not None else self._divided.get("likeness", build)

    def motifs(self, owner: int, side: float, networks: Networks) -> Tensor:
        """In a painting that is used small, small faces are too small to be known again."""
        search, finder = SEARCH_SIDE if side > SMALL_STYLE else SEARCH_SIDE // 2, FigureFinder(networks)
        return self._motifs.get(
            (owner, search, finder.device), lambda: find_motifs(self.pictures[owner], finder, search)
        )

    @cached_property
    def strips(self) -> list[tuple[float, float] | None]:
        return list(map(leaning_strip, self.pictures))

    @property
    def regions(self) -> int:
        """How many there are, with the last, which is the whole."""
        if self.likeness is not None:
            return len(self.likeness.centres) + 1
        return 1 if self.legend is None else len(self.legend) + 1

    def scaled(self, long_side: float, options: Options, networks: Networks, crisp: bool = False) -> ScaledStyle:
        """Return the style at `long_side` times the style scale, with the copies that `options` ask for.

        A `crisp` one has no picture enlarged, since that blurs it.
        """
        side = max(SMALLEST_SIDE, round(long_side * options.style_scale))
        sides = tuple(min(side, max(SMALLEST_SIDE, *each.size)) if crisp else side for each in self.pictures)
        careful, turning, device = options.avoids_motifs, options.ground_match > 0, networks.encoder.device
        changes = tuple(
            itertools.product(
                [1 + SCALE_STEP * step for step in _centred(options.scales)],
                [TURN_STEP * step for step in _centred(options.rotations)],
                [False, True][: 1 + options.mirror],
            )
        )

        def build() -> ScaledStyle:
            copies = [
                self._copy(owner, own_side * scale, angle, mirrored, careful, networks)
                for owner, own_side in enumerate(sides)
                for scale, angle, mirrored in changes
            ]
            if turning:
                upright = copies[:: len(changes)]
                copies += [_turned(copy, strip) for copy, strip in zip(upright, self.strips, strict=True) if strip]
            return ScaledStyle(copies, self.shares, self.regions)

        weight = min(1, len(changes) * (max(sides) / USUAL_SIDE) ** 2)
        return self._scaled.get((sides, changes, careful, turning, device), build, weight)

    def _copy(self, owner: int, side: float, angle: float, mirrored: bool, careful: bool, networks: Networks) -> Copy:
        device = networks.encoder.device
        picture = resize(self.pictures[owner], fit(self.pictures[owner].size, side))
        labels = self.labels[owner].resize(picture.size, Image.Resampling.NEAREST)
        if angle:  # the corners that turn into view are transparent
            picture, labels = picture.convert("RGBA").rotate(angle, Image.Resampling.BICUBIC), labels.rotate(angle)
        if mirrored:
            picture, labels = ImageOps.mirror(picture), ImageOps.mirror(labels)
        image, visible = split_alpha(picture, device)
        regions = to_labels(labels, device)
        if visible is not None:
            regions.masked_fill_(~visible, -1)
        if not careful:
            return Copy(image, regions, owner)
        motifs = self.motifs(owner, side, networks)
        if angle:
            motifs = to_tensor(to_picture(motifs.expand(1, 3, -1, -1)).convert("L").rotate(angle), device)
        return Copy(image, regions, owner, motifs.flip(3) if mirrored else motifs)


def _turned(copy: Copy, strip: tuple[float, float]) -> Copy:
    """Return an upright strip of `copy`, laid on its side, and cut so as to be no wider than the copy."""
    height, width = copy.image.shape[2:]

    def turn(maps: Tensor) -> Tensor:
        left, right = (round(part * maps.shape[3]) for part in strip)
        rows = round(min(1, width / height) * maps.shape[2])
        return maps[..., :rows, left:right].rot90(1, (2, 3)).contiguous()

    motifs = None if copy.motifs is None else turn(copy.motifs)
    return Copy(turn(copy.image), turn(copy.labels), copy.owner, motifs, turned=True)


def _used_part(picture: Image.Image, source: ImageLike) -> Box:
    """Leave out a transparent surround, which would shrink the strokes."""
    if box := picture.getbbox() if picture.mode == "RGBA" else (0, 0, *picture.size):
        return box
    raise ImageError(f"{name_of(source, 'the style')} is wholly transparent; give a style with something in it")


def _same_part(guide: Image.Image, size: tuple[int, int], box: Box) -> Image.Image:
    return guide if box == (0, 0, *size) else guide.resize(size, Image.Resampling.NEAREST).crop(box)


def _centred(count: int) -> list[int]:
    """0, 1, -1, 2, -2 and so on, so that the original is always among the copies."""
    return [(step + 1) // 2 * (1 if step % 2 else -1) for step in range(count)]
