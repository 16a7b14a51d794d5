"""From a photo and what is asked for to a mask."""

import hashlib

import numpy as np
import torch
from PIL import Image, ImageChops
from torch import Tensor

from reshuffle.data.caches import new_cache
from reshuffle.data.errors import ImageError
from reshuffle.data.sizes import flattened, thumbnail
from reshuffle.infer.options.selections import BACKGROUND, FIGURES, SUBJECT, Selection
from reshuffle.infer.vision import instances
from reshuffle.infer.vision.figures import everyone, hold_map
from reshuffle.infer.vision.matte import matte
from reshuffle.infer.vision.predictions import SIDE, Predictions
from reshuffle.infer.vision.subject import subjects
from reshuffle.models.runtime import Runtime
from reshuffle.models.vision.networks import Prompt

KEPT = 3  # photos whose predictions are kept, at 15 MB each
NO_PROMPT = Prompt()


class Selector:
    """Photos are in mode RGB or RGBA, and masks in mode L. What finds nothing returns None."""

    def __init__(self, runtime: Runtime) -> None:
        self.runtime, self._seen = runtime, new_cache(KEPT)

    def mask(self, photo: Image.Image, selection: Selection | None, prompt: Prompt = NO_PROMPT) -> Image.Image | None:
        """Return it at the photo's size. The `prompt` adds to the `selection`, and takes from it."""
        predictions, is_background = self.predictions(photo), selection == BACKGROUND
        outline = None if selection is None else instances.together(predictions, self.parts(predictions, selection))
        if is_background:  # the same as the subject's, with all that is said turned round
            prompt = Prompt(None, prompt.exclude, prompt.include)
        outline = instances.union([instances.pointed(predictions, prompt, outline)])
        if outline is None:
            return None
        mask = matte(outline, flattened(photo))
        return ImageChops.invert(mask) if is_background else mask

    def hold(self, photo: Image.Image, selection: Selection) -> Image.Image | None:
        """Return a mask that is strongest on eyes, and no larger than the models see."""
        predictions = self.predictions(photo)
        if (outline := instances.together(predictions, self.parts(predictions, selection))) is None:
            return None
        mask = matte(outline, predictions.picture)
        if selection == BACKGROUND:
            return ImageChops.invert(mask)
        held = Image.fromarray((255 * hold_map(predictions.figures)[0, 0]).to(torch.uint8).numpy())
        return ImageChops.multiply(mask, held.resize(mask.size, Image.Resampling.BILINEAR))

    def importance(self, photo: Image.Image) -> np.ndarray:
        """Return a map (h, w) of what a crop should keep: the figures, and above all their heads."""
        logits = self.predictions(photo).figures
        return ((logits.figures > 0) * (1 + 20 * (logits.heads > 0)))[0, 0].numpy()

    def parts(self, predictions: Predictions, selection: Selection) -> list[Tensor]:
        """Outline each thing that `selection` names; for the background, those that it lies behind."""
        if selection == FIGURES:
            return everyone(predictions.figures)
        if selection in (SUBJECT, BACKGROUND):
            return subjects(predictions)
        return instances.of_kind(predictions, selection.name)

    def predictions(self, photo: Image.Image) -> Predictions:
        """A photo is known again by its pixels, so a second question about it is answered at once."""
        small = flattened(thumbnail(photo, SIDE))
        key = small.size, hashlib.sha256(small.tobytes()).digest()
        return self._seen(key, lambda: Predictions(self.runtime, small.copy()))


def none_found(selection: Selection | None, where: str) -> ImageError:
    remedy = "select it by a point or a box, or draw a mask"
    if selection is None:
        cause, remedy = f"those points and that box select nothing in {where}", "point at the middle of a thing"
    elif selection in (SUBJECT, BACKGROUND):
        cause = f"found no subject that stands out from the background in {where}"
    elif selection == FIGURES:
        cause = f"found no person or animal in {where}"
    else:
        cause = f"found no {selection.name} in {where}"
    return ImageError(f"{cause}; {remedy}", code="nothing-found")
