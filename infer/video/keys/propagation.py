"""Propagating one key away from its frame, forwards or backwards.

Each cell of a frame has an origin in the key's unpainted frame, and shows the paint that lies there. So paint is
resampled once, however far it has been carried.
"""

from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image
from torch import Tensor

from reshuffle.data.sizes import flattened
from reshuffle.infer.maps.images import to_bytes, to_picture, to_tensor
from reshuffle.infer.video.contrast import grain_of, with_grain
from reshuffle.infer.video.keys.index import KeyIndex, depth_in, places_in
from reshuffle.infer.video.keys.layers import Layer
from reshuffle.infer.video.keys.origins import SURE, UNSTRAINED, found_again, gathered, moved_on, strain
from reshuffle.infer.video.keys.patchmatch import mended
from reshuffle.infer.video.light import DARKEST, Exposure
from reshuffle.infer.video.motion import View, grey, ramp, refined, track, warp
from reshuffle.infer.video.warping import as_map
from reshuffle.models.device import CPU

LOST = 0.25, 0.6  # the misfit of the anchors: not at all, and wholly
DARK = 0.1  # of the key's light; in a darker frame, paint stays where it is
LEAST_SEEN = 0.1  # of a frame, that must show what the key shows for its light to be judged
SHADED = 0.9, 8  # cells: the finest and the broadest shading that is given back
FLAT = 0.3, 0.5  # of a key's pixels have their neighbours' colour: it is not in flat colours, and it is
PATCHES = 10  # along the long side, that give way to another key one after the other


class PropagationState(NamedTuple):
    """How far a key has come. A stopped job goes on from this."""

    count: int  # type: ignore[assignment]  # of frames
    anchors: np.ndarray  # the origins to which the motion leads
    origins: np.ndarray  # those, mended where they do not fit
    light: float  # the frame's, beside the key's


class Propagator:
    """Frames are in mode RGB or RGBA, and of any one size. Layers have the key's size."""

    def __init__(self, frame: Image.Image, key: Image.Image) -> None:
        self.view = self.source = View.of(np.asarray(flattened(frame)))
        cells = self.source.cells
        self.paint = np.asarray(key.convert("RGBa") if key.mode == "RGBA" else key)  # so that no hidden colour leaks
        self.grain, self.turns = grain_of(_colours(self.paint))[0, 0].numpy(), _turns(cells.shape[1::-1])
        self.index = KeyIndex.of(cells / self.source.contrast, self.paint)
        self.modelling = _modelling(cells, self.paint)
        self.state = PropagationState(0, np.zeros_like(cells[..., :2]), np.zeros_like(cells[..., :2]), 1.0)

    def resume(self, frame: Image.Image, state: PropagationState) -> None:
        self.state, self.view = state, self._view(frame, state.light)

    def onto(self, frame: Image.Image) -> Layer:
        """Carry it one frame further."""
        count, anchors, origins, _ = self.state
        self.state = PropagationState(count + 1, anchors, origins, self._light_in(frame))
        is_true, doubt = np.ones_like(self.turns, bool), np.zeros_like(self.turns)
        if self.state.light > DARK:
            is_true, doubt = self._follow(self._view(frame, self.state.light))
        paint, origins = self.paint, self.state.origins
        if origins.any():
            paint = gathered(paint, origins, *self._cells)
            grain = as_map(warp(cv2.resize(self.grain, origins.shape[1::-1]), origins), CPU)
            shaded = with_grain(_colours(paint[..., :3] + self._shading(paint, ~is_true)), grain)
            paint[..., :3] = to_bytes(shaded)[0].permute(1, 2, 0).numpy()
        lit = self._relit(Layer.picture_of(paint), self.state.light)
        return Layer.of(lit, doubt, warp(self.turns, self.state.anchors))

    def _follow(self, view: View) -> tuple[np.ndarray, np.ndarray]:
        """Go on to this `view`. Return where the motion explains it, and the doubt from 0 to 1."""
        count, anchors, origins, light = self.state
        if (step := track(view, self.view)) is not None:
            shown = warp(self.source.cells, origins, cv2.INTER_CUBIC)
            step = refined(step, view, shown)  # to the key's own frame, so that errors do not add up
            anchors, origins = moved_on(anchors, step), moved_on(origins, step)
        self.view = view
        source, wanted = self._cells
        anchors, misfit = found_again(anchors, source, wanted)
        is_outside = depth_in(anchors, places_in(anchors) + anchors) < 0
        is_true = (misfit < SURE) & (strain(anchors) < UNSTRAINED) & ~is_outside
        origins = cv2.copyTo(anchors, is_true.view(np.uint8), origins.copy())
        self.state = PropagationState(
            count, anchors, mended(origins, anchors, warp(source, origins), wanted, self.index, count), light
        )
        return is_true, np.maximum(ramp(misfit, *LOST), is_outside)

    @property
    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The key's frame and the latest, in units of the first one's contrast."""
        return self.source.cells / self.source.contrast, self.view.cells / self.source.contrast

    def _shading(self, paint: np.ndarray, is_guessed: np.ndarray) -> np.ndarray:
        """Return (H, W, 1) in levels: the frame's light and dark that the key has no piece for, as in a new face."""
        lacking = grey(self.view.cells - warp(self.source.cells, self.state.origins))
        lacking = cv2.GaussianBlur(lacking, (0, 0), SHADED[0]) - cv2.GaussianBlur(lacking, (0, 0), SHADED[1])
        lacking *= self.modelling * cv2.blur(is_guessed.astype(np.float32), (5, 5))
        opacity = paint[..., 3:] if paint.shape[2] == 4 else 255
        return cv2.resize(lacking, paint.shape[1::-1])[..., None] * opacity

    def _light_in(self, frame: Image.Image) -> float:
        """By the median, so that a fade counts, and a thing that passes does not."""
        anchors = self.state.anchors
        small = cv2.resize(np.asarray(flattened(frame)), anchors.shape[1::-1], interpolation=cv2.INTER_AREA)
        now, then = (
            cv2.blur(grey(each), (9, 9)) for each in (small / np.float32(255), warp(self.source.cells, anchors))
        )
        is_seen = (depth_in(anchors, places_in(anchors) + anchors) > 0) & (then > DARKEST)
        return float(np.median(now[is_seen] / then[is_seen])) if is_seen.mean() > LEAST_SEEN else self.state.light

    def _exposure(self, light: float) -> Exposure:
        usual = max(DARKEST, float(grey(self.source.cells).mean()))
        return Exposure(min(1, light * usual), usual)

    def _view(self, frame: Image.Image, light: float) -> View:
        return View.of(np.asarray(self._exposure(light).evened(flattened(frame))))

    def _relit(self, paint: Image.Image, light: float) -> Image.Image:
        lit = to_picture(self._exposure(light).relit(to_tensor(paint.convert("RGB"), CPU)))
        return Image.merge("RGBA", [*lit.split(), paint.getchannel("A")]) if paint.mode == "RGBA" else lit


def _colours(paint: np.ndarray) -> Tensor:
    return as_map(paint[..., :3], CPU) / 255


def _modelling(cells: np.ndarray, paint: np.ndarray) -> float:
    """How far the key's light and dark follow its frame's. Flat colours must stay flat, so for those it is 0."""
    light = grey(paint)
    flat = (cv2.morphologyEx(light, cv2.MORPH_GRADIENT, np.ones((3, 3))) <= 1).mean()
    small = cv2.resize(light, cells.shape[1::-1], interpolation=cv2.INTER_AREA) / np.float32(255)
    own, painted = (
        cv2.GaussianBlur(x, (0, 0), 1) - cv2.GaussianBlur(x, (0, 0), SHADED[1]) for x in (grey(cells), small)
    )
    slope = (own * painted).sum() / ((own * own).sum() + 1e-6)
    return float(np.clip(slope, -1, 1) * (1 - ramp(flat, *FLAT)))


def _turns(size: tuple[int, ...]) -> np.ndarray:
    """Return smooth noise, spread evenly from 0 to 1."""
    across, down = (max(2, round(PATCHES * side / max(size))) for side in size)
    noise = cv2.resize(np.random.default_rng(0).random((down, across), np.float32), size, interpolation=cv2.INTER_CUBIC)
    return noise.argsort(None).argsort().reshape(noise.shape).astype(np.float32) / noise.size
