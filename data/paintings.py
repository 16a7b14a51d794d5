"""The paintings that come with the package, and that a style may name."""

import os
from collections.abc import Iterable, Mapping
from importlib.resources import files
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple, TypeVar

from reshuffle.data.errors import ImageError
from reshuffle.data.files import is_photo, visible_names
from reshuffle.data.foreign import note_unreadable

T = TypeVar("T")


class Painting(NamedTuple):
    title: str
    artist: str
    path: Path


PAINTINGS: Mapping[str, Painting] = MappingProxyType(
    {
        name: Painting(title, artist, Path(str(files("reshuffle.examples") / f"{name}.jpg")))
        for name, title, artist in [
            ("starry-night", "The Starry Night", "Vincent van Gogh"),
            ("great-wave", "The Great Wave off Kanagawa", "Katsushika Hokusai"),
            ("cafe-terrace", "Café Terrace at Night", "Vincent van Gogh"),
            ("composition-viii", "Composition VIII", "Wassily Kandinsky"),
            ("summertime", "Summertime", "Mary Cassatt"),
            ("poppies", "Poppies", "Katsushika Hokusai"),
            ("moulin-de-la-galette", "Bal du moulin de la Galette", "Pierre-Auguste Renoir"),
            ("lion", "Lion", "Albrecht Dürer"),
        ]
    }
)


def located(style: T) -> T | Path:
    """Turn a painting's name into its path. A file of that name wins, and anything else is left as it is."""
    if not isinstance(style, str) or not style.replace("-", "").isalpha() or os.path.isfile(style):  # noqa: PTH113
        return style
    if style not in PAINTINGS and os.path.isdir(style):  # noqa: PTH112
        return style
    if style not in PAINTINGS:
        raise ImageError(
            f"cannot read {style}: no such file; give an image file, or one of {', '.join(PAINTINGS)}",
            code="unreadable",
        )
    return PAINTINGS[style].path


def paintings_in(folder: Path, without: Iterable[Path] = ()) -> list[str]:
    """The names of the styles that a folder offers to draw from."""
    note_unreadable(visible := visible_names(folder, without), folder)
    if names := list(filter(is_photo, visible)):
        return names
    raise ImageError(f"found no images in {folder}; give a painting, or a folder with some", code="nothing-found")
