"""Painting the frames of one size in turn. Results come back in order, and perhaps some frames later."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image
from torch import Tensor

from reshuffle.data.masks import NO_MASKS, Masks
from reshuffle.data.sizes import flattened, resize
from reshuffle.infer.compositing import composite
from reshuffle.infer.grading import Grade
from reshuffle.infer.maps.images import to_picture, upload, upload_mask
from reshuffle.infer.options.sizes import Sizes
from reshuffle.infer.painter import Painter
from reshuffle.infer.video.keyframes import Keyframes, Tracked
from reshuffle.infer.video.light import Exposure, Shot
from reshuffle.infer.video.motion import View, track
from reshuffle.infer.video.regions import SteadyRegions


def no_strokes() -> Image.Image:
    return Image.new("RGB", (1, 1))


class Painted(NamedTuple):
    picture: Image.Image
    strokes: Callable[[], Image.Image] = no_strokes  # fetches them as they were before light and compositing


class Measured(NamedTuple):
    photo: Image.Image  # at the result's size
    exposure: Exposure
    tracked: Tracked | None = None


class FramePainter:
    """As it stands it paints nothing, which is what a strength of 0 asks for."""

    def __init__(self, painter: Painter, sizes: Sizes) -> None:
        self.painter, self.sizes = painter, sizes

    def measure(self, photo: Image.Image, exposure: Exposure) -> Measured:
        """Do the host's share of the work on a frame. It may run ahead of `add`, on another thread."""
        return Measured(resize(photo, self.sizes.result), exposure)

    def resume(self, frame: Measured, strokes: Image.Image) -> None:
        """Take this as the frame before the first, with the strokes that an earlier run gave it."""

    def add(self, frame: Measured, masks: Masks) -> list[Painted]:
        """Return the results that are now ready."""
        return [Painted(frame.photo.copy())]

    def flush(self) -> list[Painted]:
        """Return all that still wait."""
        return []


def frame_painter(painter: Painter, sizes: Sizes, steadiness: float, delay: int) -> FramePainter:
    """Results may lag by `delay` frames."""
    if not painter.options.strength:
        return FramePainter(painter, sizes)
    if painter.options.algorithm.strokes:
        return StrokePainter(painter, sizes, steadiness, delay)
    return GradePainter(painter, sizes)


class StrokePainter(FramePainter):
    """Each frame is painted in its shot's usual light, and the change of light is then applied to the strokes."""

    def __init__(self, painter: Painter, sizes: Sizes, steadiness: float, delay: int) -> None:
        super().__init__(painter, sizes)
        self.keyframes, self.waiting = Keyframes(painter, sizes, steadiness, delay), deque[tuple[Measured, Masks]]()
        self.view: View | None = None

    def measure(self, photo: Image.Image, exposure: Exposure) -> Measured:
        frame, (across, down) = super().measure(photo, exposure), self.sizes.margins(self.sizes.result)
        even, earlier = exposure.evened(frame.photo), self.view
        self.view = View.of(np.pad(np.asarray(flattened(even)), [(down, down), (across, across), (0, 0)], "wrap"))
        step = track(self.view, earlier) if earlier and self.keyframes.steadiness else None
        return frame._replace(tracked=Tracked(even, NO_MASKS, self.view, step))

    def resume(self, frame: Measured, strokes: Image.Image) -> None:
        assert frame.tracked
        self.keyframes.resume(frame.tracked, strokes)

    def add(self, frame: Measured, masks: Masks) -> list[Painted]:
        assert frame.tracked
        self.waiting.append((frame, masks))
        return list(map(self._finished, self.keyframes.add(frame.tracked._replace(masks=masks))))

    def flush(self) -> list[Painted]:
        return list(map(self._finished, self.keyframes.flush()))

    def _finished(self, strokes: Tensor) -> Painted:
        ((photo, exposure, _), masks), device = self.waiting.popleft(), strokes.device
        mask, color_hold = upload_mask(masks.mask, device), self.painter.options.color_hold
        result = to_picture(composite(upload(photo, device), exposure.relit(strokes), mask, color_hold, self.sizes))
        return Painted(exposure.with_bars(result, photo), lambda: to_picture(strokes))


class GradePainter(FramePainter):
    """Each shot gets one set of colour tables. Frames stay as they are until it has shown something."""

    def __init__(self, painter: Painter, sizes: Sizes) -> None:
        super().__init__(painter, sizes)
        self.grades: dict[Shot, Grade] = {}  # of the present shot alone
        self.regions = SteadyRegions(painter)

    def add(self, frame: Measured, masks: Masks) -> list[Painted]:
        (photo, exposure, _), painter = frame, self.painter
        if (shot := exposure.shot) is None or not shot.thumbnails:
            return [Painted(photo)]
        if shot not in self.grades:
            unbarred = [Exposure(box=exposure.box).evened(each) for each in shot.thumbnails]
            self.grades = {shot: Grade.fit(painter, [(each, painter.with_regions(each, masks)) for each in unbarred])}
            self.regions = SteadyRegions(painter)
        result = exposure.faded(self.grades[shot].applied(photo, self.regions.added_to(photo, masks)), photo)
        return [Painted(exposure.with_bars(result, photo))]
