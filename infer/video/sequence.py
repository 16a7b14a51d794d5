"""Which frames are painted, and how the others are made from those before and after them."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from reshuffle.infer.options.presets import VIDEO
from reshuffle.infer.pipeline import Pipeline
from reshuffle.infer.stages import panorama
from reshuffle.infer.stages.photo import flattened
from reshuffle.infer.video.carried import Carried, Key, mix, sharpened, with_contrast_of
from reshuffle.infer.video.motion import View, chained, inverted, refined, track

DELAY = 3  # frames between two key frames, where they can wait for the second
UNCHANGED = 0.0005  # of a frame: with less in doubt, nothing is painted
UNWORN = 1.3  # nor with less wear
FAR = 0.5  # with more in doubt, a key frame waits no longer
UNSEEN = 0.015  # a frame between two key frames is painted too, if they lack more of it
RENEWAL = 0.012, 0.45  # of what moves, in each frame: at full steadiness, and at next to none
CRISPNESS = 0.14, 0.3  # makes up for resampling, and for fading, or the grain would pulse between key frames
RIM = 8  # px in which old strokes do not steer, since the marks of padding would build up there


class Waiting(NamedTuple):
    photo: Image.Image
    step: np.ndarray  # the flow to the frame before
    carried: Carried


class Sequence:
    """Takes frames of the result's size, and gives back each one's strokes, at most `delay` frames later."""

    def __init__(self, pipeline: Pipeline, steadiness: float, delay: int) -> None:
        self.pipeline, self.steadiness, self.delay = pipeline, steadiness, delay
        self.waiting: list[Waiting] = []
        self.latest: Carried | None = None
        self.age = 0  # frames since the last key frame

    def go_on_from(self, photo: Image.Image, strokes: Image.Image) -> None:
        """Take these as the frame before the first."""
        view = self._view(photo)
        self._keep(Key(np.asarray(strokes), view.cells), view)

    def add(self, photo: Image.Image) -> list[Image.Image]:
        """Return the strokes that are now ready."""
        view, latest = self._view(photo), self.latest
        step = track(view, latest.view) if latest and self.steadiness else None
        if latest is None or step is None:
            ready, strokes = self.flush(), np.asarray(self.pipeline.strokes(photo))
            self._keep(Key(strokes, view.cells), view)
            return [*ready, Image.fromarray(strokes)]
        self.latest = Carried(latest.key, view, refined(chained(step, latest.flow), view, latest.key.shown))
        self.waiting.append(Waiting(photo, step, self.latest))
        self.age += 1
        return self.flush() if len(self.waiting) > self.delay or self.latest.doubt > FAR else []

    def flush(self) -> list[Image.Image]:
        """Return all the frames that wait."""
        waiting, self.waiting = self.waiting, []
        bearable = UNSEEN if self.age <= DELAY else UNCHANGED
        if all(each.carried.doubt < bearable and each.carried.wear.mean() < UNWORN for each in waiting):
            return [Image.fromarray(each.carried.strokes()) for each in waiting]
        *between, (photo, back, carried) = waiting
        renewal = min(self.age, DELAY + 1) * (RENEWAL[0] + RENEWAL[1] * (1 - self.steadiness) ** 2)
        kept = carried.trust * (1 - renewal * carried.wear).clip(0)
        key = Key(self._repaint(photo, carried.strokes(again=True), kept), mix(carried.view.cells, carried.shown, kept))
        self._keep(key, carried.view)
        ready = [Image.fromarray(key.strokes)]
        for number, (photo, step, before) in reversed(list(enumerate(between, 1))):
            after = Carried(key, before.view, inverted(back))
            ready.append(Image.fromarray(self._between(photo, before, after, number / len(waiting))))
            back = chained(back, step)
        return ready[::-1]

    def _between(self, photo: Image.Image, before: Carried, after: Carried, time: float) -> np.ndarray:
        """Fade from one key frame to the next, but show what only one of them has from that one."""
        early, late = (1 - time) * (before.trust + 0.02), time * (after.trust + 0.02)
        strokes = mix(before.strokes(), after.strokes(), late / (early + late))
        strokes = sharpened(strokes, (CRISPNESS[0] + CRISPNESS[1] * time * (1 - time)) * before.wear.clip(0, 1))
        trust = (2 * (before.trust + after.trust)).clip(0, 1)
        return self._in_medium(strokes) if 1 - trust.mean() < UNSEEN else self._repaint(photo, strokes, trust)

    def _repaint(self, photo: Image.Image, strokes: np.ndarray, kept: np.ndarray) -> np.ndarray:
        painter, opacity = self.pipeline.painter, cv2.resize((255 * kept).astype(np.uint8), strokes.shape[1::-1])
        if painter.options.method == "reshuffle":
            painter = replace(painter, options=painter.options.changed(VIDEO))
        opacity[:RIM] = opacity[-RIM:] = opacity[:, :RIM] = opacity[:, -RIM:] = 0
        carried = Image.fromarray(np.dstack([strokes, opacity]))
        fresh = np.asarray(replace(self.pipeline, painter=painter).strokes(photo, carried=carried))
        return self._in_medium(with_contrast_of(fresh, mix(fresh, strokes, kept), (8 * (1 - kept)).clip(0, 1)))

    def _in_medium(self, strokes: np.ndarray) -> np.ndarray:
        """Mixing and sharpening make colours that the painting lacks."""
        pipeline = self.pipeline
        return np.asarray(pipeline.painter.in_medium(Image.fromarray(strokes), pipeline.passes, pipeline.size))

    def _keep(self, key: Key, view: View) -> None:
        self.latest, self.age = Carried(key, view, np.zeros_like(view.cells[..., :2])), 0

    def _view(self, photo: Image.Image) -> View:
        return View.of(np.asarray(panorama.widened(flattened(photo), self.pipeline.margin)))
