"""A key frame's strokes, carried along the flow to another frame: where they fit, and how they mix with others."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from reshuffle.infer.video.motion import STILL, View, difference, grey, ramp, slopes, warp

MISMATCH = 0.15, 0.5  # of the frame's contrast: below the first is forgiven, and above the second nothing is kept
STRAIN = 0.3, 0.9  # the same for stretching
WEARING_STRAIN = 0.2  # wears strokes as much as resampling them does
SLACK = 0.25  # cells by which an edge may be out of place
LIGHT, LIGHT_SPAN = 0.6, 25  # how much of a change is forgiven, if it is this many cells broad
HALO = np.ones((5, 5), np.uint8)  # cells; a thing's outline is painted beside it, and would stay as a ghost
OCTAVES = 0.6, 1.0, 2.0  # px: blurs that part the finest strokes
CONTRAST_SPAN = 3  # cells
FAINT = 0.001
GAINS = 0.7, 1.5


@dataclass(frozen=True)
class Key:
    """A frame that was painted."""

    strokes: np.ndarray  # (H, W, 3) uint8
    shown: np.ndarray  # the cells that they depict: where they were carried, those of an earlier frame


@dataclass(frozen=True)
class Carried:
    """`key`, as it falls on `view`. Maps are in cells."""

    key: Key
    view: View
    flow: np.ndarray

    def strokes(self, again: bool = False) -> np.ndarray:
        """What will be carried `again` gets the finer kernel, which costs six times as much."""
        kernel = cv2.INTER_LANCZOS4 if again else cv2.INTER_CUBIC
        return warp(self.key.strokes, self.flow, kernel) if self.flow.any() else self.key.strokes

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
        return ramp(cv2.magnitude(self.flow[..., 0], self.flow[..., 1]), 0, STILL) + self._strain / WEARING_STRAIN

    @cached_property
    def _strain(self) -> np.ndarray:
        """Stretch and shear. Turning does no harm."""
        across, down = slopes(self.flow)
        return np.sqrt(across[..., 0] ** 2 + down[..., 1] ** 2 + (across[..., 1] + down[..., 0]) ** 2 / 2)


def mix(first: np.ndarray, second: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Take `share` of `second`."""
    share = cv2.resize(share, first.shape[1::-1])
    return cv2.blendLinear(first, second, 1 - share, share)


def with_contrast_of(model: np.ndarray, strokes: np.ndarray, amount: np.ndarray) -> np.ndarray:
    """Give each fine octave of `strokes` the local contrast of `model`'s. Mixing dulls them; resampling coarsens.

    This acts on its own results, frame after frame. Measured in a box, it would grow a pattern of that box's size; by
    the mean and not the RMS, spikes; and on brightness alone, stains of colour.
    """

    def contrast(band: np.ndarray) -> np.ndarray:
        power = cv2.resize(band * band, amount.shape[::-1], interpolation=cv2.INTER_AREA)
        return np.sqrt(cv2.GaussianBlur(power, (0, 0), CONTRAST_SPAN)) + FAINT

    rest, model = (cv2.cvtColor(each.astype(np.float32) / 255, cv2.COLOR_RGB2YCrCb) for each in (strokes, model))
    result = rest
    for blur in OCTAVES:
        broader, broader_model = (cv2.GaussianBlur(each, (0, 0), blur) for each in (rest, model))
        gain = (contrast(model - broader_model) / contrast(rest - broader)).clip(*GAINS)
        result = result + (rest - broader) * cv2.resize((gain - 1) * amount[..., None], model.shape[1::-1])
        rest, model = broader, broader_model
    return _bytes(255 * cv2.cvtColor(result, cv2.COLOR_YCrCb2RGB))


def sharpened(strokes: np.ndarray, amount: np.ndarray) -> np.ndarray:
    light = grey(strokes).astype(np.float32)
    grain = (light - cv2.GaussianBlur(light, (0, 0), OCTAVES[0])) * cv2.resize(amount, light.shape[::-1])
    return _bytes(strokes + grain[..., None])


def _bytes(values: np.ndarray) -> np.ndarray:
    return (values + 0.5).clip(0, 255).astype(np.uint8)
