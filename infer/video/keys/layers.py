"""A key's paint as it falls on one frame: how that of two keys is joined, and how it is laid on the frame."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from reshuffle.infer.video.motion import ramp

BENEFIT = 0.15  # of the doubt; without it, paint would snap from one key to the other
SWITCH = 0.2  # of the way between two keys, in which one place changes over
BROAD = 12  # cells along the long side: colours that are broader than one fade evenly


class Layer(NamedTuple):
    paint: Image.Image  # RGB or RGBA
    maps: Image.Image  # LA, and small. How doubtful the paint is; and how late its turn comes to give way.

    @classmethod
    def of(cls, paint: Image.Image, doubt: np.ndarray, turns: np.ndarray) -> "Layer":
        return cls(paint, Image.fromarray((255 * np.dstack([doubt, turns])).astype(np.uint8)))

    @classmethod
    def own(cls, key: Image.Image) -> "Layer":
        """That of a key's own frame."""
        return cls(key, Image.new("LA", (1, 1)))

    @staticmethod
    def picture_of(paint: np.ndarray) -> Image.Image:
        """`paint` has three channels, or four that are premultiplied."""
        if paint.shape[2] == 3:
            return Image.fromarray(paint)
        return Image.frombytes("RGBa", paint.shape[1::-1], np.minimum(paint, paint[..., 3:]).tobytes()).convert("RGBA")

    @property
    def doubt(self) -> float:
        """The part of its paint that had to be guessed."""
        doubt = np.asarray(self.maps)[..., 0] / 255
        if self.paint.mode == "RGB":
            return float(doubt.mean())
        opacity = np.asarray(self.paint.getchannel("A").resize(self.maps.size, Image.Resampling.BOX))
        return float((doubt * opacity).sum() / max(1, opacity.sum()))

    def towards(self, later: "Layer", time: float) -> "Layer":
        """Go `time` of the way to a `later` key's. Broad colours fade; marks change place by place."""
        (doubt, turns), (later_doubt, _) = (
            cv2.split(np.asarray(each.maps, np.float32) / 255) for each in (self, later)
        )
        early, late = (BENEFIT + 1 - cv2.GaussianBlur(each, (0, 0), 3) for each in (doubt, later_doubt))
        share = time * late / ((1 - time) * early + time * late)
        switched = ramp(share - (1 - SWITCH) * turns, 0, SWITCH)
        mode = "RGB" if self.paint.mode == later.paint.mode == "RGB" else "RGBa"
        first, second = (np.asarray(x.paint.convert("RGBA").convert(mode), np.float32) for x in (self, later))
        change = second - first
        broad, shares = _broad(change), [cv2.resize(x, self.paint.size)[..., None] for x in (switched, share)]
        joined = first + shares[0] * (change - broad) + shares[1] * broad
        joined = joined.clip(np.minimum(first, second), np.maximum(first, second))  # or a mark would have a halo
        return self.of(self.picture_of((joined + 0.5).astype(np.uint8)), np.minimum(doubt, later_doubt), turns)


def laid(layer: Layer | None, under: Image.Image, mask: Image.Image | None, rest: Image.Image) -> Image.Image:
    """Lay it on what is `under` it. Outside the `mask`, the `rest` shows."""
    result = under
    if layer is not None:
        result = Image.alpha_composite(under.convert("RGBA"), layer.paint.convert("RGBA")).convert(under.mode)
    return Image.composite(result, rest, mask.resize(under.size, Image.Resampling.BILINEAR)) if mask else result


def _broad(values: np.ndarray) -> np.ndarray:
    """By a median, so that thin marks leave no shadow in it."""
    size = values.shape[1::-1]
    cells = [math.ceil(4 * BROAD * side / max(size)) for side in size]
    small = cv2.medianBlur(cv2.medianBlur(cv2.resize(values, cells, interpolation=cv2.INTER_AREA), 5), 5)
    return cv2.resize(cv2.GaussianBlur(small, (0, 0), 1), size)
