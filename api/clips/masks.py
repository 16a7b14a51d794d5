"""The masks of each frame of a clip. A mask or a hold is one picture, or moves, or is selected and followed."""

import os
from collections.abc import Callable
from itertools import islice, takewhile

from PIL import Image, ImageChops

from reshuffle.data.errors import notice
from reshuffle.data.masks import Masks
from reshuffle.data.sizes import Size, fit
from reshuffle.data.video.clip import Clip
from reshuffle.data.video.masks import check_fit, mask_files, masks_in
from reshuffle.data.video.reader import open_clip
from reshuffle.data.video.stills import Animation, located_frames
from reshuffle.infer.options.declared import USUAL_FPS, ClipOptions, Options
from reshuffle.infer.options.selections import Selection
from reshuffle.infer.video.keys.shots import Cuts
from reshuffle.infer.video.tracking import MaskTracker
from reshuffle.infer.vision.figures import is_prominent
from reshuffle.infer.vision.predictions import SIDE
from reshuffle.infer.vision.selector import Selector, none_found
from reshuffle.masks import note_unheld, still_mask

LOOKING_AHEAD, EVERY = 448, 4  # px; and frames

MaskSource = Callable[[Image.Image], Image.Image | None]  # is given each frame in turn


class FrameMasks:
    def __init__(
        self,
        options: Options,
        guides: Masks,
        selector: Selector,
        part: ClipOptions,
        size: Size,
        clip: Clip | None,
        skip: int,
    ) -> None:
        """`clip` is None if frames come one by one. The first `skip` of them are not asked for."""
        self._options, self._guides, self._selector = options, guides, selector
        self._part, self._clip, self._skip = part, clip, skip
        self._trackers: list[MaskTracker] = []
        self._mask, self._hold = self._masks("mask", size), self._masks("hold", size)

    def next(self, frame: Image.Image) -> Masks:
        return self._guides._replace(mask=self._mask(frame), hold=self._hold(frame) or self._guides.hold)

    def check_found(self) -> None:
        """Tell of what was not found, once all frames have been seen."""
        name = "the clip" if self._clip is None else str(self._clip.path)
        for each in self._trackers:
            found = each.has_found or self._was_found_earlier(each)
            if not found and each.holds:
                note_unheld(each.selection, name)
            elif not found:
                raise none_found(each.selection, name)
            elif each.has_missed and not each.holds:
                notice("not-always-found", "the mask %s found nothing in some frames of %s", each.selection.name, name)

    def _was_found_earlier(self, tracker: MaskTracker) -> bool:
        """Whether it is in the frames that were skipped. A job that was stopped may have painted those without it."""
        if self._clip is None:
            return False
        earlier = self._tracker(tracker.selection, False, 0)
        for picture, _ in islice(self._clip.frames(min(self._clip.size, fit(self._clip.size, SIDE))), self._skip):
            earlier.mask_for(picture)
            if earlier.has_found:
                return True
        return False

    def _tracker(self, selection: Selection, holds: bool, first: int) -> MaskTracker:
        return MaskTracker(self._selector, selection, holds, lambda number: self._figure_comes(first + number))

    def _figure_comes(self, first: int) -> bool:
        """Look ahead through the shot that goes on from this frame."""
        if self._clip is None:
            return False
        frames = self._clip.frames(min(self._clip.size, fit(self._clip.size, LOOKING_AHEAD)), first)
        cuts = Cuts()
        shot = takewhile(lambda picture: not cuts.lies_before(picture), (each.picture for each in frames))
        return any(is_prominent(self._selector.predictions(each).figures) for each in islice(shot, 0, None, EVERY))

    def _masks(self, option: str, size: Size) -> MaskSource:
        options = self._options
        source, inverted = getattr(options, option), option == "mask" and options.invert_mask
        if isinstance(source, Selection):
            self._trackers.append(tracker := self._tracker(source, option == "hold", self._skip))
            following: Callable[[Image.Image], Image.Image] = tracker.mask_for
        elif moving := self._opened(source):
            frames = masks_in(moving, size, os.fspath(source), self._skip)
            following = lambda frame: next(frames)  # noqa: E731
        else:
            still = still_mask(options, option, size)
            return lambda frame: still
        return (lambda frame: ImageChops.invert(following(frame))) if inverted else following

    def _opened(self, source: str) -> Clip | None:
        """Return the same part of a mask that moves."""
        if not mask_files(source):
            return None
        rate = USUAL_FPS if self._clip is None else float(self._clip.rate)
        masks = open_clip(located_frames(source), self._part.start, self._part.duration, rate)
        if isinstance(masks, Animation) and (self._clip is None or masks.count != self._clip.count):
            return None  # its first frame serves, as for a photo
        if self._clip is not None:
            check_fit(masks, self._clip, os.fspath(source))
        return masks
