"""A selection that follows its subject: it is found now and then, and carried along the motion in between."""

import cv2
import numpy as np
import torch
from PIL import Image, ImageChops

from reshuffle.data.sizes import flattened, glimpse
from reshuffle.infer.options.selections import BACKGROUND, CREATURES, SUBJECT, Selection
from reshuffle.infer.video.motion import View, difference, magnitude, ramp, track, warp
from reshuffle.infer.vision import things
from reshuffle.infer.vision.matte import SIDE, matte
from reshuffle.infer.vision.selector import Selector
from reshuffle.infer.vision.sight import Sight

LEAST_AGE, MOST_AGE = 6, 48  # frames between two selections in one shot
MISFIT = 0.15, 0.4  # of the contrast: a cell that the motion explains, and one that it does not
DOUBT = 0.5  # of the outline, summed over frames: with so much of it unexplained, the selection is made again
STRAY_WEIGHT = 0.15  # of what is unexplained elsewhere, where something may have come into view
CATCHING_UP = 3  # frames over which a new selection takes over
LOST, FOUND_AGAIN = 0.2, 0.6  # of the area: a part that the new selection lacks; and its overlap when SAM is asked
STEADY = 0.6  # how much of the carried edge is kept, where the motion explains the frame
OUTLINE_SIDE = 256
LOGITS = 12  # for a mask of 1, beside 0


class Follower:
    """Is given each frame of a clip in turn. Masks here are arrays (h, w) from 0 to 1, at most `SIDE` long."""

    def __init__(self, selector: Selector, selection: Selection, holds: bool) -> None:
        self.selector, self.selection, self.holds = selector, selection, holds
        self.view: View | None = None
        self.age, self.doubt = 0, 0.0
        self.has_found = self.has_missed = False
        self.layers = np.zeros((1, 1, 3), np.float32)  # the mask; what it is to become; how hard that is held

    def mask_for(self, frame: Image.Image) -> Image.Image:
        """Return it in mode L. Where nothing is found it is black, or for the background, white."""
        frame = flattened(frame)
        small = glimpse(frame, SIDE)
        view, earlier = View.of(np.asarray(small)), self.view
        flow = None if earlier is None else track(view, earlier)
        if earlier is None or flow is None:
            fresh, hold = self._select(frame, small, None)
            self.layers = np.dstack([fresh, fresh, hold])
        else:
            self._carry(flow, ramp(difference(view.cells, warp(earlier.cells, flow)) / view.contrast, *MISFIT), small)
            if self.age >= MOST_AGE or (self.age >= LEAST_AGE and self.doubt > DOUBT):
                self.layers[..., 1], self.layers[..., 2] = self._select(frame, small, self.layers[..., 1])
            self.layers[..., 0] += (self.layers[..., 1] - self.layers[..., 0]) / max(1, CATCHING_UP - self.age)
        self.view = view
        return self._shown(frame)

    def _carry(self, flow: np.ndarray, misfit: np.ndarray, small: Image.Image) -> None:
        """Move the masks along the flow, and lay their edge on this frame's again."""
        self.layers = warp(self.layers, flow, border=cv2.BORDER_REPLICATE)
        carried, misfit = self.layers[..., 1], cv2.resize(misfit, small.size)
        rim = cv2.morphologyEx(carried, cv2.MORPH_GRADIENT, np.ones((9, 9)))
        self.doubt += float((misfit * rim).sum() / (rim.sum() + 1) + STRAY_WEIGHT * misfit.mean())
        self.age += 1
        snapped = _array(matte(_outline(carried), small))
        moved = np.maximum(misfit, ramp(cv2.resize(magnitude(*cv2.split(flow)), small.size), 0, 0.5))
        carried += (snapped - carried) * (1 - STEADY) * moved

    def _select(self, frame: Image.Image, small: Image.Image, known: np.ndarray | None) -> tuple[np.ndarray, ...]:
        """Return a new mask, and its hold."""
        self.age, self.doubt = 0, 0.0
        sight = self.selector.sight(frame)
        parts = self.selector.parts(sight, self.selection)
        if known is not None:
            parts = self._continued(sight, parts, cv2.resize(known, (OUTLINE_SIDE, OUTLINE_SIDE)) > 0.5)
        outline, hold = things.together(sight, parts), np.ones(small.size[::-1], np.float32)
        if outline is None:
            self.has_missed = True
            return 0 * hold, hold
        self.has_found = True
        if self.holds and self.selection != BACKGROUND:
            hold = cv2.resize(self.selector.eyes.hold(parts, sight.picture)[0, 0].numpy(), small.size)
        return _array(matte(outline, small)), hold

    def _continued(self, sight: Sight, parts: list[torch.Tensor], known: np.ndarray) -> list[torch.Tensor]:
        """What was `known` stays selected. Creatures may join it, but a thing that now stands out more may not."""
        kept = parts
        if self.selection in (SUBJECT, BACKGROUND) and not things.detected(sight, CREATURES, things.SURE):
            kept = [each for each in parts if known[each[0, 0].numpy() > 0].mean() > FOUND_AGAIN]
        return kept + _still_there(sight, kept, known) or parts

    def _shown(self, frame: Image.Image) -> Image.Image:
        mask, _, hold = cv2.split(self.layers)
        if self.holds or max(frame.size) <= SIDE:
            shown = Image.fromarray((255 * mask * hold).round().astype(np.uint8))
        else:
            shown = matte(_outline(mask), frame)
        return ImageChops.invert(shown) if self.selection == BACKGROUND else shown


def _still_there(sight: Sight, parts: list[torch.Tensor], known: np.ndarray) -> list[torch.Tensor]:
    """Return the outline of what was `known` and is not among the `parts`, as when a dog turns away."""
    lost = known.copy()
    for each in parts:
        lost &= each[0, 0].numpy() <= 0
    lost = cv2.morphologyEx(lost.astype(np.uint8), cv2.MORPH_OPEN, np.ones((5, 5))) > 0
    if lost.sum() <= LOST * known.sum():
        return []
    outline = things.boxed(sight, things.box_around(torch.from_numpy(lost)[None, None]))
    again = outline[0, 0].numpy() > 0
    return [outline] if (again & lost).sum() > FOUND_AGAIN * (again | lost).sum() else []


def _outline(mask: np.ndarray) -> torch.Tensor:
    return torch.from_numpy(LOGITS * (cv2.GaussianBlur(mask, (5, 5), 1) - 0.5))[None, None]


def _array(mask: Image.Image) -> np.ndarray:
    return np.asarray(mask, np.float32) / 255
