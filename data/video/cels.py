"""A result as a folder of frames."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

from reshuffle.data.errors import ImageError
from reshuffle.data.stamp import UNKNOWN, read_stamp
from reshuffle.data.video.clip import Clip, Frame
from reshuffle.data.video.stills import Cels
from reshuffle.data.write import save_result

NUMBERED = re.compile(r"[0-9]{6,}\.png")


def check_folder(clip: Clip, out: Path) -> None:
    """Refuse to replace a picture that is not a result of ours, or that was changed since."""
    if isinstance(clip, Cels) and len({name.casefold() for name in _names(clip)}) < clip.count:
        raise ImageError(f"two frames in {clip.path} differ only in their extension or folder; rename one")
    for path in _replaced(clip, out):
        if not _recipe_of(path):
            cause = f"{path} is not a result of ours, or was changed since"
            raise ImageError(f"{cause}; move it, or choose another output", code="would-overwrite")


def write_cels(frames: Iterable[Frame], clip: Clip, out: Path, recipe: str) -> None:
    """What is left of an earlier, longer clip goes, since it would play as part of this one."""
    check_folder(clip, out)
    earlier = {*_replaced(clip, out), *_left_behind(clip, out)}
    for name, frame in zip(_names(clip), frames, strict=False):
        save_result(frame.picture, out / name, recipe)
        earlier.discard(out / name)
    for path in earlier:
        path.unlink()


def _left_behind(clip: Clip, out: Path) -> list[Path]:
    """Our untouched results for the source's other frames, or from the same run as those that are being replaced."""
    if not isinstance(clip, Cels):
        return []
    recipes = {path: recipe for path in out.glob("*.png") if (recipe := _recipe_of(path))}
    names = {f"{file.stem}.png" for file in clip.all_files}
    runs = {recipe for path, recipe in recipes.items() if path.name in names} - {UNKNOWN}
    return [path for path, recipe in recipes.items() if path.name in names or recipe in runs]


def _recipe_of(path: Path) -> str | None:
    with suppress(OSError), path.open("rb") as file:
        if (stamp := read_stamp(file)) and stamp.intact:
            return stamp.recipe
    return None


def _names(clip: Clip) -> Iterable[str]:
    return [f"{file.stem}.png" for file in clip.files] if isinstance(clip, Cels) else (f"{n:06}.png" for n in count(1))


def _replaced(clip: Clip, out: Path) -> list[Path]:
    if isinstance(clip, Cels):
        return [out / name for name in _names(clip) if (out / name).exists()]
    return [path for path in out.glob("*.png") if NUMBERED.fullmatch(path.name)]
