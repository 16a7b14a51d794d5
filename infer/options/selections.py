"""The words that stand where a mask's file goes, and name what is to be found in each photo."""

import difflib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any

from reshuffle.data.errors import ImageError

MASKS = ("mask", "hold")  # the options that take them
CREATURES = ("person", "bird", "cat", "dog", "horse", "sheep", "cow", "elephant", "bear", "zebra", "giraffe")
CARRIED = (
    *("backpack", "handbag", "tie", "umbrella", "suitcase", "frisbee", "skis", "snowboard", "sports ball"),
    *("baseball bat", "baseball glove", "skateboard", "surfboard", "tennis racket", "bottle", "wine glass", "cup"),
    *("cell phone", "book", "teddy bear"),
)
OTHERS = (
    *("bicycle", "car", "motorcycle", "airplane", "bus", "train", "truck", "boat", "traffic light", "fire hydrant"),
    *("stop sign", "parking meter", "bench", "kite", "fork", "knife", "spoon", "bowl", "banana", "apple", "sandwich"),
    *("orange", "broccoli", "carrot", "hot dog", "pizza", "donut", "cake", "chair", "couch", "potted plant", "bed"),
    *("dining table", "toilet", "tv", "laptop", "mouse", "remote", "keyboard", "microwave", "oven", "toaster", "sink"),
    *("refrigerator", "clock", "vase", "scissors", "hair drier", "toothbrush"),
)


@dataclass(frozen=True)
class Selection:
    name: str  # subject, background, figures, or one of the 80 kinds of COCO (Lin et al. 2014)


SELECTIONS: Mapping[str, Selection] = MappingProxyType(
    {name: Selection(name) for name in ("subject", "background", "figures", *CREATURES, *sorted(CARRIED + OTHERS))}
)
SUBJECT, BACKGROUND, FIGURES = SELECTIONS["subject"], SELECTIONS["background"], SELECTIONS["figures"]
BY_FIGURES = SUBJECT, BACKGROUND, FIGURES  # those that our own network finds, wherever there is a figure


def named(word: str) -> Selection | None:
    """`teddy-bear` needs no quotes in a shell."""
    return SELECTIONS.get(re.sub("[-_]", " ", word.lower()))


def selection_or_file(value: Any) -> Any:
    """Return the selection that a mask's `value` names, unless there is a file of that name; or else the value."""
    if isinstance(value, str) and not os.path.isfile(value):  # noqa: PTH113 (Path raises on too long a name)
        return named(value) or value
    return value


def with_mask_folders(options: Mapping[str, Any]) -> dict[str, Any]:
    """A clip's mask may be a folder of frames, so for a clip, a folder wins over a kind of its name as a file does."""
    words = {name: options[name] for name in MASKS if isinstance(options.get(name), str) and options[name]}
    return {**options, **{name: Path(word) for name, word in words.items() if os.path.isdir(word)}}  # noqa: PTH112


def check_mask_name(value: Any) -> None:
    """Refuse what can only be a mistaken word, and a folder, for a photo."""
    if not isinstance(value, str | os.PathLike):
        return
    if os.path.isdir(value):  # noqa: PTH112
        cause = f"the mask {value} is a folder, which only a clip's frames can have"
        raise ImageError(f"{cause}; give one picture, or a name such as subject", code="unreadable")
    if isinstance(value, str) and re.fullmatch(r"[A-Za-z][A-Za-z _-]+", value) and not os.path.lexists(value):
        raise ImageError(f"there is no file {value}, and no such kind to find; {advice_on(value)}", code="unreadable")


def advice_on(word: str) -> str:
    guess = difflib.get_close_matches(word, SELECTIONS, 1, 0.65)
    return f"did you mean {guess[0]}?" if guess else "`reshuffle select --help` lists the kinds, and takes points too"
