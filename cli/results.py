"""Whether a file in the output folder is the current result for its photo."""

from collections.abc import Iterable
from dataclasses import fields
from enum import Enum
from importlib.metadata import version
from pathlib import Path

from PIL import Image

from reshuffle.data.stamp import digest, read_stamp
from reshuffle.data.write import SRGB_PROFILE
from reshuffle.infer.options.declared import TRAITS, Options


class Found(Enum):
    NOTHING_TO_KEEP = "no file, or a result of ours that is out of date"
    CURRENT = "already done; --overwrite redoes them"
    RETOUCHED = "changed since they were painted; --overwrite redoes them"
    UNSTAMPED = "made by an earlier release, with unknown options; --overwrite redoes them"
    FOREIGN = "not a result of ours, or changed since; move it, or give --overwrite"


def recipe_of(options: Options, pictures: Iterable[Image.Image], checkpoint: Path | None) -> str:
    """Hash all that shapes a result but its photo. `pictures` are the styles, masks and guides."""
    values = {each.name: getattr(options, each.name) for each in fields(options)}
    settings = {name: bool(x) if TRAITS[name]["kind"] is object else x for name, x in values.items()}
    settings |= {"weight_mask": options.weight_mask == "constant", "version": version("reshuffle")}
    contents = [f"{x.size} {digest(x.tobytes())}".encode() for x in pictures]
    return digest(repr(settings).encode(), *contents, checkpoint.read_bytes() if checkpoint else b"")


def inspect(target: Path, recipe: str) -> Found:
    if not target.is_file():
        return Found.NOTHING_TO_KEEP
    stamp = read_stamp(target.read_bytes())
    if stamp is None:
        return Found.UNSTAMPED if _has_our_profile(target) else Found.FOREIGN
    if stamp.recipe == recipe:
        return Found.CURRENT if stamp.intact else Found.RETOUCHED
    return Found.NOTHING_TO_KEEP if stamp.intact else Found.FOREIGN


def is_ours(path: Path) -> bool:
    try:
        return read_stamp(path.read_bytes()) is not None
    except OSError:  # reported when it is read as a photo
        return False


def _has_our_profile(path: Path) -> bool:
    """Results from before there were stamps are known by the fixed date in their profile."""
    try:
        with Image.open(path) as image:
            return bool(image.info.get("icc_profile", b"")[24:36] == SRGB_PROFILE[24:36])
    except Exception:
        return False
