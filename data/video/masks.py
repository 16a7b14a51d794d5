"""Masks that move: a video, an animated picture, or a folder of frames."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from PIL import Image

from reshuffle.data.errors import ImageError
from reshuffle.data.masks import check_shape, load_mask
from reshuffle.data.sizes import Size
from reshuffle.data.video.clip import Clip
from reshuffle.data.video.kinds import is_video, picture_frames
from reshuffle.data.video.stills import ImageSequence, located_frames

NOISE = 6  # of 255: what a video's compression adds to black, and takes from white
CLEANED = [min(255, max(0, round((level - NOISE) * 255 / (255 - 2 * NOISE)))) for level in range(256)]


def mask_files(source: Any) -> list[Path]:
    """Return the files of a mask that moves; none, if `source` is one picture."""
    if not isinstance(source, str | os.PathLike):
        return []
    if isinstance(frames := located_frames(source), list):
        return frames
    return [frames] if is_video(frames) or picture_frames(frames) > 1 else []


def check_fit(masks: Clip, clip: Clip, name: str) -> None:
    """Frames are paired by their numbers, so a mask of another length or rate would drift off its subject."""
    same_rate = abs(masks.rate / clip.rate - 1) < 0.01
    if masks.count != clip.count and not (same_rate and masks.count > clip.count):
        cause = f"{name} has {masks.count} frame(s) for the {clip.count} of {clip.path}"
        raise ImageError(f"{cause}; give a mask with one for each, or a single picture", code="bad-drawing")


def masks_in(masks: Clip, photo: Size, name: str, skip: int) -> Iterator[Image.Image]:
    """Yield each frame's, in mode L. It is an error to ask for more than there are."""
    check_shape(masks.size, photo, name)
    if isinstance(masks, ImageSequence):
        yield from (load_mask(file, may_be_empty=True) for file in masks.files[skip:])
    else:
        for picture, _ in masks.frames(masks.size, skip):
            yield (picture.getchannel("A") if picture.mode == "RGBA" else picture.convert("L")).point(CLEANED)
    raise ImageError(f"{name} ends before the clip does; give a mask for each frame", code="bad-drawing")
