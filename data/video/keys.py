"""Painted key frames, and the frames of a clip that they belong to."""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

from reshuffle.data.errors import ImageError, notice
from reshuffle.data.files import is_photo
from reshuffle.data.foreign import unreadable_among
from reshuffle.data.read import ImageLike, load_image, name_of
from reshuffle.data.sizes import Size
from reshuffle.data.video.clip import Clip
from reshuffle.data.video.stills import ImageSequence

SAME_SHAPE = 0.005  # between aspect ratios, beside rounding


class KeyFrame(NamedTuple):
    frame: str  # as it was given: a name without its extension, or a number
    source: ImageLike

    @property
    def name(self) -> str:
        return name_of(self.source, f"the key for frame {self.frame}")

    def loaded(self, frames: Size) -> Image.Image:
        """Refuse it if it has not the shape of `frames`."""
        picture = load_image(self.source)
        stretch = abs(math.log(picture.width / picture.height * frames[1] / frames[0]))
        if stretch > SAME_SHAPE + 1 / min(*picture.size, *frames):
            sizes = f"{self.name} is {picture.width}x{picture.height}, and the frames are {frames[0]}x{frames[1]}"
            raise ImageError(f"{sizes}; give a key the shape of its frame", code="bad-key")
        return picture


def listed(keys: Any) -> list[KeyFrame]:
    """`keys` is a folder, one file, or a mapping from frames to pictures."""
    if isinstance(keys, Mapping):
        found = [
            KeyFrame(Path(frame).stem if is_photo(str(frame)) else str(frame), each) for frame, each in keys.items()
        ]
    elif not isinstance(keys, str | os.PathLike):
        raise ImageError("keys is neither a folder nor a mapping from frames to pictures; give one", code="bad-key")
    elif os.path.isdir(keys):  # noqa: PTH112 (Path.is_dir raises on too long a name)
        visible = sorted(Path(keys).glob("[!.]*"))
        found = [KeyFrame(path.stem, path) for path in visible if is_photo(path)]
        for path in visible:
            is_meant = unreadable_among([path]) or (path.is_file() and path.stem[-1].isdigit())
            is_exported = any(path.name.startswith(f"{key.frame}.") for key in found)  # as 5.psd beside 5.png
            if is_meant and not is_exported:
                raise ImageError(f"the key {path} is not of a kind that we read; export it as PNG", code="unsupported")
    elif os.path.isfile(keys):  # noqa: PTH113
        found = [KeyFrame(Path(keys).stem, Path(keys))]
    else:
        raise ImageError(f"there is no folder of keys {keys}; check its name", code="unreadable")
    if not found:
        raise ImageError(f"found no keys in {keys}; give at least one painted frame", code="nothing-found")
    return found


def placed(keys: list[KeyFrame], clip: Clip) -> dict[int, KeyFrame]:
    """Return them by their frames in `clip`, from 0. If that is a part of a file, those outside it are left out."""
    stems = [file.stem for file in clip.all_files] if isinstance(clip, ImageSequence) else []
    found: dict[int, KeyFrame] = {}
    for key in keys:
        number = _number_of(key, stems)
        if number is not None and 0 <= number - clip.first < clip.count:
            if other := found.get(number - clip.first):
                raise ImageError(f"{other.name} and {key.name} are keys of one frame; keep one", code="bad-key")
            found[number - clip.first] = key
        elif clip.is_part and number is not None and 0 <= number < (len(stems) or math.inf):
            notice("left-out", "%s lies outside the chosen part; leaving it out", key.name)
        else:
            names = f"from {frame_name(clip, 0)} to {frame_name(clip, clip.count - 1)}"
            raise ImageError(f"{key.name} fits no frame of {clip.path}; name it as its frame, {names}", code="bad-key")
    return dict(sorted(found.items()))


def frame_name(clip: Clip, number: int) -> str:
    """What the source calls this frame of `clip`: its file's name, or its number in the whole file, from 1."""
    return clip.files[number].stem if isinstance(clip, ImageSequence) else f"{clip.first + number + 1:06}"


def _number_of(key: KeyFrame, stems: list[str]) -> int | None:
    """A number is that in a frame's name, or counts frames from 1 if they have none. Six digits may do either."""
    if key.frame in stems:
        return stems.index(key.frame)
    if not re.fullmatch("[0-9]{1,12}", key.frame):
        return None
    digits, counted = [re.findall("[0-9]+", stem) for stem in stems], int(key.frame) - 1
    if not stems or not all(digits):
        return counted
    named = [place for place, each in enumerate(digits) if int(each[-1]) == int(key.frame)]
    readings = {*named, *([counted] if len(key.frame) == len("000001") and 0 <= counted < len(stems) else [])}
    if len(readings) > 1:
        both = " or ".join(stems[place] for place in sorted(readings)[:2])
        raise ImageError(f"{key.name} could be the key of {both}; give it the name of its frame", code="bad-key")
    return readings.pop() if readings else None
