"""From a photo and what is asked for to a mask."""

import hashlib
import threading

import torch
from PIL import Image, ImageChops
from torch import Tensor

from reshuffle.data.errors import ImageError
from reshuffle.data.sizes import flattened, glimpse
from reshuffle.infer.options.selections import BACKGROUND, FIGURES, SUBJECT, Selection
from reshuffle.infer.vision import things
from reshuffle.infer.vision.figures import everyone, hold_map
from reshuffle.infer.vision.matte import matte
from reshuffle.infer.vision.sight import SIDE, Sight
from reshuffle.infer.vision.subject import subjects
from reshuffle.models.runtime import Runtime
from reshuffle.models.vision.networks import Prompt

KEPT = 3  # photos whose sights are kept, at 15 MB each
NO_PROMPT = Prompt()


class Selector:
    """Photos are in mode RGB or RGBA, and masks in mode L. What finds nothing returns None."""

    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self._sights: dict[tuple[tuple[int, int], bytes], Sight] = {}  # the latest last
        self._lock = threading.Lock()

    def mask(self, photo: Image.Image, selection: Selection | None, prompt: Prompt = NO_PROMPT) -> Image.Image | None:
        """Return it at the photo's size. The `prompt` adds to the `selection`, and takes from it."""
        sight, is_ground = self.sight(photo), selection == BACKGROUND
        outline = None if selection is None else things.together(sight, self.parts(sight, selection))
        if is_ground:  # the same as the subject's, with all that is said turned round
            prompt = Prompt(None, prompt.exclude, prompt.include)
        outline = things.union([things.pointed(sight, prompt, outline)])
        if outline is None:
            return None
        mask = matte(outline, flattened(photo))
        return ImageChops.invert(mask) if is_ground else mask

    def hold(self, photo: Image.Image, selection: Selection) -> Image.Image | None:
        """Return a mask that is strongest on eyes, and no larger than the models see."""
        sight = self.sight(photo)
        if (outline := things.together(sight, self.parts(sight, selection))) is None:
            return None
        mask = matte(outline, sight.picture)
        if selection == BACKGROUND:
            return ImageChops.invert(mask)
        held = Image.fromarray((255 * hold_map(sight.figures)[0, 0]).to(torch.uint8).numpy())
        return ImageChops.multiply(mask, held.resize(mask.size, Image.Resampling.BILINEAR))

    def parts(self, sight: Sight, selection: Selection) -> list[Tensor]:
        """Outline each thing that `selection` names; for the background, those that it lies behind."""
        if selection == FIGURES:
            return everyone(sight.figures)
        return subjects(sight) if selection in (SUBJECT, BACKGROUND) else things.of_kind(sight, selection.name)

    def sight(self, photo: Image.Image) -> Sight:
        """A photo is known again by its pixels, so a second question about it is answered at once."""
        small = flattened(glimpse(photo, SIDE))
        key = small.size, hashlib.sha256(small.tobytes()).digest()
        with self._lock:
            sight = self._sights.pop(key) if key in self._sights else Sight(self.runtime, small.copy())
            self._sights[key] = sight
            while len(self._sights) > KEPT:
                del self._sights[next(iter(self._sights))]
            return sight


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
