"""The paintings that come with the package, and that a style may name."""

import os
from collections.abc import Iterable, Mapping
from importlib.resources import files
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

from reshuffle.data.errors import ImageError, notice
from reshuffle.data.files import is_photo, visible_names
from reshuffle.data.foreign import note_unreadable

T = TypeVar("T")

RETIRED = {  # names that earlier releases shipped, and the painting that looks most like each
    **dict.fromkeys(["bordighera", "chrysanthemums", "place-du-havre"], "summertime"),
    **dict.fromkeys(["mistral", "saint-catherine"], "cafe-terrace"),
    **{"costume-ball": "lion", "grande-jatte": "moulin-de-la-galette"},
}


class Painting(NamedTuple):
    title: str
    artist: str
    path: Path


class _Paintings(dict[str, Painting]):
    """Answers to the `RETIRED` names too, without listing them."""

    def __missing__(self, name: str) -> Painting:
        nearest = RETIRED[name]
        notice("retired", "%s is no longer shipped; using the nearest, %s", name, nearest)
        return self[nearest]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in RETIRED

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401 (that is this method)


PAINTINGS: Mapping[str, Painting] = MappingProxyType(
    _Paintings(
        (name, Painting(title, artist, Path(str(files("reshuffle.examples") / f"{name}.jpg"))))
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
    )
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
