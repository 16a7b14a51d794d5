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
from reshuffle.data.video.stills import Cels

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
        if not found and (kinds := unreadable_among(visible)):
            raise ImageError(f"the keys in {keys} are not supported ({kinds}); export them as PNG", code="unsupported")
    elif os.path.isfile(keys):  # noqa: PTH113
        found = [KeyFrame(Path(keys).stem, Path(keys))]
    else:
        raise ImageError(f"there is no folder of keys {keys}; check its name", code="unreadable")
    if not found:
        raise ImageError(f"found no keys in {keys}; give at least one painted frame", code="nothing-found")
    return found


def placed(keys: list[KeyFrame], clip: Clip, is_part: bool) -> dict[int, KeyFrame]:
    """Return them by their frames, from 0. If the clip `is_part` of a file, those beyond it are left out."""
    stems = [file.stem for file in clip.all_files] if isinstance(clip, Cels) else []
    first = clip.first if isinstance(clip, Cels) else 0
    found: dict[int, KeyFrame] = {}
    for key in keys:
        number = _number_of(key.frame, stems)
        if number is not None and first <= number < first + clip.count:
            if other := found.get(number - first):
                raise ImageError(f"{other.name} and {key.name} are keys of one frame; keep one", code="bad-key")
            found[number - first] = key
        elif is_part and number is not None and 0 <= number < (len(stems) or math.inf):
            notice("left-out", "%s lies outside the chosen part; leaving it out", key.name)
        else:
            names = f"from {frame_name(clip, 0)} to {frame_name(clip, clip.count - 1)}"
            raise ImageError(f"{key.name} fits no frame of {clip.path}; name it as its frame, {names}", code="bad-key")
    return dict(sorted(found.items()))


def frame_name(clip: Clip, number: int) -> str:
    return clip.files[number].stem if isinstance(clip, Cels) else f"{number + 1:06}"


def _number_of(name: str, stems: list[str]) -> int | None:
    """A number is that in a frame's name. It counts frames from 1 if they have none, or if it has six digits."""
    if name in stems:
        return stems.index(name)
    if not re.fullmatch("[0-9]{1,12}", name):
        return None
    digits = [re.findall("[0-9]+", stem) for stem in stems]
    if len(name) == len("000001") or not stems or not all(digits):
        return int(name) - 1
    numbers = [int(each[-1]) for each in digits]
    return numbers.index(int(name)) if numbers.count(int(name)) == 1 else None
