"""A prepared style: its pictures, and whatever has been worked out from them."""

import itertools
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import torch
from PIL import Image, ImageOps
from torch import Tensor

from reshuffle.data.read import ImageError, ImageLike, load_image
from reshuffle.data.sizes import fit, resize
from reshuffle.infer import guides
from reshuffle.infer.atlas import Atlas, Sheet
from reshuffle.infer.library import Library
from reshuffle.infer.options import Options
from reshuffle.infer.pixels import finest_band, split_alpha, to_tensor
from reshuffle.models.decoder import STRIDES
from reshuffle.models.vgg import Vgg

T = TypeVar("T")
TURN_STEP, SCALE_STEP = 7.5, 0.05  # Li and Wand 2016, section 5
SMALLEST_SIDE = 32  # px; a tiny photo still gets a style with patches in it


class Memo:
    """Keeps the last few results, so that memory stays flat whatever sizes and options a batch brings."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._lock = capacity, threading.RLock()
        self._values: dict[Hashable, Any] = {}

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        with self._lock:
            value = self._values[key] = self._values.pop(key) if key in self._values else build()
            if len(self._values) > self._capacity:
                del self._values[next(iter(self._values))]
            return value


class Painting:
    """One or more styles as they were given, at their full resolution."""

    def __init__(self, sources: Sequence[ImageLike], options: Options) -> None:
        options.check_styles(len(sources))
        weights = options.style_weights or [1.0] * len(sources)
        used = [index for index, weight in enumerate(weights) if weight]
        self.pictures = [_load_style(sources[index]) for index in used]
        self.long_side = max(max(picture.size) for picture in self.pictures)
        self.shares = [weights[index] / sum(weights) for index in used]
        self.legend, self.labels = None, [Image.new("L", (1, 1))] * len(used)
        if options.style_guide is not None:
            drawn = [load_image(options.style_guide[index]) for index in used]
            self.legend = guides.legend(drawn, "style guide")
            self.labels = [guides.label(guide, self.legend) for guide in drawn]
        self.memo, self._scaled = Memo(8), Memo(3)

    def scaled(self, long_side: float, options: Options, device: torch.device) -> "ScaledStyle":
        """Return the style at `long_side` times the style scale, with the copies that `options` ask for."""
        side = max(SMALLEST_SIDE, round(long_side * options.style_scale))
        copies = tuple(
            itertools.product(
                [1 + SCALE_STEP * step for step in _centred(options.scales)],
                [TURN_STEP * step for step in _centred(options.rotations)],
                [False, True][: 1 + options.mirror],
            )
        )

        def build() -> ScaledStyle:
            sheets = [
                self._sheet(owner, side * scale, angle, mirrored, device)
                for owner in range(len(self.pictures))
                for scale, angle, mirrored in copies
            ]
            regions = 1 if self.legend is None else len(self.legend)
            return ScaledStyle(sheets, self.shares, regions)

        return self._scaled.get((side, copies, device), build)

    def _sheet(self, owner: int, side: float, angle: float, mirrored: bool, device: torch.device) -> Sheet:
        picture = resize(self.pictures[owner], fit(self.pictures[owner].size, side))
        labels = self.labels[owner].resize(picture.size, Image.Resampling.NEAREST)
        if angle:  # the corners that turn into view are transparent
            picture, labels = picture.convert("RGBA").rotate(angle, Image.Resampling.BICUBIC), labels.rotate(angle)
        if mirrored:
            picture, labels = ImageOps.mirror(picture), ImageOps.mirror(labels)
        image, visible = split_alpha(picture, device)
        return Sheet(image, (to_tensor(labels, device) * 255).round().long().masked_fill(~visible, -1), owner)


class ScaledStyle:
    """The style at one size, on one device."""

    def __init__(self, sheets: list[Sheet], shares: list[float], regions: int) -> None:
        self.sheets, self.shares, self.regions, self.memo = sheets, shares, regions, Memo(3)

    def atlas(self, maps: Sequence[Tensor], stride: int, margin: int) -> Atlas:
        return Atlas.stack(self.sheets, maps, self.shares, self.regions, stride, margin)

    @cached_property
    def pixels(self) -> Atlas:
        return self.atlas([sheet.image for sheet in self.sheets], 1, 0)

    @cached_property
    def fine_contrast(self) -> Tensor:
        return finest_band(self.pixels.maps).abs().mean(1).flatten() @ self.pixels.budget

    def libraries(self, encoder: Vgg, shapes: Mapping[str, tuple[int, int, int]]) -> dict[str, Library]:
        """Return a library for each level in `shapes`, which gives its patch size, channels and dimensions."""

        def build() -> dict[str, Library]:
            encoded = [encoder(sheet.image, shapes) for sheet in self.sheets]
            margin = max(patch // 2 * STRIDES[level] for level, (patch, _, _) in shapes.items())
            return {
                level: Library.build(self.atlas([each.pop(level) for each in encoded], STRIDES[level], margin), *shape)
                for level, shape in shapes.items()
            }

        return self.memo.get((encoder, *shapes.items()), build)


def _load_style(source: ImageLike) -> Image.Image:
    picture = load_image(source)
    if picture.mode == "RGB":
        return picture
    if box := picture.getbbox():  # so that an empty surround does not shrink the strokes
        return picture.crop(box)
    name = source if isinstance(source, str) or hasattr(source, "__fspath__") else "the style"
    raise ImageError(f"{name} is wholly transparent; give a style with something in it")


def _centred(count: int) -> list[int]:
    """0, 1, -1, 2, -2 and so on, so that the original is always among the copies."""
    return [(step + 1) // 2 * (1 if step % 2 else -1) for step in range(count)]
