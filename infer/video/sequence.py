"""Which frames are painted, and how the others are made from those before and after them."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from reshuffle.data.sizes import flattened
from reshuffle.infer.options.derived import for_carried
from reshuffle.infer.pipeline import Pipeline
from reshuffle.infer.stages import panorama
from reshuffle.infer.stages.photo import Photo
from reshuffle.infer.video.carried import Carried, Key
from reshuffle.infer.video.motion import View, chained, inverted, refined, track
from reshuffle.infer.video.wear import with_contrast_of

DELAY = 3  # frames between two key frames, where they can wait for the second
# Doubt is the part of a frame on which the carried strokes do not fit.
UNCHANGED = 0.0005  # a key frame is not painted while there is less doubt than this, and the strokes are unworn
UNWORN = 1.3  # the wear below which they are; resampling them once wears them by 1
FAR = 0.5  # with more doubt than this, a key frame is painted at once
UNSEEN = 0.015  # a frame between two key frames is painted too, if both lack more than this part of it
RENEWAL = 0.012, 0.45  # of what moves, in each frame: at full steadiness, and at next to none
BENEFIT = 0.2  # of the doubt, between key frames: without it, strokes would snap from one to the other
RIM = 8  # px in which old strokes do not steer, since the marks of padding would build up there


class Waiting(NamedTuple):
    photo: Photo
    step: np.ndarray  # the flow to the frame before
    carried: Carried


class Sequence:
    """Takes frames of the result's size, and gives back each one's strokes, at most `delay` frames later."""

    def __init__(self, pipeline: Pipeline, steadiness: float, delay: int) -> None:
        self.pipeline, self.steadiness, self.delay = pipeline, steadiness, delay
        self.waiting: list[Waiting] = []
        self.latest: Carried | None = None
        self.age = 0  # frames since the last key frame

    def go_on_from(self, photo: Photo, strokes: Image.Image) -> None:
        """Take these as the frame before the first."""
        view = self._view(photo)
        self._keep(Key.of(strokes, view), view)

    def add(self, photo: Photo) -> list[Image.Image]:
        """Return the strokes that are now ready."""
        view, latest = self._view(photo), self.latest
        step = track(view, latest.view) if latest and self.steadiness else None
        if latest is None or step is None:
            ready, strokes = self.flush(), self.pipeline.strokes(self.pipeline.look_at(photo))
            self._keep(Key.of(strokes, view), view)
            return [*ready, strokes]
        self.latest = Carried(latest.key, view, refined(chained(step, latest.flow), view, latest.key.shown))
        self.waiting.append(Waiting(photo, step, self.latest))
        self.age += 1
        return self.flush() if len(self.waiting) > self.delay or self.latest.doubt > FAR else []

    def flush(self) -> list[Image.Image]:
        """Return all the frames that wait."""
        waiting, self.waiting = self.waiting, []
        bearable = UNSEEN if self.age <= DELAY else UNCHANGED
        if all(each.carried.doubt < bearable and each.carried.wear.mean() < UNWORN for each in waiting):
            return [each.carried.moved().picture() for each in waiting]
        *between, (photo, back, carried) = waiting
        renewal = min(self.age, DELAY + 1) * (RENEWAL[0] + RENEWAL[1] * (1 - self.steadiness) ** 2)
        kept = carried.trust * (1 - renewal * carried.wear).clip(0)
        key = self._repaint(photo, carried.view, carried.moved(again=True), kept)
        self._keep(key, carried.view)
        ready = [key.picture()]
        for number, (photo, step, before) in reversed(list(enumerate(between, 1))):
            after = Carried(key, before.view, inverted(back))
            ready.append(self._between(photo, before, after, number / len(waiting)).picture())
            back = chained(back, step)
        return ready[::-1]

    def _between(self, photo: Photo, before: Carried, after: Carried, time: float) -> Key:
        """Fade from one key frame to the next, but show what only one of them has from that one."""
        early, late = (1 - time) * (before.trust + BENEFIT), time * (after.trust + BENEFIT)
        both = before.moved().mixed(after.moved(), late / (early + late))
        trust = (2 * (before.trust + after.trust)).clip(0, 1)
        if 1 - trust.mean() < UNSEEN:
            return self._in_medium(both, photo)
        return self._repaint(photo, before.view, both, trust)

    def _repaint(self, photo: Photo, view: View, old: Key, kept: np.ndarray) -> Key:
        opacity = cv2.resize((255 * kept).astype(np.uint8), old.strokes.shape[1::-1])
        opacity[:RIM] = opacity[-RIM:] = opacity[:, :RIM] = opacity[:, -RIM:] = 0
        carried = Image.fromarray(np.dstack([old.strokes, opacity]))
        painter = replace(self.pipeline.painter, options=for_carried(self.pipeline.painter.options))
        photo = self.pipeline.look_at(photo)
        fresh = Key.of(replace(self.pipeline, painter=painter).strokes(photo, carried=carried), view)
        both = fresh.mixed(old, kept)
        restored = with_contrast_of(fresh.strokes, both.strokes, (8 * (1 - kept)).clip(0, 1))
        return self._in_medium(replace(both, strokes=restored), photo)

    def _in_medium(self, key: Key, photo: Photo) -> Key:
        """Mixing makes colours that the painting lacks."""
        strokes = self.pipeline.painter.in_medium(Image.fromarray(key.strokes), photo, self.pipeline.sizes)
        return replace(key, strokes=np.asarray(strokes))

    def _keep(self, key: Key, view: View) -> None:
        self.latest, self.age = Carried(key, view, np.zeros_like(view.cells[..., :2])), 0

    def _view(self, photo: Photo) -> View:
        return View.of(np.asarray(panorama.widened(flattened(photo.picture), self.pipeline.sizes.margin)))
