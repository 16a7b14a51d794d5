"""The one way through a clip: each frame gets its masks, is painted in the style, and gets its keys' paint."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import torch
from PIL import Image

from reshuffle.clips.masks import FrameMasks
from reshuffle.data.masks import NO_MASKS
from reshuffle.data.sizes import Size, resize
from reshuffle.data.video.clip import Clip
from reshuffle.data.video.frame_cache import FrameCache
from reshuffle.infer.options.declared import ClipOptions, Options
from reshuffle.infer.painter import Painter
from reshuffle.infer.video.keyframes import DELAY
from reshuffle.infer.video.keys.layers import Layer, laid
from reshuffle.infer.video.light import Exposure
from reshuffle.infer.video.painters import FramePainter, Measured, Painted, frame_painter, no_strokes
from reshuffle.infer.vision.selector import Selector
from reshuffle.masks import guide_masks
from reshuffle.models.host import isolated
from reshuffle.photos import sizes_for

Store = FrameCache | dict[int, list[Image.Image]]  # pictures that wait, by their frame's number


@dataclass(frozen=True)
class ClipJob:
    """How a clip is to be painted."""

    painter: Painter | None  # none, if keys alone paint it
    device: torch.device
    selector: Selector
    options: Options
    clip_options: ClipOptions

    def with_options(self, **values: Any) -> "ClipJob":
        options = replace(self.options, **values)
        return replace(self, options=options, painter=self.painter and replace(self.painter, options=options))

    def masks(self, size: Size, clip: Clip | None, skip: int = 0) -> FrameMasks:
        guides = guide_masks(self.painter, size) if self.painter else NO_MASKS
        return FrameMasks(self.options, guides, self.selector, self.clip_options, size, clip, skip)

    @property
    def follows_light(self) -> bool:
        """Colour tables need the shots, which are found with the light."""
        needed = not self.clip_options.even_light or not self.options.algorithm.strokes
        return needed and self.options.strength > 0 and self.painter is not None


class FrameLoop:
    """Frames are numbered from 0 as they are added. Each step is isolated by itself, so that our settings of torch
    never hold while the caller's code runs."""

    def __init__(self, job: ClipJob, delay: int = DELAY, new_store: Callable[[], Store] = dict) -> None:
        self.job, self.delay, self.added, self.painted, self.given = job, delay, 0, 0, 0
        self.frames, self.styled, self.layers = new_store(), new_store(), new_store()
        self.doubts: dict[int, float] = {}  # of each waiting frame that has a layer
        self._strokes: dict[int, Callable[[], Image.Image]] = {}
        self.masks: FrameMasks | None = None
        self._painter: FramePainter | None = None

    def begin(self, masks: FrameMasks, original: Size, size: Size, is_panorama: bool = False) -> None:
        """The next frames were of the `original` size. Without a style, their results have this `size`."""
        self.flush()
        self.masks, self._size, job = masks, size, self.job
        if job.painter:
            sizes = sizes_for(job.painter, original, is_panorama)
            self._painter = frame_painter(job.painter, sizes, job.clip_options.steadiness, self.delay)

    def measure(self, photo: Image.Image, exposure: Exposure) -> Measured:
        """It needs no device, and may run ahead of `add` on another thread."""
        return (
            self._painter.measure(photo, exposure) if self._painter else Measured(resize(photo, self._size), exposure)
        )

    def resume(self, frame: Measured, strokes: Image.Image) -> None:
        assert self._painter and self.masks
        with isolated(self.job.device):
            self.masks.next(frame.photo)
            self._painter.resume(frame, strokes)

    def add(self, frame: Measured, styled: Image.Image | None = None) -> None:
        """`styled` is what a style has made of it earlier."""
        assert self.masks
        with isolated(self.job.device):
            masks = self.masks.next(frame.photo)
            self.frames[self.added] = [frame.photo.copy(), *([masks.mask] if masks.mask else [])]
            self.added += 1
            self._keep(self._painter.add(frame, masks) if self._painter else [Painted(styled or frame.photo.copy())])

    def lay(self, number: int, layer: Layer) -> None:
        self.layers[number], self.doubts[number] = list(layer), layer.doubt

    def flush(self, is_end: bool = False) -> None:
        """Paint all that waits."""
        with isolated(self.job.device):
            if is_end and self.masks:
                self.masks.check_found()
            self._keep(self._painter.flush() if self._painter else [])

    def results(self, stop: Callable[[], int] | None = None) -> Iterator[tuple[Painted, float | None]]:
        """Yield those that are ready and lie before `stop()`, each with the doubt of its layer, if it has one."""
        while (number := self.given) < min(self.painted, stop() if stop else self.painted):
            self.given += 1
            (frame, *mask), (result,) = self.frames.pop(number), self.styled.pop(number)
            layer = Layer(*self.layers.pop(number)) if number in self.doubts else None
            if layer or not self._painter:  # a painter has applied the mask to its own strokes
                result = laid(layer, result, mask[0] if mask else None, result if self._painter else frame)
            yield Painted(result, self._strokes.pop(number, no_strokes)), self.doubts.pop(number, None)

    def _keep(self, results: list[Painted]) -> None:
        for each in results:
            self.styled[self.painted] = [each.picture]
            if isinstance(self.styled, dict):  # frames that wait on the disk may be very many
                self._strokes[self.painted] = each.strokes
            self.painted += 1
