"""Whether a file in the output folder is the current result for its photo."""

from enum import Enum
from pathlib import Path

from PIL import Image

from reshuffle.data.errors import ImageError
from reshuffle.data.stamp import Stamp, read_stamp
from reshuffle.data.write import SRGB_PROFILE


class Found(Enum):
    NOTHING_TO_KEEP = "no file, or a result of ours that is out of date"
    CURRENT = "already done; --overwrite redoes them"
    RETOUCHED = "changed since they were painted; --overwrite redoes them"
    UNSTAMPED = "made by an earlier release, with unknown options; --overwrite redoes them"
    FOREIGN = "not a result of ours, or changed since; move it, or give --overwrite"


def kept(target: Path, recipe: str, overwrite: bool) -> Found | None:
    """Return why `target` need not be painted, if there is a reason."""
    found = Found.NOTHING_TO_KEEP if overwrite else inspect(target, recipe)
    if found is Found.FOREIGN:
        raise ImageError(f"{target} is {found.value}", code="would-overwrite")
    return None if found is Found.NOTHING_TO_KEEP else found


def inspect(target: Path, recipe: str) -> Found:
    if not target.is_file():
        return Found.NOTHING_TO_KEEP
    stamp = _stamp_of(target)
    if stamp is None:
        return Found.UNSTAMPED if _has_our_profile(target) else Found.FOREIGN
    if stamp.recipe == recipe:
        return Found.CURRENT if stamp.intact else Found.RETOUCHED
    return Found.NOTHING_TO_KEEP if stamp.intact else Found.FOREIGN


def is_ours(path: Path) -> bool:
    try:
        return _stamp_of(path) is not None
    except OSError:  # reported when it is read as a photo
        return False


def _stamp_of(path: Path) -> Stamp | None:
    with path.open("rb") as file:
        return read_stamp(file)


def _has_our_profile(path: Path) -> bool:
    """Results from before there were stamps are known by the fixed date in their profile."""
    try:
        with Image.open(path) as image:
            return bool(image.info.get("icc_profile", b"")[24:36] == SRGB_PROFILE[24:36])
    except Exception:
        return False
