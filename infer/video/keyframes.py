"""Which frames are painted, and how the others are made from those before and after them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from reshuffle.data.masks import Masks
from reshuffle.infer.analysis import Analysis
from reshuffle.infer.maps.images import to_tensor, upload
from reshuffle.infer.options.derived import for_warped
from reshuffle.infer.options.sizes import Sizes
from reshuffle.infer.painter import Painter
from reshuffle.infer.video.contrast import with_contrast_of
from reshuffle.infer.video.motion import View, chained, inverted, refined
from reshuffle.infer.video.warping import Keyframe, Warp, as_map
from reshuffle.models.checkpoint import Networks
from reshuffle.models.faults import finite
from reshuffle.models.kernels import rescale

DELAY = 3  # frames between two keyframes, where they can wait for the second
# Doubt is the part of a frame on which the warped strokes do not fit.
UNCHANGED = 0.0005  # a keyframe is not painted while there is less doubt than this, and the strokes are unworn
UNWORN = 1.3  # the wear below which they are; resampling them once wears them by 1
FAR = 0.5  # with more doubt than this, a keyframe is painted at once
UNSEEN = 0.015  # a frame between two keyframes is painted too, if both lack more than this part of it
RENEWAL = 0.012, 0.45  # of what moves, in each frame: at full steadiness, and at next to none
BENEFIT = 0.2  # of the doubt, between keyframes: without it, strokes would snap from one to the other
RIM = 8  # px in which old strokes do not steer, since the marks of padding would build up there


class Tracked(NamedTuple):
    """A frame of the result's size, in its shot's usual light."""

    photo: Image.Image
    masks: Masks
    view: View
    step: np.ndarray | None  # the flow to the frame before, unless a cut lies between


class Keyframes:
    """Is given each frame, and gives back its strokes at most `delay` frames later."""

    def __init__(self, painter: Painter, sizes: Sizes, steadiness: float, delay: int) -> None:
        self.painter, self.sizes, self.steadiness, self.delay = painter, sizes, steadiness, delay
        self.waiting: list[tuple[Tracked, Warp]] = []
        self.latest: Warp | None = None
        self.age = 0  # frames since the last keyframe

    def resume(self, frame: Tracked, strokes: Image.Image) -> None:
        """Take these as the frame before the first."""

        def work(networks: Networks) -> Keyframe:
            device = networks.encoder.device
            figures = Analysis(networks.figures, self.painter.options, self.sizes)(upload(frame.photo, device)).figures
            return Keyframe.of(to_tensor(strokes, device), figures and figures.figures, frame.view)

        self._keep(self.painter.run(work), frame.view)

    def add(self, frame: Tracked) -> list[Tensor]:
        """Return the strokes that are now ready."""
        if (latest := self.latest) is None or frame.step is None:
            ready, key = self.flush(), self._paint(self.painter, frame, None)
            self._keep(key, frame.view)
            return [*ready, key.strokes]
        flow = refined(chained(frame.step, latest.flow), frame.view, latest.key.shown)
        self.latest, self.age = Warp(latest.key, frame.view, flow), self.age + 1
        self.waiting.append((frame, self.latest))
        return self.flush() if len(self.waiting) > self.delay or self.latest.doubt > FAR else []

    def flush(self) -> list[Tensor]:
        """Return all the frames that wait."""
        waiting, self.waiting = self.waiting, []
        bearable = UNSEEN if self.age <= DELAY else UNCHANGED
        if all(each.doubt < bearable and each.wear.mean() < UNWORN for _, each in waiting):
            return [each.moved().picture() for _, each in waiting]
        *between, (frame, warp) = waiting
        renewal = min(self.age, DELAY + 1) * (RENEWAL[0] + RENEWAL[1] * (1 - self.steadiness) ** 2)
        key = self._repaint(frame, warp.moved(), warp.trust * (1 - renewal * warp.wear).clip(0))
        self._keep(key, frame.view)
        ready, back = [key.picture()], frame.step
        for number, (frame, before) in reversed(list(enumerate(between, 1))):
            assert back is not None and frame.step is not None
            ready.append(self._between(frame, before, Warp(key, frame.view, inverted(back)), number / len(waiting)))
            back = chained(back, frame.step)
        return ready[::-1]

    def _between(self, frame: Tracked, before: Warp, after: Warp, time: float) -> Tensor:
        """Fade from one keyframe to the next, but show what only one of them has from that one."""
        early, late = (1 - time) * (before.trust + BENEFIT), time * (after.trust + BENEFIT)
        both = before.moved().mixed(after.moved(), late / (early + late))
        trust = (2 * (before.trust + after.trust)).clip(0, 1)
        return (self._in_palette(both) if 1 - trust.mean() < UNSEEN else self._repaint(frame, both, trust)).picture()

    def _repaint(self, frame: Tracked, old: Keyframe, kept: np.ndarray) -> Keyframe:
        weights, (height, width) = as_map(kept, old.strokes.device), old.strokes.shape[2:]
        down, across = min(RIM, height // 2), min(RIM, width // 2)
        inner = rescale(weights, (height, width))[..., down : height - down, across : width - across]
        previous = torch.cat([old.strokes, F.pad(inner, (across, across, down, down))], 1)
        fresh = self._paint(replace(self.painter, options=for_warped(self.painter.options)), frame, previous)
        both = fresh.mixed(old, kept)
        restored = with_contrast_of(fresh.strokes, both.strokes, (8 * (1 - weights)).clamp(0, 1))
        return self._in_palette(both._replace(strokes=restored))

    def _paint(self, painter: Painter, frame: Tracked, previous: Tensor | None) -> Keyframe:
        def work(networks: Networks) -> Keyframe:
            photo = upload(frame.photo, networks.encoder.device)
            guides = painter.guides(painter.with_regions(frame.photo, frame.masks), photo.device)
            strokes, maps = painter.strokes(networks, photo, guides._replace(previous=previous), self.sizes)
            return Keyframe.of(finite(strokes).float(), maps.figures and maps.figures.figures, frame.view)

        return painter.run(work)

    def _in_palette(self, key: Keyframe) -> Keyframe:
        """Mixing makes colours that the painting lacks. Those of figures are mixed on purpose, and stay."""
        options = self.painter.options
        if not options.pixel_rounds:
            return key
        pixels = self.painter.run(lambda networks: self.painter.style(networks, self.sizes, False).pixels)
        assert pixels is not None
        amount = (1 - 4 * options.lays_figures * key.maps[:, 1:]).clamp_(0, 1) * options.strength**2
        moved = key.strokes.addcmul(pixels[1].move(key.strokes), rescale(amount, key.strokes.shape[2:]))
        return key._replace(strokes=moved.clamp_(0, 1))

    def _keep(self, key: Keyframe, view: View) -> None:
        self.latest, self.age = Warp(key, view, np.zeros_like(view.cells[..., :2])), 0
