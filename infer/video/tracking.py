"""A selection that follows its subject.

Figures are found in every frame, and steadied along the motion. Other things cost seconds to find, so they are found
now and then, and carried along the motion in between.
"""

from collections.abc import Callable

import cv2
import numpy as np
import torch
from PIL import Image, ImageChops

from reshuffle.data.extras import has_vision
from reshuffle.data.sizes import flattened, thumbnail
from reshuffle.infer.options.selections import BACKGROUND, BY_FIGURES, CREATURES, FIGURES, SUBJECT, Selection
from reshuffle.infer.video.motion import View, difference, magnitude, ramp, track, warp
from reshuffle.infer.vision import instances
from reshuffle.infer.vision.figures import everyone, hold_map, is_prominent, sitters
from reshuffle.infer.vision.matte import SIDE, matte
from reshuffle.infer.vision.predictions import Predictions
from reshuffle.infer.vision.selector import Selector

LEAST_AGE, MOST_AGE = 6, 48  # frames between two selections in one shot
MISFIT = 0.15, 0.4  # of the contrast: a cell that the motion explains, and one that it does not
DOUBT = 0.5  # of the outline, summed over frames: with so much of it unexplained, the selection is made again
STRAY_WEIGHT = 0.15  # of what is unexplained elsewhere, where something may have come into view
CATCHING_UP = 3  # frames over which a new selection takes over
LOST, FOUND_AGAIN = 0.2, 0.6  # of the area: a part that the new selection lacks; and its overlap when SAM is asked
STEADY = 0.6  # how much of the carried edge is kept, where the motion explains the frame
OUTLINE_SIDE = 256
LOGITS = 12  # for a mask of 1, beside 0


class MaskTracker:
    """Is given each frame of a clip in turn. Masks here are arrays (h, w) from 0 to 1, at most `SIDE` long."""

    def __init__(
        self, selector: Selector, selection: Selection, holds: bool, figure_comes: Callable[[int], bool] | None = None
    ) -> None:
        """`figure_comes` tells whether a figure will be prominent in the shot that begins after so many frames."""
        self.selector, self.selection, self.holds, self.figure_comes = selector, selection, holds, figure_comes
        self.only_figures = selection == FIGURES or not has_vision()
        self.view: View | None = None
        self.count, self.age, self.doubt = 0, 0, 0.0
        self.has_found = self.has_missed = self.by_figures = False
        self.layers = np.zeros((1, 1, 3), np.float32)  # the mask; what it is to become; how hard that is held

    def mask_for(self, frame: Image.Image) -> Image.Image:
        """Return it in mode L. Where nothing is found it is black, or for the background, white."""
        frame = flattened(frame)
        small = thumbnail(frame, SIDE)
        view, earlier = View.of(np.asarray(small)), self.view
        flow = None if earlier is None else track(view, earlier)
        self.by_figures = self._is_of_figures(frame, begins_shot=flow is None)
        if earlier is None or flow is None:
            self.layers = self._select(frame, small, None)
        else:
            misfit = ramp(difference(view.cells, warp(earlier.cells, flow)) / view.contrast, *MISFIT)
            misfit, self.layers = cv2.resize(misfit, small.size), warp(self.layers, flow, border=cv2.BORDER_REPLICATE)
            if self.by_figures:
                kept = STEADY * (1 - cv2.dilate(misfit, np.ones((15, 15))))[..., None]
                fresh = self._select(frame, small, self.layers[..., 0])
                self.layers = fresh + kept * (self.layers - fresh)
            else:
                self._carry(frame, small, flow, misfit)
        self.view, self.count = view, self.count + 1
        return self._shown(frame)

    def _is_of_figures(self, frame: Image.Image, begins_shot: bool) -> bool:
        """Once a shot's subject is a figure, it stays so."""
        if self.selection not in BY_FIGURES:
            return False
        if self.only_figures or (self.by_figures and not begins_shot):
            return True
        if is_prominent(self.selector.predictions(frame).figures):
            return True
        return begins_shot and self.figure_comes is not None and self.figure_comes(self.count)

    def _carry(self, frame: Image.Image, small: Image.Image, flow: np.ndarray, misfit: np.ndarray) -> None:
        """Lay the moved masks' edge on this frame's again, and select anew if too much is unexplained."""
        carried = self.layers[..., 1]
        rim = cv2.morphologyEx(carried, cv2.MORPH_GRADIENT, np.ones((9, 9)))
        self.doubt += float((misfit * rim).sum() / (rim.sum() + 1) + STRAY_WEIGHT * misfit.mean())
        self.age += 1
        snapped = _array(matte(_outline(carried), small))
        moved = np.maximum(misfit, ramp(cv2.resize(magnitude(*cv2.split(flow)), small.size), 0, 0.5))
        carried += (snapped - carried) * (1 - STEADY) * moved
        if self.age >= MOST_AGE or (self.age >= LEAST_AGE and self.doubt > DOUBT):
            self.layers[..., 1:] = self._select(frame, small, carried)[..., 1:]
        self.layers[..., 0] += (carried - self.layers[..., 0]) / max(1, CATCHING_UP - self.age)

    def _select(self, frame: Image.Image, small: Image.Image, known: np.ndarray | None) -> np.ndarray:
        """Return new `layers`."""
        self.age, self.doubt = 0, 0.0
        predictions = self.selector.predictions(frame)
        known = None if known is None else cv2.resize(known, (OUTLINE_SIDE, OUTLINE_SIDE)) > 0.5
        if self.selection == FIGURES:
            parts = everyone(predictions.figures)
        elif self.by_figures:
            parts = sitters(predictions.figures, None if known is None else torch.from_numpy(known))
        else:
            parts = self.selector.parts(predictions, self.selection)
            parts = parts if known is None else self._continued(predictions, parts, known)
        outline, hold = instances.together(predictions, parts), np.ones(small.size[::-1], np.float32)
        self.has_missed, self.has_found = self.has_missed or outline is None, self.has_found or outline is not None
        if self.holds and self.selection != BACKGROUND:
            hold = cv2.resize(hold_map(predictions.figures)[0, 0].numpy(), small.size)
        mask = 0 * hold if outline is None else _array(matte(outline, small))
        return np.dstack([mask, mask, hold])

    def _continued(self, predictions: Predictions, parts: list[torch.Tensor], known: np.ndarray) -> list[torch.Tensor]:
        """What was `known` stays selected. Creatures may join it, but a thing that now stands out more may not."""
        kept = parts
        if self.selection in (SUBJECT, BACKGROUND) and not instances.detected(predictions, CREATURES, instances.SURE):
            kept = [each for each in parts if known[each[0, 0].numpy() > 0].mean() > FOUND_AGAIN]
        return kept + _still_there(predictions, kept, known) or parts

    def _shown(self, frame: Image.Image) -> Image.Image:
        mask, _, hold = cv2.split(self.layers)
        if self.holds or max(frame.size) <= SIDE:
            shown = Image.fromarray((255 * mask * hold).round().astype(np.uint8))
        else:
            shown = matte(_outline(mask), frame)
        return ImageChops.invert(shown) if self.selection == BACKGROUND else shown


def _still_there(predictions: Predictions, parts: list[torch.Tensor], known: np.ndarray) -> list[torch.Tensor]:
    """Return the outline of what was `known` and is not among the `parts`, as when a dog turns away."""
    lost = known.copy()
    for each in parts:
        lost &= each[0, 0].numpy() <= 0
    lost = cv2.morphologyEx(lost.astype(np.uint8), cv2.MORPH_OPEN, np.ones((5, 5))) > 0
    if lost.sum() <= LOST * known.sum():
        return []
    outline = instances.boxed(predictions, instances.box_around(torch.from_numpy(lost)[None, None]))
    again = outline[0, 0].numpy() > 0
    return [outline] if (again & lost).sum() > FOUND_AGAIN * (again | lost).sum() else []


def _outline(mask: np.ndarray) -> torch.Tensor:
    return torch.from_numpy(LOGITS * (cv2.GaussianBlur(mask, (5, 5), 1) - 0.5))[None, None]


def _array(mask: Image.Image) -> np.ndarray:
    return np.asarray(mask, np.float32) / 255
