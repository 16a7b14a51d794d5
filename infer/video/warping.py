"""A keyframe's strokes, warped along the flow to another frame: where they fit, and how they mix with others.

The flow and what follows from it stay on the host, and the strokes stay on the device.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np
import torch
from torch import Tensor

from reshuffle.infer.maps.pixels import pixel_places, sample_at
from reshuffle.infer.video.contrast import grain_of, with_grain
from reshuffle.infer.video.motion import STILL, View, difference, magnitude, mixed, ramp, slopes, warp
from reshuffle.models.kernels import rescale

MISMATCH = 0.15, 0.5  # of the frame's contrast: below the first is forgiven, and above the second nothing is kept
STRAIN = 0.3, 0.9  # the same for stretching
WEARING_STRAIN = 0.2  # wears strokes as much as resampling them does
SLACK = 0.25  # cells by which an edge may be out of place
LIGHT, LIGHT_SPAN = 0.6, 25  # how much of a change is forgiven, if it is this many cells broad
HALO = np.ones((3, 3), np.uint8)  # cells; a thing's outline is painted beside it, and would stay as a ghost


class Keyframe(NamedTuple):
    """A frame that was painted."""

    strokes: Tensor  # (1, 3, H, W)
    maps: Tensor  # (1, 2, h, w): the finest contrast that the strokes had when they were fresh; and where figures are
    shown: np.ndarray  # the cells that the strokes depict: where they were warped, those of an earlier frame

    @classmethod
    def of(cls, strokes: Tensor, figures: Tensor | None, view: View) -> "Keyframe":
        grain = grain_of(strokes)
        figures = 0 * grain if figures is None else rescale(figures, grain.shape[2:])
        return cls(strokes, torch.cat([grain, figures], 1), view.cells)

    def mixed(self, other: "Keyframe", share: np.ndarray) -> "Keyframe":
        """Take `share` of `other`."""
        weights = as_map(share, self.strokes.device)
        strokes, maps = (x.lerp(y, rescale(weights, x.shape[2:])) for x, y in zip(self[:2], other[:2], strict=True))
        return Keyframe(strokes, maps, mixed(self.shown, other.shown, share))

    def picture(self) -> Tensor:
        return with_grain(self.strokes, self.maps[:, :1])


def as_map(cells: np.ndarray, device: torch.device) -> Tensor:
    """From (h, w) or (h, w, C) to (1, C, h, w)."""
    return torch.from_numpy(np.array(np.atleast_3d(cells).transpose(2, 0, 1), np.float32, order="C")).to(device)[None]


@dataclass(frozen=True)
class Warp:
    """`key`, as it falls on `view`. Maps are in cells."""

    key: Keyframe
    view: View
    flow: np.ndarray

    def moved(self) -> Keyframe:
        if not self.flow.any():
            return self.key
        flow = as_map(self.flow, self.key.strokes.device)

        def warped(maps: Tensor, kernel: str) -> Tensor:
            places = pixel_places(flow.shape[2:], maps.shape[2:], range(maps.shape[2]), maps.device)
            return sample_at(maps, places.add_(rescale(flow, maps.shape[2:])), flow.shape[2:], kernel)

        return Keyframe(warped(self.key.strokes, "bicubic").clamp_(0, 1), warped(self.key.maps, "bilinear"), self.shown)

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
