"""A key frame's strokes, carried along the flow to another frame: where they fit, and how they mix with others."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from PIL import Image

from reshuffle.infer.video.motion import STILL, View, difference, magnitude, mixed, ramp, slopes, warp
from reshuffle.infer.video.wear import grain_of, with_grain

MISMATCH = 0.15, 0.5  # of the frame's contrast: below the first is forgiven, and above the second nothing is kept
STRAIN = 0.3, 0.9  # the same for stretching
WEARING_STRAIN = 0.2  # wears strokes as much as resampling them does
SLACK = 0.25  # cells by which an edge may be out of place
LIGHT, LIGHT_SPAN = 0.6, 25  # how much of a change is forgiven, if it is this many cells broad
HALO = np.ones((3, 3), np.uint8)  # cells; a thing's outline is painted beside it, and would stay as a ghost


@dataclass(frozen=True)
class Key:
    """A frame that was painted."""

    strokes: np.ndarray  # (H, W, 3) uint8
    shown: np.ndarray  # the cells that they depict: where they were carried, those of an earlier frame
    grain: np.ndarray  # in cells: the finest contrast that they had when they were fresh

    @classmethod
    def of(cls, strokes: Image.Image, view: View) -> "Key":
        return cls(pixels := np.asarray(strokes), view.cells, grain_of(pixels, view.cells))

    def mixed(self, other: "Key", share: np.ndarray) -> "Key":
        """Take `share` of `other`."""
        pairs = (self.strokes, other.strokes), (self.shown, other.shown), (self.grain, other.grain)
        return Key(*(mixed(ours, theirs, share) for ours, theirs in pairs))

    def picture(self) -> Image.Image:
        return Image.fromarray(with_grain(self.strokes, self.grain))


@dataclass(frozen=True)
class Carried:
    """`key`, as it falls on `view`. Maps are in cells."""

    key: Key
    view: View
    flow: np.ndarray

    def moved(self, again: bool = False) -> Key:
        """What will be carried `again` gets the finer kernel, which costs six times as much."""
        if not self.flow.any():
            return self.key
        kernel = cv2.INTER_LANCZOS4 if again else cv2.INTER_CUBIC
        return Key(warp(self.key.strokes, self.flow, kernel), self.shown, warp(self.key.grain, self.flow))

    @cached_property
    def shown(self) -> np.ndarray:
        return warp(self.key.shown, self.flow)

    @cached_property
    def trust(self) -> np.ndarray:
        """1 where the strokes fit; 0 where they depict something else, are torn, or would come from off the frame."""
        cells = self.view.cells
        relit = self.shown + LIGHT * cv2.blur(cells - self.shown, (LIGHT_SPAN, LIGHT_SPAN))
        mismatch = cv2.blur(difference(cells, relit) - SLACK * self.view.edges, (3, 3)) / self.view.contrast
        doubt = cv2.dilate(np.maximum(ramp(mismatch, *MISMATCH), ramp(self._strain, *STRAIN)), HALO)
        inside = warp(np.ones_like(doubt), self.flow, border=cv2.BORDER_CONSTANT)
        return np.minimum(1 - cv2.GaussianBlur(doubt, (0, 0), 1.5), ramp(cv2.blur(inside, (3, 3)), 0.5, 1)).clip(0)

    @property
    def doubt(self) -> float:
        """The part of the frame that is not trusted, but for its very edge, which any motion puts in doubt."""
        return 1 - float(self.trust[2:-2, 2:-2].mean())

    @cached_property
    def wear(self) -> np.ndarray:
        """0 where nothing moved, 1 where the strokes were resampled, and more where they were stretched."""
        return ramp(magnitude(self.flow[..., 0], self.flow[..., 1]), 0, STILL) + self._strain / WEARING_STRAIN

    @cached_property
    def _strain(self) -> np.ndarray:
        """Stretch and shear. Turning does no harm."""
        across, down = slopes(self.flow)
        return np.sqrt(across[..., 0] ** 2 + down[..., 1] ** 2 + (across[..., 1] + down[..., 0]) ** 2 / 2)
