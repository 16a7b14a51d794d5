"""A hash of all that shapes a result, by which one that is current, or half made, is known."""

from collections.abc import Iterable
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path

from PIL import Image

from reshuffle.data.read import load_drawing, opened
from reshuffle.data.stamp import Origin, digest, hash_of
from reshuffle.data.video.masks import mask_files
from reshuffle.infer.options.declared import PICTURE_OPTIONS, ClipOptions, Options
from reshuffle.infer.options.selections import MASKS, Selection


def recipe_of(options: Options, paintings: Iterable[Image.Image], checkpoint: Path | str | None) -> str:
    """All but the photo."""
    values = {each.name: getattr(options, each.name) for each in fields(options) if each.name in PICTURE_OPTIONS}
    settings = {
        name: x is not None if PICTURE_OPTIONS[name].kind in (object, Path) else x for name, x in values.items()
    }
    constant = isinstance(options.weight_mask, str) and options.weight_mask == "constant"
    settings |= {"motifs": options.avoids_motifs, "weight_mask": constant, "version": version("reshuffle")}
    settings |= {name: values[name] for name in MASKS if isinstance(values[name], Selection)}
    settings |= {"series": options.series, "turns": options.turns}
    contents = list(map(_hash_of_picture, paintings))
    for drawing in options.drawings:
        contents += list(map(_hash_of_file, mask_files(drawing))) or [_hash_of_picture(load_drawing(drawing))]
    return digest(
        repr(settings).encode(),
        *contents,
        checkpoint.read_bytes() if isinstance(checkpoint, Path) else (checkpoint or "").encode(),
    )


def clip_origin(recipe: str, sources: Iterable[Path], options: ClipOptions) -> Origin:
    hashes = list(map(_hash_of_file, sources))
    return Origin(digest(*hashes), digest(recipe.encode(), *hashes, repr(options).encode()))


def footage_recipe(sources: Iterable[Path], options: ClipOptions) -> str:
    """The chosen frames alone."""
    part = ClipOptions(start=options.start, duration=options.duration, fps=options.fps)
    return clip_origin(version("reshuffle"), sources, part).recipe


def _hash_of_picture(picture: Image.Image) -> bytes:
    return f"{picture.size} {digest(picture.tobytes())}".encode()


def _hash_of_file(path: Path) -> bytes:
    with opened(path) as file:
        return hash_of(file)
