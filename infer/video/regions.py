"""Semantic regions, from frame to frame, for tables: unlike strokes, those have no memory to steady them."""

import cv2
import numpy as np
from PIL import Image

from reshuffle.data.masks import Masks
from reshuffle.data.sizes import flattened, resize
from reshuffle.infer.painter import Painter
from reshuffle.infer.video.motion import View, track, warp

EVERY = 4  # frames between two looks
RATE = 0.12  # how far a frame's regions go towards those that were last seen


class SteadyRegions:
    """Is given each frame of a shot in turn."""

    def __init__(self, painter: Painter) -> None:
        self.painter, self.age = painter, 0
        self.view: View | None = None
        self.shown: list[np.ndarray] = []
        self.seen: list[np.ndarray] = []

    def added_to(self, photo: Image.Image, masks: Masks) -> Masks:
        if self.painter.source.semantic is None:
            return masks
        if self.view is None:
            self.shown = self.seen = self._look(photo, masks)
        size = self.shown[0].shape[1], self.shown[0].shape[0]
        view, earlier = View.of(np.asarray(resize(flattened(photo), size))), self.view
        if earlier is not None and (flow := track(view, earlier)) is not None:
            self.shown, self.seen = ([warp(x, flow, border=cv2.BORDER_REPLICATE) for x in each] for each in self._both)
        self.view, self.age = view, self.age + 1
        if self.age % EVERY == 0:
            self.seen = self._look(photo, masks)
        self.shown = [shown + RATE * (seen - shown) for shown, seen in zip(*self._both, strict=True)]
        return masks._replace(regions=[Image.fromarray(each.round().astype(np.uint8)) for each in self.shown])

    @property
    def _both(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        return self.shown, self.seen

    def _look(self, photo: Image.Image, masks: Masks) -> list[np.ndarray]:
        return [np.asarray(each, np.float32) for each in self.painter.with_regions(photo, masks).regions]
