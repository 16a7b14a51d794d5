"""The paintings that come with the package, and that a style may name."""

import os
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple, TypeVar

from reshuffle.data.errors import ImageError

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
            ("chrysanthemums", "Chrysanthemums", "Pierre-Auguste Renoir"),
            ("mistral", "Arlésiennes (Mistral)", "Paul Gauguin"),
            ("saint-catherine", "Saint Catherine Delivered from the Wheel", "Northern Spanish"),
            ("place-du-havre", "The Place du Havre, Paris", "Camille Pissarro"),
            ("grande-jatte", "Sketch for La Grande Jatte", "Georges Seurat"),
            ("bordighera", "Bordighera", "Claude Monet"),
            ("costume-ball", "Portrait after a Costume Ball", "Edgar Degas"),
        ]
    }
)


def located(style: T) -> T | Path:
    """Turn a painting's name into its path. A file of that name wins, and anything else is left as it is."""
    if not isinstance(style, str) or not style.replace("-", "").isalpha() or os.path.isfile(style):  # noqa: PTH113
        return style
    if style not in PAINTINGS:
        raise ImageError(f"cannot read {style}: no such file; give an image file, or one of {', '.join(PAINTINGS)}")
    return PAINTINGS[style].path
