"""Where a clip's shots end; and where another key would help."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np
from PIL import Image

from reshuffle.data.errors import notice
from reshuffle.data.sizes import flattened, thumbnail
from reshuffle.infer.video.light import BLANK
from reshuffle.infer.video.motion import View, track

SIDE, THUMBNAIL = 512, 64  # px
ALIKE = 0.9  # frames whose thumbnails agree so well are of one shot, and need not be tracked
UNFIT = 0.2  # of a frame's paint; with more in doubt, the keys have stopped fitting
MOST_NAMED = 3


class Cuts:
    """Is given each frame in turn. Blank ones are passed over, so that a fade is no cut, and hides none."""

    def __init__(self) -> None:
        self._latest: tuple[np.ndarray, np.ndarray] | None = None

    def lies_before(self, frame: Image.Image) -> bool:
        pixels = np.asarray(flattened(thumbnail(frame, SIDE)))
        small = cv2.resize(cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY), (THUMBNAIL, THUMBNAIL), None, 0, 0, cv2.INTER_AREA)
        if small.std() < 255 * BLANK:
            return False
        latest, self._latest = self._latest, (pixels, small)
        if latest is None or np.corrcoef(small.ravel(), latest[1].ravel())[0, 1] > ALIKE:
            return False
        evened = cv2.convertScaleAbs(pixels, alpha=float(latest[1].mean() / small.mean()))
        return track(View.of(evened), View.of(latest[0])) is None


def advise(doubts: Sequence[float], name_of: Callable[[int], str]) -> None:
    """Name the worst frame of each stretch on which the keys do not fit. Each frame has one of the `doubts`."""
    values = np.array([*doubts, 0.0])
    worst: list[int] = []
    while values.max() > UNFIT and len(worst) < MOST_NAMED:
        worst.append(number := int(values.argmax()))
        fitting = np.flatnonzero(values <= UNFIT / 2)
        values[max(fitting[fitting < number], default=0) : min(fitting[fitting > number])] = 0
    if worst:
        names = ", ".join(map(name_of, sorted(worst)))
        notice("keys-wanted", "the keys stop fitting in places; another would help most at frame %s", names)
